// What the stories of tasks and workers share: their order, their lines and their messages.

import { NOBODY } from "./data.js";
import { counted, el, fixed, nameOf, total } from "./dom.js";
import { UNSEEN } from "./state.js";

const MOST_MESSAGES = 400;

export const UNSCORED = "Under your team model, quality is known only at the slot's end.";

/** Whether two qualities would be shown as different numbers. A missing one differs from none. */
export const differs = (a, b) => Number.isFinite(a) && fixed(a) !== fixed(b);

export const line = (...parts) => el("p", {}, parts);
export const aside = (...parts) => el("p", { class: "muted" }, parts);
export const truthLine = (state, ...parts) => state.truth && el("p", { class: "truth" }, parts);
export const verdict = (good, ...parts) =>
  el("p", { class: good ? "verdict" : "verdict short" }, parts);
export const at = (item) => `At ${fixed(item.time, 1)} s`;

/** The job that a `recruit` or a `transfer` event began. */
export const jobAfter = (state, event) => state.jobs.find((job) => job.hired === event.step);

/** What these jobs' workers had asked for them, if they all had. */
export function bidsOf(jobs) {
  const [sum, many] = [total(jobs, "bid"), jobs.length > 1];
  return Number.isFinite(sum) && ` ${many ? "Their bids came to" : "The bid was"} ${fixed(sum)}.`;
}

/** A subject's events and requests so far, told a run of one kind at a time by `tellers`. */
export function tell(state, kind, number, tellers) {
  const events = state.events
    .map((event, step) => ({ ...event, step }))
    .filter((event) => state.truth || !UNSEEN.has(event.kind));
  const requests = state.messages
    .filter((message) => ["poll", "bid", "offer", "transfer"].includes(message.kind))
    .map((message) => ({ ...message, kind: `${message.kind} sent` }));
  const items = [...events, ...requests]
    .filter((item) => item[kind] === number && tellers[item.kind])
    .sort((a, b) => a.time - b.time);
  const groups = [];
  for (const item of items) {
    const last = groups.at(-1);
    if (last?.[0].kind === item.kind && item.time - last[0].time < 1) last.push(item);
    else groups.push([item]);
  }
  return groups.map((group) => tellers[group[0].kind](group));
}

function outcomeOf(message, truth) {
  if (message.summed) return `${fixed(message.answered, 0)} answered`;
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
