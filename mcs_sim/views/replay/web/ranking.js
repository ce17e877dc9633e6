// The tasks that fail most over the whole run, each a way into a slot in which it failed.

import { embeddedSlots } from "./cursor.js";
import { el, fixed, nameOf } from "./dom.js";
import { aside, tableOf } from "./story.js";

const MOST_RANKED = 6;

const openSlots = ({ task }, i) => Math.max(task.last[i] - task.opens[i] + 1, 0);

/** Of two runs, a task counts by the one in which it does worse. */
function worstFirst(runs) {
  const tasks = new Map();
  runs.forEach((run, side) => {
    run.task.id.forEach((id, i) => {
      const task = tasks.get(id) ?? { numbers: runs.map(() => null), failures: 0, deficits: 0 };
      task.numbers[side] = i;
      task.failures = Math.max(task.failures, run.task.failures[i]);
      task.deficits = Math.max(task.deficits, run.task.deficits[i]);
      tasks.set(id, task);
    });
  });
  return [...tasks.values()]
    .filter((task) => task.deficits)
    .sort((a, b) => b.failures - a.failures || b.deficits - a.deficits);
}

function bar(run, side, task, key) {
  if (task === null) return "–";
  const [count, slots] = [run.task[key][task], openSlots(run, task)];
  const style = `--share: ${(100 * count) / (slots || 1)}%`;
  return el(
    "span",
    { class: `bar side-${side}`, style },
    `${fixed(count, 0)} of ${fixed(slots, 0)}`,
  );
}

/** The task's name, which also goes to the first slot in which it was in trouble. */
function wayIn(data, { numbers }) {
  const sides = data.runs.flatMap((run, side) =>
    numbers[side] === null ? [] : [[run, numbers[side]]],
  );
  const first = (kind) =>
    embeddedSlots(data).find((slot) =>
      sides.some(([run, task]) => {
        const { events } = run.slots[slot];
        return events.kind.some((own, i) => own === kind && events.task[i] === task);
      }),
    );
  const [name, slot] = [
    nameOf(sides[0][0], "task", sides[0][1]),
    first("unmet") ?? first("deficit"),
  ];
  if (slot !== undefined) name.dataset.end = slot;
  return name;
}

export function ranking(data) {
  const { runs } = data;
  const all = worstFirst(runs);
  const failing = all.filter((task) => task.failures);
  const [tasks, key] = failing.length ? [failing, "failures"] : [all, "deficits"];
  if (!tasks.length) return [el("h2", {}, "No task fails"), aside("None is ever short.")];
  const causes = runs.length === 1 && failing.length > 0 && runs[0].task.cause;
  const headers =
    runs.length > 1 ? ["First run", "Second run"] : [failing.length ? "Ended short" : "Was short"];
  const rows = tasks
    .slice(0, MOST_RANKED)
    .map((task) => [
      wayIn(data, task),
      ...runs.map((run, side) => bar(run, side, task.numbers[side], key)),
      ...(causes ? [causes[task.numbers[0]]] : []),
    ]);
  const count = `${fixed(tasks.length, 0)} ${tasks.length === 1 ? "task ends" : "tasks end"}`;
  return [
    el("h2", {}, failing.length ? "Tasks that fail most" : "No task fails"),
    aside(
      failing.length
        ? `${count} a slot short at least once${runs.length > 1 ? ", in either run" : ""}.`
        : "These were most often short at some point, and were saved.",
    ),
    tableOf("ranking", ["Task", ...headers, ...(causes ? ["Commonest cause"] : [])], rows),
  ];
}
