// A run's card: its name and place, its map, the legend, and the latest event in words.

import { addGestures, cameraOn, HOME, steered } from "./camera.js";
import { el, refill, sentence } from "./dom.js";
import { legendOf, mapNotes } from "./legend.js";
import { drawMap, nearest } from "./map.js";
import { UNSEEN } from "./state.js";

function captionOf(state) {
  if (!state) return "This slot is not embedded in the page.";
  if (state.settled) return "The slot has ended, and those who delivered are paid.";
  const hidden = (kind) => ["take", "release"].includes(kind) || (!state.truth && UNSEEN.has(kind));
  const latest = state.events.findLast((event) => !hidden(event.kind));
  if (latest?.kind !== "transfer") return latest && sentence(state, latest);
  const wave = state.events.filter(({ kind, time }) => kind === "transfer" && time === latest.time);
  return wave.map((event) => [sentence(state, event), " "]);
}

function button(text, label, act) {
  const node = el("button", { type: "button", title: label, "aria-label": label }, text);
  node.addEventListener("click", act);
  return node;
}

/** Adds the card to `parent`, and returns the function that redraws it. */
export function addCard(parent, data, run, change) {
  const { map } = run;
  let shown = { state: null, camera: HOME };
  const canvas = el("canvas", { role: "img", "aria-label": "Map of tasks and workers" });
  const steer = (...how) => change({ camera: steered(canvas, map, shown.camera, ...how) });
  const zoom = el(
    "div",
    { class: "zoom" },
    button("+", "Zoom in", () => steer(2)),
    button("−", "Zoom out", () => steer(0.5)),
    button("Reset", "Back to the tasks", () => change({ camera: HOME })),
    map.whole.side > map.region.side &&
      button("All", "Show every worker", () => change({ camera: cameraOn(map, map.whole) })),
  );
  const title = el("h2", { title: run.label }, run.label);
  const head = el(
    "header",
    {},
    title,
    el("p", { class: "place", title: map.place }, map.place),
    zoom,
  );
  const [legend, notes] = [el("div", { class: "legend" }), el("p", { class: "map-notes" })];
  const [view, caption] = [el("div", { class: "view" }, canvas), el("p", { class: "caption" })];
  const side = `map side-${data.runs.indexOf(run)}`;
  parent.append(el("section", { class: side }, head, view, legend, notes, caption));
  const under = (spot) => nearest(canvas, shown.state, shown.camera, spot);
  addGestures(canvas, steer, (spot) => change({ chosen: under(spot) }));
  canvas.addEventListener("mousemove", (event) => {
    const found = under([event.offsetX, event.offsetY]);
    canvas.title = found?.id ?? "";
    canvas.style.cursor = found ? "pointer" : "";
  });
  return (state, focus, app) => {
    shown = { state, camera: app.camera };
    canvas.dataset.steered = app.camera === HOME ? "" : "yes";
    refill(legend, state && legendOf(state));
    refill(caption, captionOf(state));
    const drawn = drawMap(canvas, state?.run ?? run, state, focus, app);
    refill(notes, state && mapNotes(state, focus, drawn));
  };
}
