// What lies under and around a map's marks: boundaries, streets, the scale, and the inset.

import { cameraOn, frameOf } from "./camera.js";
import { INK, paint, segment } from "./marks.js";

const MUTED = "#59636c";
const paths = new WeakMap();

/** Lines in km, as payload.py lays them out: a point of NaN comes before each. */
export function drawPath(pen, frame, points, fill, stroke, width) {
  if (!paths.has(points)) {
    const path = new Path2D();
    for (let i = 2; i < points.length; i += 2) {
      path[Number.isNaN(points[i - 2]) ? "moveTo" : "lineTo"](points[i], points[i + 1]);
    }
    paths.set(points, path);
  }
  pen.save();
  pen.transform(frame.scale, 0, 0, -frame.scale, frame.left, frame.top);
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width / frame.scale });
  pen.lineJoin = "round";
  if (fill) pen.fill(paths.get(points), "evenodd");
  pen.stroke(paths.get(points));
  pen.restore();
}

export function drawGround(pen, frame, map) {
  pen.fillStyle = map.areas.length ? "#e6ebf0" : "#f6f8fa";
  pen.fillRect(0, 0, frame.width, frame.height);
  drawPath(pen, frame, map.areas, "#f6f7f5", "#bcc4cc", 0.8);
  drawPath(pen, frame, map.outline, "white", "white", 1);
  drawPath(pen, frame, map.streets, null, "#d3d9df", 1);
  drawPath(pen, frame, map.outline, null, INK.grey, 1.2);
}

/** The areas' names, once the map is close enough for them to have room. */
export function drawNames(frame, map, label) {
  for (const [name, x, y] of frame.scale > 25 ? map.names : []) {
    label(frame.point(x, y), name, 0, { colour: MUTED, backing: "#ffffff99" });
  }
}

export function drawScale(pen, frame, em) {
  const most = frame.side / 5 / frame.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const km = power * [5, 2, 1].find((step) => step * power <= most * 1.001);
  const [end, y] = [0.6 * em + km * frame.scale, frame.height - 0.7 * em];
  segment(pen, [0.6 * em, y], [end, y], MUTED, 2);
  const text = km < 1 ? `${Math.round(1000 * km)} m` : `${km} km`;
  pen.fillStyle = "#ffffffe6";
  pen.fillRect(end + 2, y - 0.5 * em, pen.measureText(text).width + 6, em);
  pen.fillStyle = MUTED;
  pen.fillText(text, end + 5, y + 0.3 * em);
}

/** Every worker on a small map, with a box round what the large one shows. */
export function drawInset(pen, frame, { map, worker }) {
  const size = Math.round(0.21 * frame.side);
  const inset = frameOf(size, size, map, cameraOn(map, map.whole));
  pen.save();
  pen.translate(frame.width - size - 4, frame.height - size - 4);
  pen.beginPath();
  pen.rect(0, 0, size, size);
  paint(pen, null, INK.grey, 2);
  pen.clip();
  drawGround(pen, inset, map);
  pen.fillStyle = INK.blue;
  worker.x.forEach((x, i) => {
    const [left, top] = inset.point(x, worker.y[i]);
    pen.fillRect(left - 1, top - 1, 2, 2);
  });
  const shrink = inset.scale / frame.scale;
  const corner = [inset.left - frame.left * shrink, inset.top - frame.top * shrink];
  pen.beginPath();
  pen.rect(...corner, frame.width * shrink, frame.height * shrink);
  paint(pen, null, INK.dark, 1.2);
  pen.restore();
  return {
    x: frame.width - size - 6,
    y: frame.height - size - 6,
    width: size + 6,
    height: size + 6,
  };
}
