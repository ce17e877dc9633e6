// What the panel tells while nobody is chosen: the plan's moves, or the slot's troubles.

import { counted, el, fixed, listOf, nameOf, sentence } from "./dom.js";
import { ADDED, EITHER, ORDINARY, OTHER_LOSS, UNDERPAID } from "./state.js";
import { aside, line, tableOf, truthLine, UNSCORED, verdict } from "./story.js";

const MOST_MOVES_SHOWN = 9;
const MOST_TROUBLES = 100;

/** A run that has the panel `alone` has room to explain each short task. */
export const overview = (run, state, alone) => [
  news(run, state),
  state.planning ? planMoves(run, state) : slotTroubles(run, state, alone),
];

const openCount = (state) => state.tasks.filter((task) => task.status !== "closed").length;

/** What a script did in this slot, and the tasks that came and went. */
function news(run, state) {
  const of = (...kinds) => state.events.filter((event) => kinds.includes(event.kind));
  const tasks = (label, events) =>
    events.length > 0 &&
    line(
      label,
      listOf(events, (e) => nameOf(run, "task", e.task), 8),
      ".",
    );
  return [
    of("change", "script")
      .slice(0, MOST_TROUBLES)
      .map((event) => el("p", { class: "change" }, sentence(state, event))),
    tasks("Opened: ", of("open")),
    tasks("Closed: ", of("close")),
  ];
}

function planMoves(run, state) {
  const [moves, { potential }] = [[], state.epoch];
  for (const event of state.events) {
    if (event.kind === "move") moves.push({ ...event, take: [], release: [] });
    else moves.at(-1)?.[event.kind]?.push(event.worker);
  }
  const names = (verb, workers) =>
    workers.length > 0 && [` ${verb} `, listOf(workers, (w) => nameOf(run, "worker", w), 4)];
  const rows = moves.slice(-MOST_MOVES_SHOWN).map((move, i, shown) => {
    const number = moves.length - shown.length + i;
    const gain = potential[number] - (potential[number - 1] ?? 0);
    const both = move.take.length > 0 && move.release.length > 0;
    const change = [names("takes", move.take), both && ";", names("releases", move.release)];
    return [
      String(number + 1),
      [nameOf(run, "task", move.task), change],
      `${gain < 0 ? "" : "+"}${fixed(gain, 1)}`,
      fixed(potential[number], 1),
    ];
  });
  const planned = new Set(state.draft.values()).size;
  return [
    line(
      el("b", {}, `Move ${moves.length} of ${potential.length}. `),
      `${planned} of ${counted(openCount(state), "task")} have a team. `,
      "In each move one task changes its team. The welfare is what the planner expects of a slot.",
    ),
    tableOf("moves", ["Move", "Change", "Gain", "Welfare"], rows.reverse()),
  ];
}

/** "3 to ordinary absence and 1 to added dropout". Both are always given, even if 0. */
function lossesOf(jobs) {
  const counts = new Map([ORDINARY, ADDED].map((loss) => [loss, 0]));
  for (const { loss } of jobs) counts.set(loss, (counts.get(loss) ?? 0) + 1);
  if (counts.has(EITHER) && !counts.get(ADDED)) counts.delete(ADDED);
  const words = ([loss, count]) =>
    `${fixed(count, 0)} ${[OTHER_LOSS, UNDERPAID].includes(loss) ? "as" : "through"} ${loss}`;
  return listOf([...counts], words);
}

function slotTroubles(run, state, explain) {
  const ofStage = (stage) => state.jobs.filter((job) => job.stage === stage);
  const [contracts, recruits, moves] = ["contract", "recruit", "transfer"].map(ofStage);
  const struck = state.detail.disruptions.map(({ kind, size }) =>
    truthLine(state, `${kind === "outage" ? "An" : "A"} ${kind} hits ${counted(size, "worker")}.`),
  );
  const signed = `${counted(contracts.length, "contract")}`;
  if (!state.checkedIn)
    return [struck, line(`Workers are arriving. The platform holds ${signed}.`)];
  const failed = contracts.filter((job) => job.dropped);
  const why = state.truth && failed.length > 0 && [": ", lossesOf(failed)];
  const deficits = new Set(state.events.filter((e) => e.kind === "deficit").map((e) => e.task));
  const short = state.tasks.flatMap((task, i) => (task.status === "short" ? [i] : []));
  const helped = new Set([...recruits, ...moves].filter((j) => j.atWork).map((j) => j.task));
  const mended = [...deficits].filter((i) => helped.has(i) && state.tasks[i].status === "met");
  const names = (tasks) => listOf(tasks, (task) => nameOf(run, "task", task));
  const rows = short
    .slice(0, MOST_TROUBLES)
    .map((task) =>
      line(
        nameOf(run, "task", task),
        ` has quality ${fixed(state.tasks[task].quality)} against ${fixed(run.task.demand[task])}. `,
        state.ended && el("span", { class: "muted" }, state.detail.why[task]?.text),
      ),
    );
  const more = short.length - rows.length;
  const met = `${fixed(openCount(state) - short.length, 0)} of ${counted(openCount(state), "task")}`;
  const moved = new Set(moves.map((job) => job.worker)).size;
  return [
    run.teamRule || state.ended
      ? verdict(
          !short.length,
          el("b", {}, met),
          state.ended ? " met their demand." : ` ${state.believing ? "seem" : "are"} on course.`,
          short.length > 0 && [" Short: ", names(short), "."],
        )
      : aside(UNSCORED),
    struck,
    line(
      contracts.length
        ? [`Of ${signed}, ${fixed(failed.length, 0)} fell through`, why, ". "]
        : "There are no contracts. ",
      `The platform ${run.misjudges ? "believed" : "found"} ${counted(deficits.size, "task")} short, `,
      moved > 0 && `moved ${counted(moved, "worker")} `,
      `and recruited ${counted(recruits.length, "worker")}.`,
    ),
    explain &&
      mended.length > 0 &&
      contracts.length > 0 &&
      line(run.misjudges ? "Helped, and met: " : "That saved ", names(mended), "."),
    explain && rows,
    explain && more > 0 && aside(`${fixed(more, 0)} more are short.`),
  ];
}
