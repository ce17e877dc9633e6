// What the stories of tasks and workers share: their order, their lines and their messages.

import { NOBODY } from "./data.js";
import { counted, el, fixed, listOf, nameOf, sentence, total } from "./dom.js";
import { UNSEEN } from "./state.js";

const MOST_MESSAGES = 400;
const MOST_ALIKE = 40;
const REQUESTS = { poll: "poll", bid: "bid request", offer: "offer", transfer: "transfer request" };
// A story's opening gives the plan's result, and its outcome the slot's end.
const PLANNING = ["move", "round", "take", "release", "contract"];
const UNTOLD = { task: [...PLANNING, "unmet"], worker: [...PLANNING, "transfer-out", "pay"] };

export const UNSCORED = "Under your team model, quality is known only at the slot's end.";

export const line = (...parts) => el("p", {}, parts);
export const aside = (...parts) => el("p", { class: "muted" }, parts);
export const truthLine = (state, ...parts) => state.truth && el("p", { class: "truth" }, parts);
export const verdict = (good, ...parts) =>
  el("p", { class: good ? "verdict" : "verdict short" }, parts);

/** A subject's events and requests so far, in order of time. */
export function tell(state, kind, number) {
  const events = state.events.filter(
    (event) => !UNTOLD[kind].includes(event.kind) && (state.truth || !UNSEEN.has(event.kind)),
  );
  const requests = state.messages.filter((message) => message.kind in REQUESTS);
  const items = [...events, ...requests].filter((item) => item[kind] === number);
  const groups = [];
  for (const item of items.sort((a, b) => a.time - b.time)) {
    const first = groups.at(-1)?.[0];
    const alike = first?.kind === item.kind && isEvent(first) === isEvent(item);
    if (alike && item.time - first.time < 1) groups.at(-1).push(item);
    else groups.push([item]);
  }
  const times = groups.map(([first]) => `At ${fixed(first.time, 1)} s`);
  return groups.map((group, i) => [
    times[i] !== times[i - 1] && el("p", { class: "muted when" }, times[i]),
    isEvent(group[0]) ? eventLines(state, group) : line(asking(state, kind, group)),
  ]);
}

const isEvent = (item) => "sentence" in item;

function eventLines(state, events) {
  const more = events.length - MOST_ALIKE;
  const style = { class: UNSEEN.has(events[0].kind) ? "event truth" : "event" };
  return [
    events.slice(0, MOST_ALIKE).map((event) => el("p", style, sentence(state, event))),
    more > 0 && aside(`${fixed(more, 0)} more like these: mcs-sim replay lists all.`),
  ];
}

function asking(state, kind, requests) {
  const [{ summed, kind: what }] = requests;
  const other = kind === "task" ? "worker" : "task";
  const partners = [...new Set(requests.map((request) => request[other]))];
  const awaited = requests.filter((request) => request.awaited).length;
  return [
    counted(total(requests, "count"), REQUESTS[what]),
    !summed && [
      kind === "task" ? " to " : " from ",
      listOf(partners, (each) => nameOf(state.run, other, each), 8),
    ],
    `: ${fixed(total(requests, "answered"), 0)} answered`,
    awaited ? `, and ${fixed(awaited, 0)} awaited.` : ".",
    ["poll", "bid"].includes(what) && state.detail.sharedPolls && " Tasks share the answers.",
  ];
}

function outcomeOf(message, truth) {
  if (message.summed) return `${fixed(message.answered, 0)} answered`;
  if (message.awaited) return "awaited";
  if (message.answered) return "answered";
  return truth && !message.reached ? "request lost" : "no reply";
}

/** A subject's exchanges so far in the slot, in order of time. */
export function messagesOf(run, state, kind, number) {
  const other = kind === "task" ? "worker" : "task";
  const messages = state.messages.filter((message) => message[kind] === number);
  if (!messages.length) return aside("No messages so far in this slot.");
  const partner = (message) => {
    if (message.summed) return `sum of ${fixed(message.count, 0)}`;
    return message[other] === NOBODY ? "platform" : nameOf(run, other, message[other]);
  };
  const rows = messages
    .slice(0, MOST_MESSAGES)
    .map((message) => [
      fixed(message.time, 3),
      message.attempt ? `${message.kind}, retry` : message.kind,
      partner(message),
      outcomeOf(message, state.truth),
      fixed(message.latency_ms, 1),
    ]);
  const more = messages.length - rows.length;
  return [
    tableOf("messages", ["Sent, s", "Request", "With", "Reply", "Latency, ms"], rows),
    more > 0 && aside(`${counted(more, "more exchange")}: mcs-sim replay --messages lists all.`),
  ];
}

export function tableOf(kind, headers, rows) {
  const row = (tag, cells) =>
    el(
      "tr",
      {},
      cells.map((cell) => el(tag, {}, cell)),
    );
  const body = el(
    "tbody",
    {},
    rows.map((cells) => row("td", cells)),
  );
  return el("table", { class: kind }, el("thead", {}, row("th", headers)), body);
}
