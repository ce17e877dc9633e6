// Playback. Planning takes no simulated time and recruiting some milliseconds, so at an even pace
// neither could be seen. The clock therefore runs slowly until check-in, and rests on decisions.

import { embeddedSlots, endOf, scriptOf, slotStart, startOf } from "./cursor.js";

// In seconds of playback at 1×.
const PHASE = 0.9;
const REST_AFTER = { contract: 0.8, deficit: 0.8, recruit: 0.4, transfer: 0.6 };
const MOST_RESTS = 3;
const MOVE = 0.15;
const MOST_MOVES = 12;
const FINAL_REST = 0.5;

const paces = new Map();

/** When each event of a slot is shown, and when the clock moves on from it. */
function paceOf(data, slot) {
  if (paces.has(slot)) return paces.get(slot);
  const script = scriptOf(data, slot);
  const start = slotStart(data, slot);
  const early = data.runs[0].checkIn;
  const late = data.clock.length - early;
  const toBeat = (time) =>
    PHASE * (Math.min(time - start, early) / early + Math.max(time - start - early, 0) / late);
  const toTime = (beat) =>
    start + Math.min(beat / PHASE, 1) * early + Math.max(beat / PHASE - 1, 0) * late;
  const kinds = script.map((line) => line.event.kind);
  const rests = kinds.map((kind, i) => (kinds[i + 1] === kind ? 0 : (REST_AFTER[kind] ?? 0)));
  const shorten = Math.min(1, MOST_RESTS / rests.reduce((sum, rest) => sum + rest, 0));
  const move = Math.min(MOVE, MOST_MOVES / kinds.filter((kind) => kind === "move").length);
  const shown = [];
  const rested = [0];
  script.forEach((line, i) => {
    shown.push(toBeat(line.time) + rested[i]);
    rested.push(rested[i] + rests[i] * shorten + (kinds[i + 1] === "move" ? move : 0));
  });
  const length = 2 * PHASE + rested.at(-1) + FINAL_REST;
  paces.set(slot, { script, shown, rested, toBeat, toTime, length });
  return paces.get(slot);
}

function beatOf(data, cursor) {
  if (cursor.beat !== undefined) return cursor.beat;
  const pace = paceOf(data, cursor.slot);
  return pace.toBeat(cursor.time) + pace.rested[cursor.step];
}

/** The cursor after some seconds of playback, or null at the end of the run. */
export function advance(data, cursor, seconds) {
  const pace = paceOf(data, cursor.slot);
  const beat = beatOf(data, cursor) + seconds;
  if (beat > pace.length || !pace.script.length) {
    const next = embeddedSlots(data).find((slot) => slot > cursor.slot);
    return next === undefined ? null : startOf(data, next);
  }
  const step = pace.shown.findLastIndex((shown) => shown <= beat) + 1;
  const earliest = pace.script[step - 1]?.time ?? cursor.time;
  const latest = pace.script[step]?.time ?? endOf(data, cursor.slot).time;
  const time = Math.min(Math.max(pace.toTime(beat - pace.rested[step]), earliest), latest);
  return { slot: cursor.slot, time, step, beat };
}
