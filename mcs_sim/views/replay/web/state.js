// One run at the cursor, in truth or as the platform saw it. state.py does the same for Python.

import { happened, slotStart } from "./cursor.js";
import { NOBODY, rowsOf } from "./data.js";

/** The platform learns of these only through messages, if at all. */
export const UNSEEN = new Set(["arrive", "leave", "join", "quit", "too-far"]);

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
  const open = (task) => isOpen(whole, task, cursor.slot);
  const signed = opening ? [] : rowsOf(epoch.contracts).filter((job) => open(job.task));
  const books = fold([...signed, ...events]);
  const messages = rowsOf(detail.messages).filter((message) => message.time < cursor.time);
  const run = {
    ...whole,
    task: { ...whole.task, ...epoch.task },
    worker: { ...whole.worker, ...epoch.worker, ...placesOf(detail.moved, messages, truth) },
    pairs: epoch.pairs ?? whole.pairs,
  };
  const checkedIn = cursor.time >= slotStart(data, cursor.slot) + run.checkIn;
  const state = {
    ...books,
    run,
    open,
    detail,
    epoch,
    events,
    truth,
    checkedIn,
    planning: opening && !checkedIn && !books.jobs.size && epoch.potential.length > 0,
    moves: opening
      ? events.filter((event) => event.kind === "move").length
      : epoch.potential.length,
    messages,
    ended: cursor.time >= slotStart(data, cursor.slot + 1),
    settled: events.length === detail.events.time.length,
  };
  state.settled &&= state.ended;
  for (const job of books.jobs.values()) {
    if (detail.moved && job.kind === "contract") job.quality = detail.moved.quality[job.worker];
    // The platform finds out at the slot's end who failed to deliver.
    job.dropped = job.writtenOff || (books.left.has(job.worker) && (truth || state.ended));
    job.atWork = !job.dropped && books.arrived.has(job.worker) && (truth || checkedIn);
  }
  return { ...state, workers: workerStatuses(run, state), tasks: taskStates(run, state) };
}

/** The platform has a worker where it was at its last reply. */
function placesOf(moved, messages, truth) {
  if (!moved) return {};
  if (truth) return { x: moved.x, y: moved.y };
  const [x, y] = [moved.knownX.slice(), moved.knownY.slice()];
  for (const { worker, answered } of messages) {
    if (answered && worker !== NOBODY) [x[worker], y[worker]] = [moved.x[worker], moved.y[worker]];
  }
  return { x, y };
}

function fold(events) {
  const books = { jobs: new Map(), draft: new Map(), arrived: new Set(), left: new Set() };
  let offline = false;
  for (const event of events) {
    const { kind, task, worker } = event;
    const job = books.jobs.get(worker);
    if (kind === "contract" || kind === "recruit") books.jobs.set(worker, { ...event });
    else if (kind === "arrive") books.arrived.add(worker);
    else if (kind === "leave") books.left.add(worker);
    else if (job && ["no-show", "notice", "refuse"].includes(kind)) job.writtenOff = true;
    else if (kind === "move" || kind === "round") offline = kind === "move";
    else if (kind === "take" && offline) books.draft.set(worker, task);
    else if (kind === "release" && offline) books.draft.delete(worker);
  }
  return books;
}

function workerStatuses(run, state) {
  const statuses = new Array(run.worker.id.length).fill(state.truth ? "absent" : "not asked");
  if (state.truth) {
    for (const worker of state.arrived) if (!state.left.has(worker)) statuses[worker] = "present";
  } else {
    let wave = { time: null };
    for (const { kind, worker, answered, time } of state.messages) {
      if (worker === NOBODY || kind === "report" || kind === "contract") continue;
      // A worker's latest wave of requests decides, and in that one reply is enough.
      if (time !== wave.time) wave = { time, heard: new Set() };
      if (answered) wave.heard.add(worker);
      statuses[worker] = wave.heard.has(worker) ? "present" : "no reply";
    }
  }
  if (state.planning) for (const worker of state.draft.keys()) statuses[worker] = "in the plan";
  for (const job of state.jobs.values()) {
    const hired = job.kind === "contract" ? "contracted" : "recruited";
    statuses[job.worker] = job.dropped ? "dropped out" : hired;
  }
  return statuses;
}

function taskStates(run, state) {
  const tasks = run.task.id.map(() => ({ size: 0, sum: 0, payment: 0 }));
  for (const job of state.jobs.values()) {
    if (!job.atWork) continue;
    tasks[job.task].size += 1;
    tasks[job.task].sum += job.quality;
    tasks[job.task].payment += job.value;
  }
  tasks.forEach((task, i) => {
    task.quality = task.sum / (1 + Math.max(task.size - 1, 0) * run.task.redundancy[i]);
    const outcome = task.quality >= run.task.enough[i] ? "met" : "short";
    task.status = state.checkedIn ? outcome : "waiting";
    if (!state.open(i)) task.status = "closed";
  });
  return tasks;
}
