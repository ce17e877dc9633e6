// One run at the cursor, in truth or as the platform saw it. jobs.py has worked out the step at
// which everything happens, so this only compares those steps with the cursor's.

import { happened, slotStart } from "./cursor.js";
import { NOBODY, rowsOf } from "./data.js";
import { total } from "./dom.js";

/** The platform learns of these only through messages, if at all. */
export const UNSEEN = new Set(["arrive", "leave", "join", "quit", "too-far", "underpaid"]);

/** Why a hired worker is missing, as in jobs.py. */
export const ORDINARY = "ordinary absence";
export const ADDED = "added dropout";
export const EITHER = "absence or dropout";
export const OTHER_LOSS = "too far or unheard";
export const UNDERPAID = "underpaid";

const ROUNDING_S = 1e-6;

export const isOpen = (run, task, slot) =>
  run.task.opens[task] <= slot && slot <= run.task.last[task];

/** Null for a slot that is not embedded. Its `run` has the terms and the places of the moment. */
export function stateAt(data, side, cursor, truth) {
  const whole = data.runs[side];
  const detail = whole.slots[cursor.slot];
  if (!detail) return null;
  const epoch = whole.epochs[Math.floor(cursor.slot / data.clock.perEpoch)];
  const events = happened(data, cursor, side);
  const opening = cursor.slot % data.clock.perEpoch === 0;
  const messages = messagesAt(detail, cursor.time);
  const heard = detail.moved && heardPlaces(detail.moved, messages);
  const places = truth ? detail.moved : heard;
  const run = {
    ...whole,
    task: { ...whole.task, ...epoch.task },
    worker: { ...whole.worker, ...epoch.worker, ...(places && { x: places.x, y: places.y }) },
    pairs: epoch.pairs ?? whole.pairs,
  };
  const checkedIn = cursor.time >= slotStart(data, cursor.slot) + run.checkIn;
  const ended = cursor.time >= slotStart(data, cursor.slot + 1);
  const past = (step) => step < events.length;
  const jobs = rowsOf(detail.jobs)
    .filter((job) => past(job.hired))
    .map((job) => {
      const over = past(job.moved);
      // The platform finds out at the slot's end who failed to deliver.
      const left = past(detail.left[job.worker]) && (truth || ended);
      const dropped = !over && (past(job.written_off) || left);
      const seen = past(detail.arrived[job.worker]) && (truth || checkedIn);
      return { ...job, over, dropped, atWork: seen && !over && !dropped };
    });
  const planning = opening && !checkedIn && !jobs.length && epoch.potential.length > 0;
  const state = {
    run,
    detail,
    epoch,
    events,
    messages,
    heard,
    jobs,
    truth,
    checkedIn,
    ended,
    believing: run.misjudges && !truth && !ended,
    planning,
    open: (task) => isOpen(whole, task, cursor.slot),
    onSite: (worker) => past(detail.arrived[worker]) && !past(detail.left[worker]),
    draft: planning ? draftOf(events) : new Map(),
    moves: opening
      ? events.filter((event) => event.kind === "move").length
      : epoch.potential.length,
    settled: ended && events.length === detail.events.time.length,
  };
  return { ...state, workers: workerStatuses(run, state), tasks: taskStates(run, state) };
}

/** The requests sent so far. One whose reply is still on its way is `awaited`. */
function messagesAt(detail, time) {
  const isDue = (sent) => sent.time + sent.thinking_s + sent.latency_ms / 1000 < time + ROUNDING_S;
  return rowsOf(detail.messages)
    .filter((sent) => sent.time < time)
    .map((sent) => (sent.summed || isDue(sent) ? sent : { ...sent, answered: 0, awaited: true }));
}

/** The platform has a worker where its last reply put it, which is `offKm` from the truth. */
function heardPlaces(moved, messages) {
  const exact = { x: moved.x, y: moved.y, offKm: moved.x.map(() => 0) };
  const { known = exact, reported = exact, told = exact } = moved;
  const heard = { x: known.x.slice(), y: known.y.slice(), offKm: known.offKm.slice() };
  for (const { kind, worker, answered } of messages) {
    if (!answered || worker === NOBODY) continue;
    const said = kind === "report" || kind === "contract" ? reported : told;
    for (const name of ["x", "y", "offKm"]) heard[name][worker] = said[name][worker];
  }
  return heard;
}

/** Each worker's task in a plan that is still forming. */
function draftOf(events) {
  const draft = new Map();
  for (const { kind, task, worker } of events) {
    if (kind === "take") draft.set(worker, task);
    if (kind === "release") draft.delete(worker);
  }
  return draft;
}

function workerStatuses(run, state) {
  const idle = (i) => (state.onSite(i) ? "present" : "absent");
  const statuses = run.worker.id.map((_, i) => (state.truth ? idle(i) : "not asked"));
  let wave = { time: null };
  for (const { kind, worker, answered, awaited, time } of state.truth ? [] : state.messages) {
    if (awaited || worker === NOBODY || kind === "report" || kind === "contract") continue;
    // A worker's latest wave of requests decides, and in that one reply is enough.
    if (time !== wave.time) wave = { time, heard: new Set() };
    if (answered) wave.heard.add(worker);
    statuses[worker] = wave.heard.has(worker) ? "present" : "no reply";
  }
  for (const worker of state.draft.keys()) statuses[worker] = "in the plan";
  for (const job of state.jobs) {
    statuses[job.worker] = job.dropped ? (state.truth ? job.loss : "missing") : job.status;
  }
  return statuses;
}

/** Until a slot ends, the platform's view has what was believed. The outcome is the truth. */
function taskStates(run, state) {
  const teams = run.task.id.map(() => []);
  for (const job of state.jobs) if (job.atWork) teams[job.task].push(job);
  return teams.map((team, i) => {
    const qualities = team.map((job) => (state.believing ? job.belief : null) ?? job.quality);
    let quality = state.ended ? state.detail.scored?.[i] : Number.NaN;
    if (run.teamRule === "best") quality = Math.max(0, ...qualities);
    else if (run.teamRule) {
      const sum = qualities.reduce((all, own) => all + own, 0);
      quality = sum / (1 + Math.max(team.length - 1, 0) * run.task.redundancy[i]);
    }
    let status = quality >= run.task.enough[i] ? "met" : "short";
    if (Number.isNaN(quality)) status = "unknown";
    if (!state.checkedIn) status = "waiting";
    if (!state.open(i)) status = "closed";
    return { size: team.length, payment: total(team, "payment"), quality, status };
  });
}
