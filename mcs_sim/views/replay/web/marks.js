// The marks of the map and its legend. Each status has its own shape or fill, besides its colour.

export const INK = {
  blue: "#0072b2",
  orange: "#e69f00",
  purple: "#b8528d",
  violet: "#5b3fa8",
  red: "#b3261e",
  grey: "#7a838c",
  dark: "#1c2329",
  met: "#009e73",
  short: "#d55e00",
  waiting: "#7a838c",
  unknown: "#7a838c",
};

const FILL = { met: "#7fcfb6", short: INK.short, waiting: "#b9c1c9", unknown: "white" };

export function paint(pen, fill, stroke, width = 1) {
  if (fill) {
    pen.fillStyle = fill;
    pen.fill();
  }
  if (stroke) {
    pen.strokeStyle = stroke;
    pen.lineWidth = width;
    pen.stroke();
  }
}

export function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

export function disc(pen, x, y, radius, fill, stroke, width) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  paint(pen, fill, stroke, width);
}

function polygon(pen, x, y, size, corners, fill, stroke) {
  const angles = Array.from({ length: corners }, (_, i) => (2 * Math.PI * i) / corners);
  trace(
    pen,
    angles.map((angle) => [x + size * Math.sin(angle), y - size * Math.cos(angle)]),
  );
  pen.closePath();
  paint(pen, fill, stroke, 0.8);
}

export function segment(pen, from, to, colour, width) {
  trace(pen, [from, to]);
  paint(pen, null, colour, width);
}

function cross(pen, x, y, [a, b], colour, width) {
  segment(pen, [x - a, y - b], [x + a, y + b], colour, width);
  segment(pen, [x - b, y + a], [x + b, y - a], colour, width);
}

const missing = (pen, x, y, r) => cross(pen, x, y, [0.9 * r, 0.9 * r], INK.dark, 0.45 * r);
const hollow = (pen, x, y, r) => disc(pen, x, y, 0.85 * r, "white", "#9aa3ab");
const hired = (pen, x, y, r) => disc(pen, x, y, 1.05 * r, INK.blue);

export const WORKER_MARKS = {
  "not asked": (pen, x, y, r) => disc(pen, x, y, 0.45 * r, "#9aa3ab"),
  absent: hollow,
  "no reply": hollow,
  present: (pen, x, y, r) => disc(pen, x, y, 0.75 * r, INK.grey),
  "in the plan": hired,
  contracted: hired,
  missing,
  "absence or dropout": missing,
  "ordinary absence": (pen, x, y, r) => cross(pen, x, y, [0.8 * r, 0.8 * r], INK.grey, 0.35 * r),
  "too far or unheard": (pen, x, y, r) => cross(pen, x, y, [1.3 * r, 0], INK.dark, 0.45 * r),
  underpaid: (pen, x, y, r) => polygon(pen, x, y, -1.4 * r, 3, "white", INK.dark),
  "added dropout": (pen, x, y, r) => cross(pen, x, y, [0.9 * r, 0.9 * r], INK.red, 0.65 * r),
  transferred: (pen, x, y, r) => polygon(pen, x, y, 1.55 * r, 3, INK.violet),
  recruited: (pen, x, y, r) => polygon(pen, x, y, 1.5 * r, 4, INK.orange, "#6b4a00"),
};

export const unwillingMark = (pen, x, y, r) => disc(pen, x, y, 1.75 * r, null, INK.purple, r / 3);

/** A box that fills with quality. Its line is the demand, a third of the way up. */
export function taskMark(pen, x, y, size, status, share) {
  const half = size / 2;
  const height = (size / 3) * Math.min(share || 0, 3);
  pen.beginPath();
  pen.rect(x - half, y - half, size, size);
  paint(pen, "white", INK[status], status === "short" ? size / 3 : 2);
  pen.fillStyle = "white";
  pen.fillRect(x - half, y - half, size, size);
  pen.fillStyle = FILL[status];
  pen.fillRect(x - half, y + half - height, size, height);
  const level = y + size / 6;
  segment(pen, [x - half, level], [x + half, level], INK.dark, Math.min(1.1, size / 10));
}

export const ZONE = ["#cc79a733", "#cc79a7", 1.2];
