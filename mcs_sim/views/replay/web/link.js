// The part of the address after #, which reopens a moment: time, slot, step, task, worker, view
// and map.

import { cameraFrom, HOME } from "./camera.js";
import { atTime, endOf, scriptOf, slotStart } from "./cursor.js";

export function toLink({ cursor, chosen, truth, camera }) {
  const link = new URLSearchParams({ time: cursor.time, slot: cursor.slot, step: cursor.step });
  if (chosen) link.set(chosen.kind, chosen.id);
  if (!truth) link.set("view", "platform");
  if (camera !== HOME) link.set("map", camera.map((part) => +part.toFixed(4)).join("_"));
  return `#${link}`;
}

/** What a link asks for, and a complaint about each part that these runs cannot give. */
export function fromLink(data, hash) {
  const link = new URLSearchParams(hash.slice(1) || data.opening);
  const problems = [];
  const number = (name, most) => {
    if (!link.has(name)) return null;
    const value = Number(link.get(name));
    if (value >= 0 && value <= most && (name === "time" || Number.isInteger(value))) return value;
    problems.push(`The link's ${name}, ${link.get(name)}, is not from 0 to ${most}.`);
    return null;
  };
  const time = number("time", slotStart(data, data.clock.slots));
  const slot = number("slot", data.clock.slots - 1);
  let cursor = time === null ? endOf(data, slot ?? data.opening.slot) : atTime(data, time);
  if (time !== null && slot !== null) {
    const script = scriptOf(data, slot);
    const step = number("step", script.length);
    const earliest = script[step - 1]?.time ?? slotStart(data, slot);
    const latest = script[step]?.time ?? slotStart(data, slot + 1);
    if (step !== null && earliest <= time && time <= latest) cursor = { slot, time, step };
  }
  let chosen = null;
  for (const kind of ["worker", "task"].filter((name) => link.has(name))) {
    const id = link.get(kind);
    if (data.runs.some((run) => run[kind].id.includes(id))) chosen = { kind, id };
    else problems.push(`The link names a ${kind}, ${id}, that the run does not have.`);
  }
  const camera = link.has("map") ? cameraFrom(link.get("map").split("_").map(Number)) : HOME;
  if (!camera) problems.push(`The link's map, ${link.get("map")}, is not a place and a zoom.`);
  return {
    cursor,
    chosen,
    camera: camera ?? HOME,
    truth: link.get("view") !== "platform",
    problems,
  };
}
