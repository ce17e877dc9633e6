// Buttons, menus and keys. Each asks `change` for a new cursor, choice or view.

import { atTime, endOf, scriptOf, slotStart, startOf, stepEvent } from "./cursor.js";
import { byId, el, fixed } from "./dom.js";
import { toLink } from "./link.js";
import { advance } from "./pace.js";
import { UNSEEN } from "./state.js";

const MOST_OPTIONS = 5000;

const planSlot = ({ data, cursor }) => cursor.slot - (cursor.slot % data.clock.perEpoch);

function actionsOf(app, change) {
  const { data } = app;
  const go = (cursor) => change({ cursor, playing: false });
  const wanted = ({ side, event }) => {
    if (!app.truth && UNSEEN.has(event.kind)) return false;
    const { kind, id } = app.chosen ?? {};
    return !kind || data.runs[side][kind].id[event[kind]] === id;
  };
  const shiftSpeed = (by) => {
    const menu = byId("speed");
    menu.selectedIndex = Math.max(0, Math.min(menu.selectedIndex + by, menu.length - 1));
  };
  return {
    play() {
      const over = !app.playing && !advance(data, app.cursor, 1);
      const cursor = over ? startOf(data, data.opening.slot) : app.cursor;
      change({ cursor, playing: !app.playing });
    },
    "event-back": () => go(stepEvent(data, app.cursor, -1, wanted)),
    "event-next": () => go(stepEvent(data, app.cursor, 1, wanted)),
    "slot-back": () => go(endOf(data, app.cursor.slot - 1)),
    "slot-next": () => go(endOf(data, app.cursor.slot + 1)),
    "watch-plan": () => change({ cursor: startOf(data, planSlot(app)), playing: true }),
    "view-truth": () => change({ truth: true }),
    "view-platform": () => change({ truth: false }),
    "copy-link": () => copyLink(app),
    "view-other": () => change({ truth: !app.truth }),
    start: () => go(startOf(data, 0)),
    end: () => go(endOf(data, data.clock.slots - 1)),
    slower: () => shiftSpeed(-1),
    faster: () => shiftSpeed(1),
    "all-lines": () => change({ allLines: !app.allLines }),
    close: () => change({ chosen: null }),
  };
}

async function copyLink(app) {
  const address = location.href.split("#")[0] + toLink(app);
  try {
    await navigator.clipboard.writeText(address);
    byId("copy-link").textContent = "Copied";
  } catch {
    prompt("Copy this link:", address);
  }
}

function actionForKey({ key, shiftKey, target }) {
  // A menu needs its own keys, and a button its space bar.
  if (target.matches("select") && key !== "Escape") return null;
  if (target.matches("button") && key === " ") return null;
  const unit = shiftKey ? "slot" : "event";
  return {
    " ": "play",
    arrowleft: `${unit}-back`,
    arrowright: `${unit}-next`,
    home: "start",
    end: "end",
    "-": "slower",
    "+": "faster",
    "=": "faster",
    p: "watch-plan",
    v: "view-other",
    l: "all-lines",
    escape: "close",
  }[key.toLowerCase()];
}

function addMenu(data, kind, change) {
  const menu = byId(`choose-${kind}`);
  const names = new Map(data.runs.flatMap((r) => r[kind].id.map((id, i) => [id, r[kind].name[i]])));
  const options = [...names].slice(0, MOST_OPTIONS);
  menu.append(el("option", { value: "" }, "none"));
  for (const [id, name] of options) menu.append(el("option", { value: id, title: id }, name));
  if (names.size > options.length) {
    const more = `${fixed(names.size - options.length, 0)} more: click them on the map`;
    menu.append(el("option", { disabled: "" }, more));
  }
  menu.addEventListener("change", () =>
    change({ chosen: menu.selectedIndex ? { kind, id: menu.value } : null }),
  );
}

export function addControls(app, change) {
  const { data } = app;
  const actions = actionsOf(app, change);
  for (const kind of ["task", "worker"]) addMenu(data, kind, change);
  document.addEventListener("click", (event) => {
    const button = event.target.closest("button, .name");
    if (!button) return;
    if (button.href) event.preventDefault();
    if (event.detail) button.blur(); // after a mouse click, the space bar should still play
    const { task, worker, end, action } = button.dataset;
    if (end !== undefined) change({ cursor: endOf(data, Number(end)), playing: false });
    if (task !== undefined) change({ chosen: { kind: "task", id: task } });
    if (worker !== undefined) change({ chosen: { kind: "worker", id: worker } });
    actions[action ?? button.id]?.();
  });
  document.addEventListener("keydown", (event) => {
    const action = !(event.ctrlKey || event.metaKey || event.altKey) && actionForKey(event);
    if (!action) return;
    if (action !== "close") event.preventDefault();
    actions[action]();
  });
  const seek = byId("seek");
  seek.max = slotStart(data, data.clock.slots);
  seek.addEventListener("input", () =>
    change({ cursor: atTime(data, seek.valueAsNumber), playing: false }),
  );
  // Inside a notebook the page has no address of its own.
  if (location.protocol === "about:") byId("copy-link").hidden = true;
}

export function showControls(app) {
  const { data, cursor, chosen, truth, playing } = app;
  const { perEpoch } = data.clock;
  const place = `Epoch ${Math.floor(cursor.slot / perEpoch)}, slot ${cursor.slot % perEpoch}`;
  byId("clock").textContent = `${place} · ${fixed(cursor.time, 3)} s`;
  byId("seek").value = cursor.time;
  // Rewriting a button's text between a press and its release can lose the click.
  for (const [id, text] of [
    ["play", playing ? "Pause" : "Play"],
    ["copy-link", "Copy link"],
  ]) {
    if (byId(id).textContent !== text) byId(id).textContent = text;
  }
  byId("view-truth").setAttribute("aria-pressed", truth);
  byId("view-platform").setAttribute("aria-pressed", !truth);
  byId("all-lines").setAttribute("aria-pressed", app.allLines);
  const plan = scriptOf(data, planSlot(app));
  byId("watch-plan").disabled = !plan.some((each) => each.event.kind === "move");
  for (const kind of ["task", "worker"]) {
    const [menu, value] = [byId(`choose-${kind}`), chosen?.kind === kind ? chosen.id : ""];
    if (menu.value !== value) menu.value = value;
  }
}
