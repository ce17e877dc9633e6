// A worker's slot in plain words.

import { reportsOf } from "./data.js";
import { counted, fixed, listOf, nameOf, percent, total } from "./dom.js";
import { aside, at, bidsOf, differs, jobAfter, line, tell, truthLine, verdict } from "./story.js";

const latestJob = (state, worker) => state.jobs.findLast((job) => job.worker === worker);

export function workerOutcome(_data, run, state, worker) {
  const job = latestJob(state, worker);
  if (!state.ended) return aside("The slot has not ended yet.");
  if (!job?.atWork) return verdict(false, "It delivered nothing, and was not paid.");
  const noisy = differs(job.observed, job.quality);
  const shown = noisy && !state.truth ? job.observed : job.quality;
  return verdict(
    true,
    differs(job.estimate, shown) && `It was hired on an estimate of ${fixed(job.estimate)}. `,
    noisy && !state.truth ? "It seemed to deliver" : "It delivered",
    [" quality ", fixed(shown), " to ", nameOf(run, "task", job.task)],
    `, and was paid ${fixed(job.payment)}.`,
    noisy && state.truth && ` The platform observed ${fixed(job.observed)}.`,
  );
}

export function workerStory(_data, run, state, worker) {
  const [job, cause] = [latestJob(state, worker), state.detail.absences[worker]];
  return [
    workerFacts(run, worker),
    workerReports(run, state, worker),
    state.detail.moved?.offKm[worker] > 0 &&
      truthLine(
        state,
        `It is ${fixed(state.detail.moved.offKm[worker])} km from where it last `,
        run.blurred ? "said it was." : "replied.",
      ),
    contractLine(run, state, worker),
    cause && truthLine(state, `In this slot it ${cause}.`),
    tell(state, "worker", worker, workerTellers(run, state)),
    job && !job.intent && truthLine(state, "In truth it does not want that task."),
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
    "too-far": (events) =>
      truthLine(
        state,
        run.blurred ? "In truth" : "By now",
        " it is too far from ",
        tasks(events),
        ".",
      ),
    underpaid: (events) =>
      events.map((event) =>
        truthLine(state, tasks([event]), ` pays less than its true cost of ${fixed(event.value)}.`),
      ),
    refuse: (events) => line("It refused to serve ", tasks(events), "."),
    "poll sent": asked("poll"),
    "bid sent": asked("bid request"),
    "offer sent": asked("offer"),
    "transfer sent": asked("transfer request"),
    transfer: (events) =>
      events.map((event) => {
        const { last_task, task, payment } = jobAfter(state, event);
        const [from, to] = [last_task, task].map((each) => nameOf(run, "task", each));
        return line("It was moved from ", from, " to ", to, `, for ${fixed(payment)}.`);
      }),
    recall: (events) =>
      line("It agreed to move to ", tasks(events), ", but another move failed, so it stayed."),
    recruit: ([event]) => {
      const bid = bidsOf([jobAfter(state, event)]);
      return line(tasks([event]), ` recruited it, for ${fixed(event.value)}.`, bid);
    },
    leave: ([event]) => line(`${at(event)}, it left early.`),
    notice: ([event]) => line(`${at(event)}, the platform found it gone.`),
  };
}
