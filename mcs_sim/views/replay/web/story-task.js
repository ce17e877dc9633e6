// A task's slot in plain words.

import { reportsOf } from "./data.js";
import { counted, el, fixed, listOf, nameOf, percent } from "./dom.js";
import { isOpen } from "./state.js";
import { aside, line, tell, truthLine, UNSCORED, verdict } from "./story.js";

const MOST_CELLS = 90;
const RULES = { best: "its best member counts", sum: "qualities add up", null: "your team model" };

/** How the slot ended, which comes first so that it needs no scrolling. */
export function taskOutcome(data, run, state, task, cursor) {
  const when = cursor.slot < run.task.opens[task] ? "It has not opened yet." : "It has closed.";
  return [
    slotStrip(data, run, task, cursor),
    state.open(task) ? outcomeLine(run, state, task) : line(when),
  ];
}

export function taskStory(data, run, state, task, cursor) {
  const { demand, budget, redundancy } = run.task;
  if (!state.open(task)) return lifetimeLine(data, run, task);
  return [
    aside(
      `Demand ${fixed(demand[task])} · budget ${fixed(budget[task])} · `,
      RULES[run.teamRule] ?? `redundancy ${fixed(redundancy[task])}`,
    ),
    lifetimeLine(data, run, task),
    reportsLine(run, state, task),
    planLines(data, run, state, task, cursor),
    teamLines(run, state, task),
    tell(state, "task", task),
  ];
}

/** Who is at work at this moment, by how each was hired. */
function teamLines(run, state, task) {
  const jobs = state.jobs.filter((job) => job.task === task);
  const team = jobs.filter((job) => job.atWork);
  const ways = [...new Set(team.map((job) => job.status))].map((status, i) => {
    const own = team.filter((job) => job.status === status);
    return [i && "; ", workersOf(run, own), ` (${status})`];
  });
  const unwilling = jobs.filter((job) => !job.intent);
  return [
    state.checkedIn && line("At work: ", team.length ? ways : "nobody", "."),
    unwilling.length > 0 &&
      truthLine(state, "In truth unwilling, despite the report: ", workersOf(run, unwilling), "."),
  ];
}

function lifetimeLine({ clock }, run, task) {
  const [first, last, once] = [run.task.opens[task], run.task.last[task], run.task.once[task]];
  if (!first && last === clock.slots - 1 && !once) return null;
  if (first >= clock.slots) return aside("It opens after the run's end.");
  const span = first === last ? `in slot ${first}` : `from slot ${first} to slot ${last}`;
  return aside(`Open ${span} of the run${once ? ", to be done once" : ""}.`);
}

/** A cell for each open slot near the cursor, which leads to that slot's end. */
function slotStrip(data, run, task, cursor) {
  const slots = Object.keys(run.slots)
    .map(Number)
    .filter((slot) => isOpen(run, task, slot));
  const first = Math.floor(Math.max(slots.indexOf(cursor.slot), 0) / MOST_CELLS) * MOST_CELLS;
  const cells = slots.slice(first, first + MOST_CELLS).map((slot) => {
    const outcome = run.slots[slot].why[task] ? "short" : "met";
    const { perEpoch } = data.clock;
    const title = `Epoch ${Math.floor(slot / perEpoch)}, slot ${slot % perEpoch}: ${outcome}`;
    const attributes = { title, "data-end": slot, "aria-current": slot === cursor.slot };
    return el(
      "button",
      { type: "button", class: outcome, ...attributes },
      outcome === "short" && "×",
    );
  });
  const short = slots.filter((slot) => run.slots[slot].why[task]).length;
  const noun = Object.keys(run.slots).length < data.clock.slots ? "embedded slot" : "slot";
  return [
    aside(`It ends short in ${short} of ${counted(slots.length, noun)}:`),
    el("div", { class: "strip" }, cells),
  ];
}

function reportsLine(run, state, task) {
  const reports = reportsOf(run, state, "task", task);
  if (!reports) return null;
  const count = (test) => fixed([...reports.values()].filter(test).length, 0);
  const told = `${count((r) => r.reported)} of ${counted(reports.size, "worker")} reported willing.`;
  return state.truth
    ? truthLine(
        state,
        `${told} In truth ${count((r) => r.reported && !r.intent)} of those are not, and `,
        `${count((r) => r.intent && !r.reported)} others are.`,
      )
    : line(told);
}

const workersOf = (run, jobs) =>
  listOf([...new Set(jobs.map((job) => job.worker))], (worker) => nameOf(run, "worker", worker));

function planLines(data, run, state, task, cursor) {
  if (run.task.opens[task] > cursor.slot - (cursor.slot % data.clock.perEpoch)) {
    return line("It opened after this epoch's plan, so it has no contracts.");
  }
  if (state.planning) {
    const draft = [...state.draft].flatMap(([worker, own]) => (own === task ? [{ worker }] : []));
    const team = draft.length ? ["its team is ", workersOf(run, draft)] : "it has no team";
    return line("The plan is forming. So far ", team, ".");
  }
  const { plans } = state.epoch;
  if (plans.reason[task]) {
    return line(`It has no contracts this epoch (${plans.reason[task]}): ${plans.detail[task]}.`);
  }
  const team = state.jobs.filter((job) => job.task === task && job.stage === "contract");
  if (!team.length) return line("Its contracts are not signed yet.");
  const risk = plans.quality_risk[task];
  const promise = plans.bounded[task] ? "The plan promised" : "No bound was promised; the team has";
  return line(
    ["It has contracts for the epoch with ", workersOf(run, team), ". "],
    Number.isNaN(risk)
      ? "That team is too large for its risk to be worked out."
      : `${promise} a ${percent(risk)} risk of falling short${run.misjudges ? ", if its estimates were right" : ""}.`,
  );
}

function outcomeLine(run, state, task) {
  const { quality, status, payment, size } = state.tasks[task];
  const against = `quality ${fixed(quality)} against a demand of ${fixed(run.task.demand[task])}`;
  const money = `${fixed(payment)} of its budget of ${fixed(run.task.budget[task])}`;
  if (!state.checkedIn) return aside("Check-in is still to come.");
  if (status === "unknown") return aside(`So far: ${money} committed. ${UNSCORED}`);
  const soFar = state.believing ? "So far, as believed" : "So far";
  if (!state.ended) return aside(`${soFar}: ${against}, with ${money} committed.`);
  const met = status === "met";
  return [
    verdict(
      met,
      el("b", {}, met ? "It met its demand" : "It fell short"),
      `: ${against}. It spent ${money}${size ? ` on ${counted(size, "worker")}` : ""}.`,
      !met && [el("br", {}), el("b", {}, "Why: "), state.detail.why[task].text],
    ),
  ];
}
