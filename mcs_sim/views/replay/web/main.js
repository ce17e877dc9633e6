// Starts the page. All that changes is in `app`, and every change redraws from that.

import { addCard } from "./card.js";
import { addCharts } from "./charts.js";
import { addControls, showControls } from "./controls.js";
import { endOf } from "./cursor.js";
import { unpack } from "./data.js";
import { byId, counted, el, refill } from "./dom.js";
import { fromLink, toLink } from "./link.js";
import { advance } from "./pace.js";
import { fillPanel } from "./panel.js";
import { markTrack } from "./scrubber.js";
import { stateAt } from "./state.js";

const LONGEST_FRAME = 0.1; // seconds; a tab that was hidden does not leap ahead
const LINK_DELAY_MS = 150; // browsers limit how often the address may change

function describe(data) {
  const [run] = data.runs;
  document.title = `${data.runs.map((each) => each.label).join(" | ")} · mcs-sim replay`;
  const market = [counted(run.task.id.length, "task"), counted(run.worker.id.length, "worker")];
  const facts = new Set(data.runs.map((each) => `seed ${each.seed}`));
  const same = data.runs.every((each) =>
    ["task", "worker"].every((kind) => each[kind].id.length === run[kind].id.length),
  );
  byId("subtitle").textContent = [...(same ? market : []), ...facts].join(" · ");
  document.querySelector("main").classList.toggle("pair", data.runs.length > 1);
}

function focusIn(run, chosen) {
  const number = chosen ? run[chosen.kind].id.indexOf(chosen.id) : -1;
  return number < 0 ? null : { kind: chosen.kind, number };
}

function startPage(data) {
  const app = { data, playing: false, allLines: false, ...fromLink(data, location.hash) };
  let frame = null;
  let linkTimer = null;

  function draw() {
    const states = data.runs.map((_, side) => stateAt(data, side, app.cursor, app.truth));
    const focuses = data.runs.map((run) => focusIn(run, app.chosen));
    const notes = [...data.notes, ...app.problems];
    refill(
      byId("notes"),
      notes.map((note) => el("li", {}, note)),
    );
    showControls(app);
    fillPanel(byId("panel"), app, states, focuses);
    followCharts(app.cursor, states);
    cards.forEach((drawCard, side) => {
      drawCard(states[side], focuses[side], app);
    });
  }

  function playFrom(before) {
    frame = requestAnimationFrame((now) => {
      const seconds = Math.min((now - (before ?? now)) / 1000, LONGEST_FRAME);
      const cursor = advance(data, app.cursor, seconds * Number(byId("speed").value));
      if (!cursor) return change({ cursor: endOf(data, app.cursor.slot), playing: false });
      app.cursor = cursor;
      draw();
      playFrom(now);
    });
  }

  function change(changes) {
    Object.assign(app, { problems: [] }, changes);
    if ("chosen" in changes) byId("panel").scrollTop = 0;
    cancelAnimationFrame(frame);
    if (app.playing) playFrom(null);
    draw();
    // On a phone the story is below the map, of which a tap keeps as much in sight as it can.
    if (changes.chosen) document.querySelector(".outcome")?.scrollIntoView({ block: "nearest" });
    clearTimeout(linkTimer);
    if (location.protocol !== "about:") {
      linkTimer = setTimeout(() => history.replaceState(null, "", toLink(app)), LINK_DELAY_MS);
    }
  }

  describe(data);
  const cards = data.runs.map((run) => addCard(byId("maps"), data, run, change));
  const go = (cursor) => change({ cursor, playing: false });
  const followCharts = addCharts(byId("charts"), data, go);
  markTrack(byId("track"), data);
  addControls(app, change);
  addEventListener("hashchange", () => {
    change({ ...fromLink(data, location.hash), playing: false });
    revealLinked(app);
  });
  new ResizeObserver(draw).observe(byId("maps"));
  draw();
  revealLinked(app);
}

/** A link leads to its story, wherever the layout has that, or to the notes on what it got wrong. */
function revealLinked({ chosen, problems }) {
  if (problems.length) byId("notes").scrollIntoView();
  else if (chosen) byId("panel").scrollIntoView();
}

try {
  startPage(await unpack(byId("data").textContent));
} catch (error) {
  byId("subtitle").textContent = `The file is damaged, or this browser is too old (${error}).`;
  throw error;
}
