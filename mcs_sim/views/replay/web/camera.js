// Zoom and pan. A camera is [east, north, zoom], measured in the region's sides, so that two runs
// can share one.

export const HOME = [0, 0, 1];

const ZOOMS = [1e-4, 200];
const DRAG = 4; // pixels; a shorter move is a click

const within = (value, low, high) => Math.max(low, Math.min(value, high));

/** Null unless it is three numbers that make a camera. */
export function cameraFrom(parts) {
  const fits = parts.length === 3 && parts.every(Number.isFinite);
  return fits && parts[2] >= ZOOMS[0] && parts[2] <= ZOOMS[1] ? parts : null;
}

export const cameraOn = ({ region }, square) => [
  (square.x - region.x) / region.side,
  (square.y - region.y) / region.side,
  region.side / square.side,
];

/** The pixels of each place, in a picture of this size. `scale` is the pixels of a km. */
export function frameOf(width, height, { region }, [east, north, zoom]) {
  const side = Math.min(width, height);
  const scale = (side * zoom) / region.side;
  const left = width / 2 - (region.x + east * region.side) * scale;
  const top = height / 2 + (region.y + north * region.side) * scale;
  const point = (x, y) => [left + x * scale, top - y * scale];
  const holds = ([x, y]) => x >= 0 && x <= width && y >= 0 && y <= height;
  return { width, height, side, scale, zoom, left, top, point, holds };
}

/** Zoomed by a factor round a pixel, and then shifted. Its middle stays over the market. */
export function steered(canvas, map, camera, factor, around = null, [dx, dy] = [0, 0]) {
  const [width, height, [east, north, zoom]] = [canvas.clientWidth, canvas.clientHeight, camera];
  const [x, y] = around ? [around[0] - width / 2, around[1] - height / 2] : [0, 0];
  const [side, whole] = [Math.min(width, height), cameraOn(map, map.whole)];
  const widest = map.areas.length || map.streets.length ? 0.05 : 0.8;
  const next = within(
    zoom * factor,
    Math.max(Math.min(0.8 * whole[2], widest), ZOOMS[0]),
    ZOOMS[1],
  );
  const reach = 0.5 / Math.min(whole[2], widest / 0.8);
  return [
    within(east + (x / zoom - (x + dx) / next) / side, whole[0] - reach, whole[0] + reach),
    within(north - (y / zoom - (y + dy) / next) / side, whole[1] - reach, whole[1] + reach),
    next,
  ];
}

/** The wheel, a drag and a pinch call `steer(factor, around, shift)`. A click calls `tap`. */
export function addGestures(canvas, steer, tap) {
  const pointers = new Map();
  let travelled = 0;
  const spot = (event) => [event.offsetX, event.offsetY];
  const grip = () => {
    const [a, b = a] = pointers.values();
    return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, Math.hypot(a[0] - b[0], a[1] - b[1]) || 1];
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    steer(2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), spot(event));
  });
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    if (!pointers.size) travelled = 0;
    pointers.set(event.pointerId, spot(event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [x, y, spread] = grip();
    pointers.set(event.pointerId, spot(event));
    const [toX, toY, toSpread] = grip();
    travelled += Math.hypot(toX - x, toY - y);
    // Until the map is zoomed, one finger scrolls the page.
    const scrolls = event.pointerType === "touch" && pointers.size < 2 && !canvas.dataset.steered;
    if (travelled > DRAG && !scrolls) steer(toSpread / spread, [x, y], [toX - x, toY - y]);
  });
  for (const kind of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(kind, (event) => pointers.delete(event.pointerId));
  }
  canvas.addEventListener("click", (event) => travelled > DRAG || tap(spot(event)));
}
