// One run's map: drawing it, and finding what the pointer is on.

import { frameOf } from "./camera.js";
import { reportsOf } from "./data.js";
import { drawGround, drawInset, drawNames, drawPath, drawScale } from "./ground.js";
import { disc, INK, segment, taskMark, unwillingMark, WORKER_MARKS, ZONE } from "./marks.js";

const DIMMED = 0.22;
const REACH = 14;
const MOST_NAMED = 12;
const LINES = { contract: INK.blue, recruit: INK.orange, transfer: INK.violet };

/** A frame with the run's marks in it. They grow with the zoom, but far less than distances do. */
function sceneOf(canvas, run, camera) {
  const frame = frameOf(canvas.clientWidth, canvas.clientHeight, run.map, camera);
  const unit = frame.side * Math.max(0.45, Math.min(frame.zoom ** 0.35, 2));
  return {
    ...frame,
    at: (kind, i) => frame.point(run[kind].x[i], run[kind].y[i]),
    radius: Math.max(1, run.map.workerRadius * unit),
    size: run.map.taskSize * unit,
  };
}

export function nearest(canvas, state, camera, [x, y]) {
  if (!state) return null;
  const scene = sceneOf(canvas, state.run, camera);
  let best = null;
  let shortest = REACH;
  for (const kind of ["task", "worker"]) {
    state.run[kind].id.forEach((id, number) => {
      if (kind === "task" && !state.open(number)) return;
      const [px, py] = scene.at(kind, number);
      const distance = Math.hypot(px - x, py - y) - (kind === "task" ? scene.size / 2 : 0);
      if (distance < shortest) [best, shortest] = [{ kind, id, number }, distance];
    });
  }
  return best;
}

/** `focus` is the chosen { kind, number }, or null. Gives what the legend has to say of it. */
export function drawMap(canvas, run, state, focus, { camera, allLines }) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  const scene = sceneOf(canvas, run, camera);
  if (scene.side <= 0) return {};
  const em = Number.parseFloat(getComputedStyle(canvas).fontSize);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${0.8 * em}px sans-serif`;
  drawGround(pen, scene, run.map);
  if (!state) return {};
  drawNames(scene, run.map, labeller(pen, scene, em, []));
  if (state.truth) drawPath(pen, scene, state.detail.zones, ...ZONE);
  const links = state.planning
    ? [...state.draft].map(([worker, task]) => ({ worker, task, stage: "contract" }))
    : state.jobs;
  const mover = state.planning && state.events.findLast((event) => event.kind === "move");
  const spot = focus ?? (mover ? { kind: "task", number: mover.task } : null);
  const lit = links.filter((link) =>
    spot ? link[spot.kind] === spot.number : link.line && state.checkedIn,
  );
  const faint = allLines ? links.filter((link) => !link.over && !link.dropped) : [];
  drawLinks(pen, scene, faint, Math.min(0.5, 3 / Math.sqrt(faint.length)), 1);
  drawLinks(pen, scene, lit, spot ? 1 : 0.75, em * (spot ? 0.13 : 0.09));
  const followed = focus?.kind === "worker" ? [focus.number] : lit.map((link) => link.worker);
  const astray = focus && state.truth ? followed.filter((i) => state.heard?.offKm[i]) : [];
  for (const worker of astray) drawTrail(pen, scene, state.heard, worker);
  drawMarks(pen, scene, state, focus, lit);
  if (run.map.toScale) drawScale(pen, scene, em);
  const beyond = run.worker.id.filter((_, i) => !scene.holds(scene.at("worker", i))).length;
  const taken = beyond ? [drawInset(pen, scene, run)] : [];
  pen.font = `600 ${0.85 * em}px sans-serif`;
  drawLabels(pen, scene, state, spot, lit, em, taken);
  const dashed = lit.some((link) => link.dropped || link.over);
  return { beyond, lines: lit.length, dashed, trails: astray.length > 0 };
}

function drawLinks(pen, scene, links, alpha, width) {
  pen.globalAlpha = alpha;
  for (const { worker, task, stage, dropped, over } of links) {
    pen.setLineDash(dropped || over ? [4, 4] : []);
    const colour = dropped ? INK.grey : LINES[over ? "transfer" : stage];
    segment(pen, scene.at("worker", worker), scene.at("task", task), colour, width);
  }
  pen.setLineDash([]);
}

/** From where the platform has the worker, to where it is. */
function drawTrail(pen, scene, { x, y }, worker) {
  const known = scene.point(x[worker], y[worker]);
  pen.setLineDash([1.5, 3]);
  segment(pen, known, scene.at("worker", worker), INK.grey, 1.5);
  pen.setLineDash([]);
  disc(pen, ...known, 2, INK.grey);
}

function drawMarks(pen, scene, state, focus, lit) {
  const { run } = state;
  const reports = focus && reportsOf(run, state, focus.kind, focus.number);
  const strength = (kind, number) => {
    if (lit.some((link) => link[kind] === number)) return 1;
    if (!focus) return kind === "task" ? 1 : 0.6;
    if (kind === focus.kind) return number === focus.number ? 1 : 0.4;
    return !reports || reports.get(number)?.[state.truth ? "intent" : "reported"] ? 0.7 : DIMMED;
  };
  const tasks = (wanted) =>
    state.tasks.forEach(({ status, quality }, i) => {
      if (!wanted.includes(status)) return;
      pen.globalAlpha = strength("task", i);
      const share = run.task.demand[i] ? quality / run.task.demand[i] : Number.POSITIVE_INFINITY;
      taskMark(pen, ...scene.at("task", i), scene.size, status, share);
    });
  for (const [status, mark] of Object.entries(WORKER_MARKS)) {
    state.workers.forEach((own, i) => {
      if (own !== status) return;
      pen.globalAlpha = strength("worker", i);
      mark(pen, ...scene.at("worker", i), scene.radius);
    });
  }
  tasks(["met", "waiting", "unknown"]);
  tasks(["short"]);
  pen.globalAlpha = 1;
  for (const job of state.truth && focus ? lit : []) {
    if (job.intent === 0) unwillingMark(pen, ...scene.at("worker", job.worker), scene.radius);
  }
}

/** Rings the chosen task or worker, and names it and its partners; or else the short tasks. */
function drawLabels(pen, scene, state, spot, links, em, taken) {
  let named = state.tasks.flatMap((task, i) => (task.status === "short" ? [["task", i]] : []));
  if (named.length > MOST_NAMED) named = [];
  const ring = spot?.kind === "task" ? scene.size * 0.95 : 2.4 * scene.radius;
  if (spot) {
    if (spot.kind === "task" && !state.open(spot.number)) return;
    disc(pen, ...scene.at(spot.kind, spot.number), ring, null, INK.dark, 2);
    const other = spot.kind === "task" ? "worker" : "task";
    const partners = new Set(links.map((link) => link[other]));
    named = [[spot.kind, spot.number], ...[...partners].map((number) => [other, number])];
  }
  for (const [x, y] of named.map(([kind, number]) => scene.at(kind, number))) {
    taken.push({ x: x - 6, y: y - 6, width: 12, height: 12 });
  }
  const label = labeller(pen, scene, em, taken);
  for (const [kind, number] of named) {
    const [place, name] = [scene.at(kind, number), state.run[kind].name[number]];
    const from = spot && scene.at(spot.kind, spot.number);
    if (scene.holds(place))
      label(place, name, Math.max(kind === "task" ? scene.size : 2.4 * scene.radius, 5) + 2);
    else if (from && scene.holds(from)) label(atEdge(scene, from, place), name, 2);
  }
}

/** Where the line from a place in the picture to one beyond it leaves the picture. */
function atEdge({ width, height }, from, to) {
  const shares = [width, height].map((most, axis) => {
    const inside = Math.max(10, Math.min(to[axis], most - 10));
    return inside === to[axis] ? 1 : (inside - from[axis]) / (to[axis] - from[axis]);
  });
  return from.map((start, axis) => start + Math.min(...shares) * (to[axis] - start));
}

/** Gives a function that writes a text beside a place, if it finds room there. */
function labeller(pen, scene, height, taken) {
  const overlap = (a, b) =>
    a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  const fits = (box) =>
    scene.holds([box.x, box.y]) &&
    scene.holds([box.x + box.width, box.y + height]) &&
    !taken.some((other) => overlap(box, other));
  return ([x, y], text, gap, { colour = INK.dark, backing = "#ffffffe6" } = {}) => {
    const width = pen.measureText(text).width + 6;
    const [centre, middle] = [x - width / 2, y - height / 2];
    const sides = [
      [x + gap, middle],
      [x - gap - width, middle],
      [centre, y - gap - height],
      [centre, y + gap],
    ];
    const boxes = (gap ? sides : [[centre, middle]]).map(([x, y]) => ({ x, y, width, height }));
    const box = boxes.find(fits);
    if (!box) return;
    taken.push(box);
    pen.fillStyle = backing;
    pen.fillRect(box.x, box.y, width, height);
    pen.fillStyle = colour;
    pen.fillText(text, box.x + 3, box.y + 0.8 * height);
  };
}
