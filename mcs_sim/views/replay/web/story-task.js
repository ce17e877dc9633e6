// A task's slot in plain words.

import { reportsOf } from "./data.js";
import { counted, el, fixed, listOf, nameOf, percent, total } from "./dom.js";
import { isOpen } from "./state.js";
import {
  aside,
  at,
  bidsOf,
  differs,
  jobAfter,
  line,
  tell,
  truthLine,
  UNSCORED,
  verdict,
} from "./story.js";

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
    tell(state, "task", task, taskTellers(run, state, task)),
    state.ended && surprises(run, state, task),
  ];
}

function surprises(run, state, task) {
  const own = (job) => job.task === task && job.atWork && differs(job.estimate, job.quality);
  return state.jobs
    .filter(own)
    .map((job) =>
      truthLine(
        state,
        nameOf(run, "worker", job.worker),
        ` was hired on an estimate of ${fixed(job.estimate)}, and delivered ${fixed(job.quality)}.`,
      ),
    );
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

const workersOf = (run, items) => listOf(items, (item) => nameOf(run, "worker", item.worker));

function planLines(data, run, state, task, cursor) {
  if (run.task.opens[task] > cursor.slot - (cursor.slot % data.clock.perEpoch)) {
    return line("It opened after this epoch's plan, so it has only recruits.");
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
  const unwilling = team.filter((job) => !job.intent);
  return [
    line(
      ["Its team for the epoch is ", workersOf(run, team), ". "],
      Number.isNaN(risk)
        ? "That is too large for its risk to be worked out."
        : `${promise} a ${percent(risk)} risk of falling short${run.misjudges ? ", if its estimates were right" : ""}.`,
    ),
    unwilling.length > 0 &&
      truthLine(state, "In truth unwilling, despite the report: ", workersOf(run, unwilling), "."),
  ];
}

function taskTellers(run, state, task) {
  const who = (items) => workersOf(run, items);
  const absences = (events) => {
    const causeOf = ({ worker }) => state.detail.absences[worker] ?? "came but went unheard";
    return [...new Set(events.map(causeOf))].map((cause, i) => [
      i && "; ",
      who(events.filter((event) => causeOf(event) === cause)),
      ` ${cause}`,
    ]);
  };
  const unwilling = (jobs) => {
    const own = jobs.filter((job) => !job.intent);
    return own.length > 0 && truthLine(state, "In truth unwilling: ", who(own), ".");
  };
  const asked = (noun) => (requests) => {
    const answered = total(requests, "answered");
    const sent = `It sent ${counted(total(requests, "count"), noun)}`;
    const each = [...new Map(requests.map((request) => [request.worker, request])).values()];
    const names = !requests[0].summed && [", to ", listOf(each, (r) => who([r]), 8)];
    const shares = ["poll", "bid request"].includes(noun) && state.detail.sharedPolls;
    const shared = shares && ` Tasks share the answers to ${noun}s.`;
    return line(sent, names, `; ${answered ? fixed(answered, 0) : "none"} answered.`, shared);
  };
  return {
    "no-show": (events) =>
      state.truth
        ? line("At check-in, ", absences(events), ".")
        : line(who(events), " did not answer the check-in."),
    "too-far": (events) =>
      truthLine(state, `Too far away ${run.blurred ? "in truth" : "by now"}: `, who(events), "."),
    underpaid: (events) => truthLine(state, "Offered less than the true cost: ", who(events), "."),
    refuse: (events) => line(who(events), " refused to serve."),
    deficit: (events) => {
      const [quality, demand] = [events.at(-1).value, run.task.demand[task]];
      const deficit = el("b", {}, `a deficit of ${fixed(demand - quality)}`);
      const stood = run.misjudges ? "The platform put its quality" : "Its quality stood";
      return line(`${stood} at ${fixed(quality)}, `, deficit, ".");
    },
    "poll sent": asked("poll"),
    "bid sent": asked("bid request"),
    "offer sent": asked("offer"),
    "transfer sent": asked("transfer request"),
    "transfer-out": (events) => {
      const to = ({ worker, step }) => {
        const job = state.jobs.findLast((each) => each.worker === worker && each.hired < step);
        return [nameOf(run, "worker", worker), " to ", nameOf(run, "task", job.next_task)];
      };
      const saved = `, which freed ${fixed(total(events, "value"))}.`;
      return line("The platform moved ", listOf(events, to), saved);
    },
    transfer: (events) => {
      const jobs = events.map((event) => jobAfter(state, event));
      const from = (job) => [who([job]), " from ", nameOf(run, "task", job.last_task)];
      const price = `, for ${fixed(total(events, "value"))}.`;
      return [line("It gained ", listOf(jobs, from), price), unwilling(jobs)];
    },
    recall: (events) => line(who(events), " agreed to move here, but another move failed."),
    recruit: (events) => {
      const jobs = events.map((event) => jobAfter(state, event));
      const price = `, for ${fixed(total(events, "value"))}.`;
      return [line("It recruited ", who(events), price, bidsOf(jobs)), unwilling(jobs)];
    },
    leave: (events) => truthLine(state, `${at(events[0])}, `, who(events), " left early."),
    notice: (events) => line(`${at(events[0])}, the platform found `, who(events), " gone."),
  };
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
