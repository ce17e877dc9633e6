// A worker's slot in plain words.

import { reportsOf, rowsOf } from "./data.js";
import { counted, fixed, nameOf, percent, sentence } from "./dom.js";
import { aside, line, tell, truthLine, verdict } from "./story.js";

export function workerOutcome(_data, _run, state, worker) {
  if (!state.ended) return aside("The slot has not ended yet.");
  const pay = rowsOf(state.detail.events).find((e) => e.kind === "pay" && e.worker === worker);
  return verdict(pay, pay ? sentence(state, pay) : "It delivered nothing, and was not paid.");
}

export function workerStory(_data, run, state, worker) {
  const job = state.jobs.findLast((each) => each.worker === worker);
  const task = () => nameOf(run, "task", job.task);
  const [offKm, cause] = [state.heard?.offKm[worker], state.detail.absences[worker]];
  const last = run.blurred ? "said it was" : "replied";
  return [
    workerFacts(run, worker),
    workerReports(run, state, worker),
    offKm > 0 && truthLine(state, `It is ${fixed(offKm)} km from where it last ${last}.`),
    contractLine(run, state, worker),
    cause && truthLine(state, `In this slot it ${cause}.`),
    tell(state, "worker", worker),
    state.ended &&
      job?.atWork &&
      truthLine(state, "Its quality for ", task(), ` is ${fixed(job.quality)}.`),
    job && !job.intent && truthLine(state, "In truth it does not want ", task(), "."),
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
  const job = state.jobs.find((each) => each.worker === worker);
  if (job?.stage !== "contract") return line("It has no contract.");
  const task = nameOf(run, "task", job.task);
  return line("It has a contract with ", task, ` for the epoch, at ${fixed(job.payment)} a slot.`);
}
