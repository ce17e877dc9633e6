// A map's legend, which also counts the tasks and workers of each kind.

import { counted, el, fixed } from "./dom.js";
import { paint, taskMark, unwillingMark, WORKER_MARKS, ZONE } from "./marks.js";
import { ADDED, EITHER, ORDINARY, OTHER_LOSS, UNDERPAID } from "./state.js";
import { UNSCORED } from "./story.js";

const RARE = new Set(["transferred", EITHER, OTHER_LOSS, UNDERPAID]);
const MEANINGS = {
  met: "The box fills with quality, and its line is the demand",
  short: "Its quality is below its demand",
  [ORDINARY]: "Would have stayed away even with no dropout: each worker comes with its own chance",
  [ADDED]: "Missing because of the scenario's dropout settings",
  [EITHER]: "Hit by dropout, and perhaps not in the trace either",
  [UNDERPAID]: "Declined, as its true cost is more than the payment",
  unknown: UNSCORED,
  unwilling: "Hired on a report that privacy flipped. Ringed in a chosen team",
};
const icons = new Map();

function icon(name) {
  if (!icons.has(name)) {
    const canvas = el("canvas", { width: 54, height: 54 });
    const pen = canvas.getContext("2d");
    pen.scale(3, 3);
    const share = { met: 2, short: 0.6, waiting: 0.3, unknown: 0.3 }[name];
    if (share) taskMark(pen, 9, 9, 12, name, share);
    else if (name === "unwilling") unwillingMark(pen, 9, 9, 3.8);
    else if (WORKER_MARKS[name]) WORKER_MARKS[name](pen, 9, 9, 4.2);
    else {
      pen.rect(2, 3, 14, 12);
      paint(pen, ...ZONE);
    }
    icons.set(name, canvas.toDataURL());
  }
  return el("img", { src: icons.get(name), alt: "" });
}

function row(name, count) {
  const attributes = { "data-count": name, title: MEANINGS[name] ?? "" };
  const shown = count > 0 || !RARE.has(name);
  return shown && el("span", attributes, icon(name), name, el("b", {}, fixed(count, 0)));
}

export function legendOf(state) {
  const rows = (names, statuses = state.workers) =>
    names.map((name) => row(name, statuses.filter((status) => status === name).length));
  const group = (title, ...content) => el("div", {}, el("h3", {}, title), content);
  const statuses = state.tasks.map((task) => task.status);
  const latest = new Map(state.jobs.map((job) => [job.worker, job]));
  const unwilling = [...latest.values()].filter((job) => !job.intent).length;
  const struck = state.truth ? state.detail.disruptions : [];
  const outcomes = state.run.teamRule || state.ended ? ["met", "short"] : ["unknown"];
  return [
    group(
      state.believing ? "Tasks, as believed" : "Tasks",
      rows(state.checkedIn ? outcomes : ["waiting"], statuses),
    ),
    group(
      "Hired",
      rows([state.planning ? "in the plan" : "contracted", "recruited", "transferred"]),
    ),
    group(
      "Hired, but lost",
      rows(state.truth ? [ORDINARY, ADDED, EITHER, OTHER_LOSS, UNDERPAID] : ["missing"]),
    ),
    state.truth && group("Of all those hired", row("unwilling", unwilling)),
    group(
      "Not hired",
      rows(state.truth ? ["present", "absent"] : ["present", "no reply", "not asked"]),
    ),
    struck.length > 0 &&
      group(
        "Of all workers",
        struck.map(({ kind, size }) => row(`in ${kind}`, size)),
      ),
  ];
}

/** What the map of the moment needs said. `drawn` is what drawing it found. */
export function mapNotes(state, focus, drawn) {
  const matter = !focus && !state.planning && drawn.lines > 0;
  const known = state.run.blurred ? "last said it was" : "was last known";
  const pale = state.truth ? "unwilling in truth" : "reported unwilling";
  return [
    matter && `Lines: ${state.detail.lines}.`,
    focus && state.run.pairs && `Palest: ${pale}.`,
    drawn.dashed && "Dashed: lost, or moved away.",
    drawn.trails && `Dotted: from where it ${known}.`,
    !state.truth && state.run.blurred && "Workers are where they said, which is blurred.",
    drawn.beyond > 0 && `Beyond the edge: ${counted(drawn.beyond, "worker")}.`,
    state.run.map.note,
  ]
    .filter(Boolean)
    .join(" ");
}
