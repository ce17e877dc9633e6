// A run's card: its name, its map, a legend that counts, and the latest event in words.

import { el, fixed, refill, sentence } from "./dom.js";
import { drawMap, nearest } from "./map.js";
import { taskMark, unwillingMark, WORKER_MARKS, zoneMark } from "./marks.js";
import { UNSEEN } from "./state.js";

const icons = new Map();

function icon(name) {
  if (!icons.has(name)) {
    const canvas = el("canvas", { width: 54, height: 54 });
    const pen = canvas.getContext("2d");
    pen.scale(3, 3);
    const share = { met: 2, short: 0.6, waiting: 0.3 }[name];
    if (share) taskMark(pen, 9, 9, 12, name, share);
    else if (name === "unwilling") unwillingMark(pen, 9, 9, 3.8);
    else if (WORKER_MARKS[name]) WORKER_MARKS[name](pen, 9, 9, 4.2);
    else
      zoneMark(pen, [
        [2, 3],
        [16, 3],
        [16, 15],
        [2, 15],
      ]);
    icons.set(name, canvas.toDataURL());
  }
  return el("img", { src: icons.get(name), alt: "" });
}

function legendOf(run, state, focus) {
  const row = (name, count) =>
    el("div", { "data-count": name }, icon(name), name, el("b", {}, fixed(count, 0)));
  const rows = (names, statuses) =>
    names.map((name) => row(name, statuses.filter((status) => status === name).length));
  const idle = state.truth ? ["present", "absent"] : ["present", "no reply", "not asked"];
  const hired = [state.planning ? "in the plan" : "contracted", "recruited", "dropped out"];
  const unwilling = [...state.jobs.values()].filter((job) => !job.intent).length;
  const statuses = state.tasks.map((task) => task.status);
  const why = state.truth ? "unwilling in truth" : "reported unwilling";
  return [
    el("h3", {}, "Tasks"),
    rows(state.checkedIn ? ["met", "short"] : ["waiting"], statuses),
    el("p", {}, "Fill is quality; the line is the demand."),
    el("h3", {}, "Workers"),
    rows([...hired, ...idle], state.workers),
    state.truth && [
      el("h3", {}, "Among them"),
      row("unwilling", unwilling),
      state.detail.disruptions.map(({ kind, size }) => row(`in ${kind}`, size)),
    ],
    state.truth && !focus && el("p", {}, "Unwilling: hired on a flipped report."),
    focus && run.pairs && el("p", {}, `Palest: ${why}.`),
    focus &&
      state.truth &&
      state.detail.moved &&
      el("p", {}, "Dotted: from where it was last known."),
    el("p", {}, run.map.note),
  ];
}

function captionOf(data, run, state) {
  if (!state) return "This slot is not embedded in the page.";
  if (state.settled) return "The slot has ended, and those who delivered are paid.";
  const hidden = (kind) => ["take", "release"].includes(kind) || (!state.truth && UNSEEN.has(kind));
  const latest = state.events.findLast((event) => !hidden(event.kind));
  return latest && sentence(data.wording, run, latest);
}

/** Adds the card to `parent`, and returns the function that redraws it. */
export function addCard(parent, data, run, choose) {
  const canvas = el("canvas", { role: "img", "aria-label": "Map of tasks and workers" });
  const [legend, caption] = [el("div", { class: "legend" }), el("p", { class: "caption" })];
  const view = el("div", { class: "view" }, canvas);
  parent.append(
    el(
      "section",
      { class: "map" },
      el("h2", { title: run.label }, run.label),
      view,
      legend,
      caption,
    ),
  );
  let shown = null;
  const under = (event) => nearest(canvas, shown, event.offsetX, event.offsetY);
  canvas.addEventListener("click", (event) => choose(under(event)));
  canvas.addEventListener("mousemove", (event) => {
    const found = under(event);
    canvas.title = found ? run[found.kind].name[found.number] : "";
    canvas.style.cursor = found ? "pointer" : "";
  });
  return (state, focus) => {
    shown = state;
    drawMap(canvas, state?.run ?? run, state, focus);
    refill(legend, state && legendOf(state.run, state, focus));
    refill(caption, captionOf(data, state?.run, state));
  };
}
