// One run's map: drawing it, and finding what the pointer is on.

import { reportsOf } from "./data.js";
import {
  disc,
  INK,
  paint,
  taskMark,
  trace,
  unwillingMark,
  WORKER_MARKS,
  zoneMark,
} from "./marks.js";

const SCALE_BAR = 16;
const DIMMED = 0.22;
const REACH = 14;

/** The largest square in the canvas, and the pixels of a place in it. */
function frameOf(canvas, run) {
  const side = Math.min(canvas.clientWidth, canvas.clientHeight - SCALE_BAR);
  const left = (canvas.clientWidth - side) / 2;
  const point = ([x, y]) => [left + x * side, (1 - y) * side];
  const at = (kind, i) => point([run[kind].x[i], run[kind].y[i]]);
  return { side, left, point, at, radius: Math.max(1, run.map.workerRadius * side) };
}

export function nearest(canvas, state, x, y) {
  if (!state) return null;
  const { run } = state;
  const frame = frameOf(canvas, run);
  let best = null;
  let shortest = REACH;
  for (const kind of ["task", "worker"]) {
    run[kind].id.forEach((id, number) => {
      if (kind === "task" && !state.open(number)) return;
      const [px, py] = frame.at(kind, number);
      const box = kind === "task" ? (run.map.taskSize * frame.side) / 2 : 0;
      const distance = Math.hypot(px - x, py - y) - box;
      if (distance < shortest) [best, shortest] = [{ kind, id, number }, distance];
    });
  }
  return best;
}

/** `focus` is the chosen { kind, number }, or null. */
export function drawMap(canvas, run, state, focus) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const frame = frameOf(canvas, run);
  if (frame.side <= 0) return;
  drawGround(pen, frame, run.map);
  if (!state) return;
  if (state.truth) for (const zone of state.detail.zones) zoneMark(pen, zone.map(frame.point));
  const links = state.planning
    ? [...state.draft].map(([worker, task]) => ({ worker, task, kind: "contract" }))
    : [...state.jobs.values()];
  const mover = state.planning && state.events.findLast((event) => event.kind === "move");
  const spot = focus ?? (mover ? { kind: "task", number: mover.task } : null);
  const own = spot ? links.filter((link) => link[spot.kind] === spot.number) : [];
  const reports = focus && reportsOf(run, state, focus.kind, focus.number);
  const strength = (kind, number) => {
    if (!focus || own.some((link) => link[kind] === number)) return 1;
    if (kind === focus.kind) return number === focus.number ? 1 : 0.4;
    return !reports || reports.get(number)?.[state.truth ? "intent" : "reported"] ? 0.85 : DIMMED;
  };
  drawLinks(pen, frame, links, own, Boolean(focus));
  if (state.truth && state.detail.moved && focus) {
    const followed = focus.kind === "worker" ? [focus.number] : own.map((link) => link.worker);
    for (const worker of followed) drawTrail(pen, frame, state.detail.moved, worker);
  }
  drawWorkers(pen, frame, state, focus, strength);
  const size = run.map.taskSize * frame.side;
  state.tasks.forEach(({ status, quality }, i) => {
    if (status === "closed") return;
    pen.globalAlpha = strength("task", i);
    const demand = run.task.demand[i];
    taskMark(
      pen,
      ...frame.at("task", i),
      size,
      status,
      demand ? quality / demand : Number.POSITIVE_INFINITY,
    );
  });
  pen.globalAlpha = 1;
  if (spot && (spot.kind === "worker" || state.open(spot.number)))
    drawSpotlight(pen, frame, run, spot, own, size);
}

function drawGround(pen, frame, { margin, outline, rings, km, scaleKm }) {
  const { side, left } = frame;
  pen.fillStyle = "#e9ecef";
  pen.fillRect(left, 0, side, side);
  pen.fillStyle = "#fbfcfd";
  const inner = side * (1 - 2 * margin);
  pen.fillRect(left + margin * side, margin * side, inner, inner);
  for (const ring of outline) {
    trace(pen, ring.map(frame.point));
    paint(pen, null, "#9aa3ab", 1.2);
  }
  pen.font = "11px sans-serif";
  for (const [radius, label] of rings) {
    disc(pen, ...frame.point([0.5, 0.5]), radius * side, null, "#dde1e5");
    const [x, y] = frame.point([0.5 + radius * Math.SQRT1_2, 0.5 + radius * Math.SQRT1_2]);
    pen.fillStyle = "#59636c";
    pen.fillText(label, x + 2, y);
  }
  if (!km) return;
  const [end, y] = [left + scaleKm * km * side, side + SCALE_BAR / 2 + 1];
  trace(pen, [
    [left, y],
    [end, y],
  ]);
  paint(pen, null, "#59636c", 2);
  pen.fillStyle = "#59636c";
  pen.fillText(`${scaleKm} km`, end + 5, y + 4);
}

function drawLinks(pen, frame, links, own, dimmed) {
  const recruits = links.filter((link) => link.kind === "recruit").length;
  for (const link of links) {
    const [lit, recruit] = [own.includes(link), link.kind === "recruit"];
    if (link.dropped && !lit) continue;
    // The more lines of a kind, the fainter each.
    const usual = Math.min(0.8, 3 / Math.sqrt(recruit ? recruits / 2 : links.length));
    pen.globalAlpha = lit ? 1 : usual * (dimmed ? 0.3 : 1);
    pen.setLineDash(link.dropped ? [4, 4] : []);
    trace(pen, [frame.at("worker", link.worker), frame.at("task", link.task)]);
    const colour = recruit ? INK.orange : INK.blue;
    paint(pen, null, link.dropped ? INK.dark : colour, lit ? 1.8 : 1);
  }
  pen.setLineDash([]);
}

/** From where the platform had the worker as the slot began, to where it is. */
function drawTrail(pen, frame, { knownX, knownY, offKm }, worker) {
  if (!offKm[worker]) return;
  const known = frame.point([knownX[worker], knownY[worker]]);
  pen.globalAlpha = 1;
  pen.setLineDash([1.5, 3]);
  trace(pen, [known, frame.at("worker", worker)]);
  paint(pen, null, INK.grey, 1.5);
  pen.setLineDash([]);
  disc(pen, ...known, 2, INK.grey);
}

function drawWorkers(pen, frame, state, focus, strength) {
  const { radius } = frame;
  for (const [status, mark] of Object.entries(WORKER_MARKS)) {
    state.workers.forEach((own, i) => {
      if (own !== status) return;
      pen.globalAlpha = strength("worker", i);
      mark(pen, ...frame.at("worker", i), radius);
    });
  }
  for (const job of state.truth ? state.jobs.values() : []) {
    if (job.intent || (focus && job[focus.kind] !== focus.number)) continue;
    pen.globalAlpha = 1;
    unwillingMark(pen, ...frame.at("worker", job.worker), radius);
  }
}

/** Rings the task or worker, and names it and its partners wherever a name finds room. */
function drawSpotlight(pen, frame, run, spot, links, size) {
  const ring = spot.kind === "task" ? size * 0.95 : 9;
  disc(pen, ...frame.at(spot.kind, spot.number), ring, null, INK.dark, 2);
  const other = spot.kind === "task" ? "worker" : "task";
  const named = [[spot.kind, spot.number], ...links.map((link) => [other, link[other]])];
  const taken = named.map(([kind, number]) => {
    const [x, y] = frame.at(kind, number);
    return { x: x - 7, y: y - 7, width: 14 };
  });
  pen.font = "600 12px sans-serif";
  for (const [kind, number] of named) {
    const [x, y] = frame.at(kind, number);
    const name = run[kind].name[number];
    const width = pen.measureText(name).width + 6;
    const gap = kind === spot.kind || kind === "task" ? Math.max(ring, size) + 2 : 8;
    const box = [
      { x: x + gap, y: y - 7, width },
      { x: x - gap - width, y: y - 7, width },
      { x: x - width / 2, y: y - gap - 14, width },
      { x: x - width / 2, y: y + gap, width },
    ].find((a) => fits(a, frame) && !taken.some((b) => overlap(a, b)));
    if (!box) continue;
    taken.push(box);
    pen.fillStyle = "#ffffffe6";
    pen.fillRect(box.x, box.y, width, 14);
    pen.fillStyle = INK.dark;
    pen.fillText(name, box.x + 3, box.y + 11);
  }
}

const fits = ({ x, y, width }, { left, side }) =>
  x >= left && x + width <= left + side && y >= 0 && y + 14 <= side;

const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < 14;
