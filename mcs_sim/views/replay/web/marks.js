// The marks of the map and its legend. Each status has its own shape or fill, besides its colour.

export const INK = {
  blue: "#0072b2",
  orange: "#e69f00",
  purple: "#b8528d",
  grey: "#7a838c",
  dark: "#1c2329",
  met: "#009e73",
  short: "#d55e00",
  waiting: "#7a838c",
};

const FILL = { met: "#7fcfb6", short: INK.short, waiting: "#b9c1c9" };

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

function diamond(pen, x, y, size) {
  trace(pen, [
    [x - size, y],
    [x, y - size],
    [x + size, y],
    [x, y + size],
  ]);
  pen.closePath();
  paint(pen, INK.orange, "#6b4a00", 0.8);
}

function cross(pen, x, y, size) {
  for (const slope of [size, -size]) {
    trace(pen, [
      [x - size, y - slope],
      [x + size, y + slope],
    ]);
    paint(pen, null, INK.dark, size / 2);
  }
}

const hollow = (pen, x, y, r) => disc(pen, x, y, 0.85 * r, "white", "#9aa3ab");
const hired = (pen, x, y, r) => disc(pen, x, y, 1.05 * r, INK.blue);

export const WORKER_MARKS = {
  "not asked": (pen, x, y, r) => disc(pen, x, y, 0.45 * r, "#9aa3ab"),
  absent: hollow,
  "no reply": hollow,
  present: (pen, x, y, r) => disc(pen, x, y, 0.75 * r, INK.grey),
  "in the plan": hired,
  contracted: hired,
  "dropped out": (pen, x, y, r) => cross(pen, x, y, 0.9 * r),
  recruited: (pen, x, y, r) => diamond(pen, x, y, 1.5 * r),
};

export const unwillingMark = (pen, x, y, r) => disc(pen, x, y, 1.75 * r, null, INK.purple, r / 3);

/** A box that fills with quality. Its line is the demand, a third of the way up. */
export function taskMark(pen, x, y, size, status, share) {
  const half = size / 2;
  const height = (size / 3) * Math.min(share, 3);
  pen.beginPath();
  pen.rect(x - half, y - half, size, size);
  paint(pen, "white", INK[status], status === "short" ? size / 3 : 2);
  pen.fillStyle = "white";
  pen.fillRect(x - half, y - half, size, size);
  pen.fillStyle = FILL[status];
  pen.fillRect(x - half, y + half - height, size, height);
  trace(pen, [
    [x - half, y + size / 6],
    [x + half, y + size / 6],
  ]);
  paint(pen, null, INK.dark, Math.min(1.1, size / 10));
}

export function zoneMark(pen, points) {
  trace(pen, points);
  pen.closePath();
  paint(pen, "#cc79a733", "#cc79a7", 1.2);
}
