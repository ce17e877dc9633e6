// A worker's slot in plain words.

import { reportsOf } from "./data.js";
import { counted, fixed, listOf, nameOf, percent, total } from "./dom.js";
import { aside, at, CAUSES, line, tell, truthLine, verdict } from "./story.js";

export function workerStory(run, state, worker) {
  const job = state.jobs.get(worker);
  const cause = CAUSES[state.detail.causes[worker]];
  return [
    workerFacts(run, worker),
    workerReports(run, state, worker),
    state.detail.moved?.offKm[worker] > 0 &&
      truthLine(
        state,
        `It is ${fixed(state.detail.moved.offKm[worker])} km from where it last replied.`,
      ),
    contractLine(run, state, worker),
    cause && truthLine(state, `In this slot it ${cause}.`),
    tell(state, "worker", worker, workerTellers(run, state)),
    job && !job.intent && truthLine(state, "In truth it does not want that task."),
    state.ended &&
      (job?.atWork
        ? verdict(
            true,
            ["It delivered quality ", fixed(job.quality), " to ", nameOf(run, "task", job.task)],
            `, and was paid ${fixed(job.value)}.`,
          )
        : verdict(false, "It delivered nothing, and was not paid.")),
  ];
}

function workerFacts(run, worker) {
  const epsilon = run.worker.epsilon[worker];
  const privacy = Number.isFinite(epsilon) ? `ε = ${fixed(epsilon)}` : "reports without privacy";
  return aside(
    `Planned as coming ${percent(run.worker.assumed_prob[worker])} of the time · `,
    Number.isNaN(epsilon) ? "opted out for privacy" : privacy,
  );
}

function workerReports(run, state, worker) {
  const reports = reportsOf(run, state, "worker", worker);
  if (!reports) return null;
  const count = (test) => fixed([...reports.values()].filter(test).length, 0);
  return [
    line(
      `It reported willing for ${count((r) => r.reported)} of ${counted(reports.size, "task")}.`,
    ),
    truthLine(
      state,
      `In truth it wants ${count((r) => r.intent)}. Report and intent differ for `,
      `${count((r) => r.intent !== r.reported)}.`,
    ),
  ];
}

function contractLine(run, state, worker) {
  if (state.planning) {
    const task = state.draft.get(worker);
    const place = task === undefined ? "no team" : ["the team of ", nameOf(run, "task", task)];
    return line("The plan is forming. So far it is in ", place, ".");
  }
  const job = state.jobs.get(worker);
  if (job?.kind !== "contract") return line("It has no contract.");
  const task = nameOf(run, "task", job.task);
  return line("It has a contract with ", task, ` for the epoch, at ${fixed(job.value)} a slot.`);
}

function workerTellers(run, state) {
  const tasks = (items) =>
    listOf([...new Set(items.map((item) => item.task))], (task) => nameOf(run, "task", task), 5);
  const asked = (noun) => (requests) =>
    line(
      `It was sent ${counted(total(requests, "count"), noun)}`,
      !requests[0].summed && [", by ", tasks(requests)],
      `; the platform heard ${fixed(total(requests, "answered"), 0)} back.`,
    );
  return {
    join: () => line("It joined the pool."),
    quit: () => line("It left the pool."),
    arrive: ([event]) => line(`${at(event)}, it arrived.`),
    "no-show": () => line("The platform heard no answer to its check-in."),
    "too-far": (events) => truthLine(state, "By now it is too far from ", tasks(events), "."),
    refuse: (events) => line("It refused to serve ", tasks(events), "."),
    poll: asked("poll"),
    offer: asked("offer"),
    recruit: (events) => line(tasks(events), ` recruited it, for ${fixed(events[0].value)}.`),
    leave: ([event]) => line(`${at(event)}, it left early.`),
    notice: ([event]) => line(`${at(event)}, the platform found it gone.`),
  };
}
