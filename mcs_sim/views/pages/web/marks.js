// Points as Plotly's traces. Users' text reaches Plotly only through `inert`.

const SYMBOLS = {
  o: "circle",
  s: "square",
  D: "diamond",
  "^": "triangle-up",
  v: "triangle-down",
  P: "cross",
  "*": "star",
  X: "x",
  p: "pentagon",
  h: "hexagon",
  "<": "triangle-left",
  ">": "triangle-right",
  d: "diamond-tall",
  "+": "hourglass",
  x: "bowtie",
};
const PLAIN = { color: "#0072B2", marker: "o" };
const MOST_BARS = 300;
const MOST_COVERED = 5;
const LABEL_OFFSETS = [28, -30, 50]; // so that labels of points in one place stay apart
export const INK = "#1c2329";

/** Plotly reads tags, entities, `$maths$` and `%{templates}` in its texts. */
export const inert = (text) => text.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** Plotly never breaks a line by itself. */
export function wrapped(text, width) {
  const line = `\\S.{0,${width - 1}}(?=\\s|$)|\\S{3,${width - 1}}[-_/]|\\S{${width}}`;
  return (text.match(new RegExp(line, "gu")) ?? []).map(inert).join("<br>");
}

/** The points in groups, by their value of a key, each with its look. */
export function seriesOf(view, name, points) {
  const key = view.key(name);
  if (!key) return [{ name: "", points, ...PLAIN }];
  const groups = key.short.map((short, n) => ({ name: short, points: [], ...key.styles[n] }));
  for (const point of points) groups[key.at[point]].points.push(point);
  return groups.filter((group) => group.points.length);
}

export function hoverText(view, point, measures) {
  const seeds = measures[0].seeds[point];
  return [
    ...view.describe(point),
    ...measures.map((measure) => `${measure.label}: ${measure.text[point]}`),
    ...view.facts(point).map((fact) => fact.join(": ").replace(/^(.{120}).+/su, "$1…")),
    ...(seeds ? [`Seeds: ${seeds}`] : []),
  ]
    .map((line) => wrapped(line, 36))
    .join("<br>");
}

export function dots(view, { points, color, marker, name }, x, y, measures, size = 8) {
  return {
    type: "scatter",
    mode: "markers",
    name: inert(name),
    x: points.map(x),
    y: points.map(y),
    customdata: points,
    hovertext: points.map((point) => hoverText(view, point, measures)),
    hoverinfo: "text",
    cliponaxis: false,
    marker: { color, size, symbol: SYMBOLS[marker], line: { width: 0 } },
  };
}

/** Hollow marks of different sizes all show where they coincide. */
export function hollow(trace) {
  Object.assign(trace.marker, { symbol: `${trace.marker.symbol}-open`, line: { width: 1.6 } });
  return trace;
}

export function bars(measure, { points, color }) {
  const reach = (ends) =>
    points.map((p) => (ends[p] === null ? null : Math.abs(ends[p] - measure.mean[p])));
  const [array, arrayminus] = [reach(measure.high), reach(measure.low)];
  const visible = points.length <= MOST_BARS;
  return { type: "data", array, arrayminus, color, thickness: 1.2, width: 0, visible };
}

export const stroke = (points, x, y, line) => ({
  type: "scatter",
  mode: "lines",
  hoverinfo: "skip",
  x: points.map(x),
  y: points.map(y),
  line,
});

/** A shape for each stretch of points that have an interval, so that none is drawn over a gap. */
export function bands(measure, { points, color }, x) {
  const stretches = [[]];
  for (const point of points) {
    if (measure.low[point] === null) stretches.push([]);
    else stretches.at(-1).push(point);
  }
  return stretches
    .filter((stretch) => stretch.length)
    .map((stretch) => {
      const edge = (point, n) => (n < stretch.length ? measure.low : measure.high)[point];
      const line = { width: stretch.length > 1 ? 0 : 2, color };
      const outline = stroke([...stretch, ...[...stretch].reverse()], x, edge, line);
      return { ...outline, fill: "toself", fillcolor: `${color}2e` };
    });
}

/** The pointer finds only one of several marks in the same place, so each names the others. */
export function nameTheCovered(view, traces) {
  const marks = traces.flatMap((trace) =>
    (trace.customdata ?? []).map((point, n) => ({ trace, point, n })),
  );
  const places = new Map();
  for (const mark of marks) {
    const place = `${mark.trace.x[mark.n]} ${mark.trace.y[mark.n]}`;
    if (!places.has(place)) places.set(place, []);
    places.get(place).push(mark);
  }
  for (const together of places.values()) {
    for (const { trace, point, n } of together.length > 1 ? together : []) {
      const others = together.slice(0, MOST_COVERED + 1).filter((mark) => mark.point !== point);
      const names = others.map((other) => {
        const differing = view.section.keys.filter(({ at }) => at[other.point] !== at[point]);
        return differing.map((key) => key.short[key.at[other.point]]).join(" ");
      });
      const more = together.length > names.length + 1 ? " and more" : "";
      trace.hovertext[n] += `<br>${wrapped(`The same here: ${names.join(", ")}${more}`, 36)}`;
    }
  }
}

/** The halo around the chosen point. */
export function ring(view, points, x, y) {
  const marker = { size: 26, color: "#ffdd3326", line: { width: 1, color: INK } };
  const chosen = points.filter((point) => point === view.point);
  return { ...stroke(chosen, x, y), mode: "markers", marker, cliponaxis: false };
}

export const labels = (view, points, x, y) =>
  points
    .filter((point) => view.section.labels[point] && y(point) !== null)
    .map((point) => ({
      text: inert(view.section.labels[point]),
      x: x(point),
      y: y(point),
      ax: 0,
      ay: LABEL_OFFSETS[point % LABEL_OFFSETS.length],
      bgcolor: "#ffffffcc",
      arrowhead: 0,
      arrowwidth: 1,
      standoff: 5,
    }));

/** A line across the chart, at a value of its "x" or "y" axis. */
export function rule(side, value, text = "") {
  const across = side === "x" ? "y" : "x";
  const ends = { [`${side}0`]: value, [`${side}1`]: value, [`${across}0`]: 0, [`${across}1`]: 1 };
  const label = {
    text,
    textposition: "end",
    textangle: 0,
    xanchor: "right",
    yanchor: "top",
    font: { size: 11 },
  };
  const line = { color: INK, width: 1, dash: "dash" };
  return { type: "line", [`${across}ref`]: "paper", ...ends, line, label };
}

/** An upright line at a chart's mark, over its interval. */
export function markRule({ mark }) {
  if (!mark) return [];
  const span = { type: "rect", yref: "paper", x0: mark.low, x1: mark.high, y0: 0, y1: 1 };
  const shade = { ...span, fillcolor: "#D55E0026", line: { width: 0 }, layer: "below" };
  return [shade, rule("x", mark.value, "crossing")];
}

export const targetRule = (side, { target }) =>
  target === null ? [] : [rule(side, target, "target")];
