// The kinds of chart. Each gives its panels, as traces with their axes, and perhaps a legend.

import {
  bands,
  bars,
  dots,
  hollow,
  hoverText,
  INK,
  inert,
  labels,
  markRule,
  nameTheCovered,
  ring,
  rule,
  seriesOf,
  stroke,
  targetRule,
  wrapped,
} from "./marks.js";

const DASHES = ["solid", "dash", "dot"];
const MOST_RANKS = 20;

function axisOf({ axis }, more) {
  const parts = axis.length > 34 ? axis.split(/ (?=\()/) : [axis]; // the unit gets its own line
  return { title: { text: parts.map((part) => wrapped(part, 34)).join("<br>") }, ...more };
}
const meanOf = (measure) => (point) => measure.mean[point];
const having = (measure, points) => points.filter((point) => measure.mean[point] !== null);

/** Plotly is given only numbers, so that it never takes a name for a number or a date. */
const named = (names) => ({
  tickvals: names.map((_, n) => n),
  ticktext: names.map((name) => wrapped(name, 16)),
});

function along(view, chart, points) {
  const [key, { metric }] = [view.key(chart.x), view];
  const place = (point) => (key.numbers ? key.numbers[key.at[point]] : key.at[point]);
  const sorted = points
    .filter((point) => place(point) !== null)
    .sort((a, b) => key.at[a] - key.at[b]);
  const all = seriesOf(view, chart.series, sorted).filter((s) => having(metric, s.points).length);
  const [y, other] = [meanOf(metric), metric === view.firstMetric && view.measure(chart.beside)];
  const names = key.numbers ? {} : { ...named(key.short), range: [-0.5, key.short.length - 0.5] };

  function panel(shown, title) {
    const layerOf = (point) => shown.findIndex((series) => series.points.includes(point));
    const shift = (layer) => (key.numbers ? 0 : 0.2 * (layer - (shown.length - 1) / 2));
    const others = all.filter((series) => chart.joined && !shown.includes(series));
    const traces = others.map((s) => stroke(s.points, place, y, { color: "#cfd4d9", width: 1 }));
    if (chart.joined) traces.push(...shown.flatMap((series) => bands(metric, series, place)));
    shown.forEach((series, layer) => {
      const depth = shown.length - 1 - layer;
      const x = (point) => place(point) + shift(layer);
      const trace = dots(view, series, x, y, [metric], 7 + 4 * depth);
      const line = { color: series.color, width: 1.8 + 0.5 * depth, dash: DASHES[layer] };
      const interval = chart.joined ? { mode: "lines+markers" } : { error_y: bars(metric, series) };
      traces.push({ ...(shown.length > 1 ? hollow(trace) : trace), line, ...interval });
    });
    for (const [n, { points }] of other ? shown.entries() : []) {
      const line = stroke(points, place, meanOf(other), { color: INK, width: 1, dash: "dash" });
      traces.push({ ...line, name: n ? "" : inert(other.label) });
    }
    const own = shown.flatMap((series) => series.points);
    traces.push(ring(view, own, (point) => place(point) + shift(layerOf(point)), y));
    nameTheCovered(view, traces);
    const layout = { xaxis: axisOf(key, names), yaxis: axisOf(metric) };
    return {
      title,
      traces,
      layout: {
        ...layout,
        shapes: [...targetRule("y", metric), ...markRule(chart)],
        annotations: labels(view, own, place, y),
      },
    };
  }

  const isSplit = all.length > view.mostBands;
  const panels = isSplit ? all.map((series) => panel([series], series.name)) : [panel(all)];
  // Panels that stand side by side have one scale, as do the charts of a remedy's levers.
  const beside = chart.only ? view.section.charts.flatMap((each) => each.only ?? []) : points;
  const ends = beside.flatMap((p) => [metric.low[p], metric.mean[p], metric.high[p]]);
  const known = [...ends, metric.target, ...(other ? points.map(meanOf(other)) : [])].filter(
    (value) => value !== null,
  );
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = 0.08 * (high - low || Math.abs(high) || 1);
  for (const { layout } of known.length ? panels : [])
    layout.yaxis.range = [low - margin, high + margin];
  if (!isSplit) return { panels, legend: all.length > 1 || Boolean(other) };
  return {
    panels,
    caption: `${chart.caption} ${chart.joined ? "The other policies are in grey." : ""}`,
  };
}

function rows(view, chart, points, measure, shapes) {
  const key = view.key(chart.x);
  const order = chart.series ? points : having(measure, points);
  if (!chart.series) order.sort((a, b) => measure.mean[b] - measure.mean[a]);
  const shown = order.filter((point, n) => chart.series || n < MOST_RANKS || point === view.point);
  const [x, y] = [meanOf(measure), (point) => shown.indexOf(point)];
  const traces = seriesOf(view, chart.series, shown).map((series) => ({
    ...dots(view, series, x, y, [measure], 9),
    error_x: bars(measure, series),
  }));
  const names = named(shown.map((point) => key.short[key.at[point]]));
  const yaxis = { ...names, range: [shown.length - 0.4, -0.6], fixedrange: true };
  const layout = { xaxis: axisOf(measure), yaxis, shapes };
  const lines = Math.max(...names.ticktext.map((text) => text.split("<br>").length));
  const height = Math.max(80 + Math.max(chart.series ? 32 : 20, 18 * lines) * shown.length, 170);
  const isCut = shown.length < order.length;
  const caption = isCut ? `The ${MOST_RANKS} highest of ${order.length}.` : chart.caption;
  return { panels: [{ traces: [...traces, ring(view, shown, x, y)], layout, height }], caption };
}

const ranks = (view, chart, points) =>
  rows(view, chart, points, view.metric, targetRule("x", view.metric));

const differences = (view, chart, points) =>
  rows(view, chart, points, view.metric.difference, [rule("x", 0)]);

function against(view, chart, all) {
  const across = view.measure(chart.x);
  const up = view.metric === across ? view.firstMetric : view.metric;
  const [x, y, points] = [meanOf(across), meanOf(up), having(across, having(up, all))];
  const [xs, ys] = [points.map(x), points.map(y)];
  const hasLine = chart.diagonal || chart.path.length > 0;
  const isWide = !hasLine && Math.max(...xs) > 10 * Math.min(...xs) && xs.every((v) => v > 0);
  const isNear = (values) => {
    const reach = 0.02 * (Math.max(...values) - Math.min(...values));
    return (m, n) => Math.abs(values[m] - values[n]) <= reach;
  };
  const [nearX, nearY] = [isNear(isWide ? xs.map(Math.log) : xs), isNear(ys)];
  const covered = (n) => points.filter((_, m) => m < n && nearX(m, n) && nearY(m, n)).length;
  const groups = seriesOf(view, chart.series, points);
  const isSparse = points.length === groups.length;
  const traces = groups.map((series) => {
    const size = isSparse ? 10 + 7 * covered(points.indexOf(series.points[0])) : 7;
    const trace = hollow(dots(view, series, x, y, [up, across], size));
    if (!isSparse && !chart.diagonal) return trace;
    return { ...trace, error_x: bars(across, series), error_y: bars(up, series) };
  });
  // In steps, since a slope would promise points that were never tried.
  const path = up === view.firstMetric ? chart.path : [];
  traces.unshift(stroke(path, x, y, { color: INK, width: 1.2, shape: "hv" }));
  const equal = (value) => value;
  const ends = chart.diagonal ? [0, Math.max(0, ...xs)] : [];
  if (ends.length)
    traces.unshift(stroke(ends, equal, equal, { color: INK, width: 1, dash: "dash" }));
  const scale = isWide ? { type: "log", dtick: "D2", tickformat: ",~r" } : {};
  const layout = {
    xaxis: axisOf(across, scale),
    yaxis: axisOf(up),
    shapes: targetRule("y", up),
    annotations: labels(view, points, isWide ? (p) => Math.log10(x(p)) : x, y),
  };
  traces.push(ring(view, points, x, y));
  nameTheCovered(view, traces);
  return {
    panels: [{ traces, layout }],
    legend: groups.length > 1,
    caption: path.length || chart.diagonal ? chart.caption : "",
  };
}

/** Above the chart, where it takes none of a phone's width. */
const colourBar = (metric) => ({
  title: { text: wrapped(metric.axis, 44), side: "top", font: { size: 12 } },
  orientation: "h",
  thickness: 10,
  outlinewidth: 0,
  ypad: 4,
});

function heat(view, chart, points) {
  const [across, up, { metric }] = [view.key(chart.x), view.key(chart.y), view];
  const cells = up.values.map(() => across.values.map(() => null));
  for (const point of points) cells[up.at[point]][across.at[point]] = point;
  const each = (value) => cells.map((row) => row.map((p) => (p === null ? null : value(p))));
  const trace = {
    type: "heatmap",
    z: each(meanOf(metric)),
    customdata: cells,
    hovertext: each((point) => hoverText(view, point, [metric])),
    hoverinfo: "text",
    hoverongaps: false,
    colorscale: "Viridis",
    colorbar: colourBar(metric),
  };
  const [x, y] = [across, up].map((key) => key.at[view.point]);
  const corners = { x0: x - 0.5, x1: x + 0.5, y0: y - 0.5, y1: y + 0.5 };
  const shapes = [5, 2].map((width) => ({
    type: "rect",
    ...corners,
    line: { width, color: width > 2 ? "white" : INK },
  }));
  const [xaxis, yaxis] = [across, up].map((key) => axisOf(key, named(key.short)));
  return { panels: [{ traces: [trace], layout: { xaxis, yaxis, shapes }, height: 380 }] };
}

function map(view, _chart, all) {
  const [{ places }, { metric }] = [view.section, view];
  const [x, y] = [(point) => places.x[point], (point) => places.y[point]];
  // The highest come last, so that they lie on top.
  const points = having(metric, all).sort((a, b) => metric.mean[a] - metric.mean[b]);
  const values = points.map(meanOf(metric));
  const [cmin, highest] = [Math.min(0, ...values), Math.max(...values)];
  const cmax = highest > cmin ? highest : cmin + 1;
  const trace = dots(view, seriesOf(view, null, points)[0], x, y, [metric]);
  Object.assign(trace.marker, {
    color: values,
    size: values.map((value) => 7 + (10 * (value - cmin)) / (cmax - cmin)),
    cmin,
    cmax,
    opacity: 1,
    colorscale: [
      [0, "#fff7ec"],
      [0.5, "#fc8d59"],
      [1, "#7f0000"],
    ],
    colorbar: colourBar(metric),
    line: { width: 0.8, color: "#59636c" },
  });
  const [east, north] = [0, 1].map((side) => (corner) => corner[side]);
  const outline = places.outline.map((line) => stroke(line, east, north, { color: "#aab2ba" }));
  const layout = {
    xaxis: { title: { text: "East (km)" } },
    yaxis: { title: { text: "North (km)" }, scaleanchor: "x" },
  };
  const traces = [...outline, trace, ring(view, points, x, y)];
  return { panels: [{ traces, layout, height: 460 }] };
}

export const KINDS = { along, against, ranks, differences, heat, map };
