// The line to the server. Only an answer to what the controls say now is ever shown.

import { commandBox, unbroken } from "../../pages/web/card.js";
import { el, note } from "../../pages/web/dom.js";
import { byId, Controls } from "./controls.js";
import { blankTable, showCharts, showTable } from "./numbers.js";
import { showTasks } from "./tasks.js";

const line = new WebSocket(new URL("live", location.href.replace(/^http/, "ws")));
const main = document.querySelector("main");
const command = byId("take-away").appendChild(commandBox("The command"));
let controls;
let [asked, heard] = [0, 0];
let isChanged = false; // since the last question was sent
let report = null;
let undrawn = {};

line.addEventListener("message", (event) => {
  const message = JSON.parse(event.data);
  if (!controls) return start(message);
  heard = message.asked;
  if (isChanged) send();
  else if (heard === asked) show(message);
});

line.addEventListener("close", () => {
  if (main.ariaBusy === "true") clear("No result");
  for (const control of [byId("controls"), ...main.querySelectorAll("select")])
    control.disabled = true;
  for (const link of byId("tasks").querySelectorAll("a")) link.removeAttribute("href");
  document.body.classList.add("stopped");
  byId("tasks-said").textContent = "";
  say("The server has stopped. Start mcs-sim explore again, and open the new address.", false);
});

function start(opening) {
  controls = new Controls(opening, change);
  byId("all").addEventListener("change", drawTable);
  const settings = opening.settings.map((text) => el("li", {}, text));
  const summary = el("summary", {}, "The scenario's settings that are not the defaults");
  const limits =
    `This page runs up to ${opening.mostSeeds} seeds. Its sliders stop at their ends, and at ` +
    `${opening.mostPairs.toLocaleString("en")} pairs of a task and a worker.`;
  const about = settings.length > 0 && el("details", {}, summary, el("ul", {}, settings));
  document.querySelector("footer").append(el("div", {}, about, note(limits)));
  change();
}

function change() {
  isChanged = true;
  clear("Working…");
  say("Running the first seed.", true);
  send();
}

/** One question at a time, so that a fast drag builds up no queue. */
function send() {
  if (heard < asked) return;
  line.send(JSON.stringify(controls.ask));
  asked += 1;
  isChanged = false;
}

function say(status, isBusy) {
  byId("status").textContent = status;
  main.ariaBusy = isBusy;
}

/** Takes away all that was said of other settings. */
function clear(heading) {
  [report, undrawn] = [null, {}];
  byId("answer").textContent = heading;
  blankTable();
  showNotes([]);
  byId("charts").inert = byId("tasks").inert = byId("take-away").hidden = true;
  byId("tasks-said").textContent = "";
}

function showNotes(notes) {
  const all = [...(controls?.opening.notes ?? []), ...notes];
  byId("notes").replaceChildren(...all.map((text) => el("li", {}, text)));
}

const chosenMetric = () => controls.opening.metrics[byId("metric").selectedIndex];

function drawTable() {
  if (report) showTable(report.series, controls.opening.metrics, chosenMetric());
}

function show(message) {
  const { refusal, failures, waiting, map } = message;
  controls.showErrors(refusal ? [refusal] : failures);
  if (refusal) {
    clear("No result");
    return say(refusal.control ? "A control has a bad value." : "Nothing is running.", false);
  }
  if (message.command) {
    command.lastChild.replaceChildren(...unbroken(message.command));
    command.querySelector("button").textContent = "Copy";
    byId("file").href = `data:application/toml,${encodeURIComponent(message.file)}`;
    byId("take-away").hidden = false;
  }
  report = message.series ? message : null;
  byId("answer").textContent = report?.answer || (waiting.length ? "Working…" : "No result");
  showNotes(report?.notes ?? []);
  if (report) drawTable();
  else blankTable();
  byId("charts").inert ||= !report;
  if (map?.message) byId("tasks-said").textContent = map.message;
  else if (map) undrawn.map = map;
  undrawn.report = report;
  // Charts are slow to draw, so the numbers are painted first.
  requestAnimationFrame(() => setTimeout(draw));

  const seeds = Number(controls.ask.seeds);
  const failed = failures.length ? "A run failed, so its policy has no numbers. " : "";
  const [done, name] = waiting[0] ?? [];
  const ended = seeds > 1 ? `All ${seeds} seeds are in.` : "One seed is in. It has no interval.";
  const progress = `${done} of ${seeds} seeds are in. Waiting for ${name}.`;
  say(failed + (waiting.length ? progress : failed ? "" : ended), waiting.length > 0);
}

function draw() {
  const { report: latest, map } = undrawn;
  undrawn = {};
  if (latest) showCharts(latest, chosenMetric());
  if (map) showTasks(map, controls.ask);
}
