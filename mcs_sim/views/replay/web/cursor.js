// A cursor is { slot, time, step }. Many events share a time, so `step` counts those of the slot
// that have happened, over both runs.

import { rowsOf } from "./data.js";

// The kinds of event that complete another, and so take no step of their own.
const MOVE_PARTS = ["take", "release"];
const PARTS = { move: MOVE_PARTS, round: MOVE_PARTS, take: MOVE_PARTS, release: MOVE_PARTS };
Object.assign(PARTS, { "transfer-out": ["transfer-out", "transfer"], transfer: ["transfer"] });
const scripts = new Map();

export const slotStart = (data, slot) => slot * data.clock.length;
export const embeddedSlots = (data) => Object.keys(data.runs[0].slots).map(Number);

/** A slot's events of all runs, in order of time. */
export function scriptOf(data, slot) {
  if (!scripts.has(slot)) {
    const end = slotStart(data, slot + 1);
    const lines = data.runs.flatMap((run, side) =>
      (run.slots[slot] ? rowsOf(run.slots[slot].events) : []).map((event) => ({
        side,
        event,
        time: Math.min(event.time, end),
      })),
    );
    lines.sort((a, b) => a.time - b.time);
    scripts.set(slot, lines);
  }
  return scripts.get(slot);
}

export const startOf = (data, slot) => ({ slot, time: slotStart(data, slot), step: 0 });

export function endOf(data, slot) {
  const within = Math.max(0, Math.min(slot, data.clock.slots - 1));
  return { slot: within, time: slotStart(data, within + 1), step: scriptOf(data, within).length };
}

/** A time between two slots belongs to the one that ends, whose outcome is then known. */
export function atTime(data, wanted) {
  const time = Math.max(0, Math.min(wanted, slotStart(data, data.clock.slots)));
  let slot = Math.min(Math.floor(time / data.clock.length), data.clock.slots - 1);
  if (slot && time <= slotStart(data, slot)) slot--;
  return { slot, time, step: scriptOf(data, slot).findLastIndex((line) => line.time <= time) + 1 };
}

/** Just after an event. A move comes with its workers, and a wave of transfers as a whole. */
export function afterLine(data, slot, index) {
  const script = scriptOf(data, slot);
  let step = index + 1;
  while (PARTS[script[step - 1].event.kind]?.includes(script[step]?.event.kind)) step++;
  return { slot, time: script[index].time, step };
}

/** The nearest `wanted` event in a direction, +1 or -1, or the same cursor if there is none. */
export function stepEvent(data, cursor, direction, wanted) {
  for (let slot = cursor.slot; slot >= 0 && slot < data.clock.slots; slot += direction) {
    const script = scriptOf(data, slot);
    const here = slot === cursor.slot;
    const edge = direction > 0 ? 0 : script.length - 1;
    for (let i = here ? cursor.step - (direction < 0) : edge; script[i]; i += direction) {
      if (!wanted(script[i])) continue;
      const next = afterLine(data, slot, i);
      if (!here || next.step !== cursor.step || next.time !== cursor.time) return next;
    }
  }
  return cursor;
}

/** The events of one run that have happened in the cursor's slot. */
export const happened = (data, cursor, side) =>
  scriptOf(data, cursor.slot)
    .slice(0, cursor.step)
    .filter((line) => line.side === side)
    .map((line) => line.event);
