// The table of means and differences, and the charts of the chosen metric.

import { drawChart } from "../../pages/web/charts.js";
import { el, grid, gridRow } from "../../pages/web/dom.js";
import { View } from "../../pages/web/view.js";
import { byId } from "./controls.js";

const MAIN_METRICS = 4;
const MOST_NAMED_SEEDS = 12;
const NO_CELL = { mean: null, low: null, high: null, seeds: 0, text: "…" };

const minus = ({ name, against }) =>
  `${name} − ${against.startsWith(`${name} (`) ? "baseline" : against}`;

export function showTable(series, metrics, chosen) {
  const columns = series.flatMap((each) => [
    [each.name, each.means],
    ...(each.against ? [[minus(each), each.differences]] : []),
  ]);
  const isShown = (metric, n) =>
    (byId("all").checked || n < MAIN_METRICS || metric === chosen) &&
    series.some(({ means }) => metric.name in means);
  const rows = metrics.filter(isShown).map((metric) => {
    const name = [metric.label, el("small", {}, metric.axis.slice(metric.label.length))];
    const texts = columns.map(([, cells]) => (cells[metric.name] ?? NO_CELL).text);
    return gridRow([name, ...texts], { "aria-current": metric === chosen });
  });
  const seeds = columns.map(([, cells]) => String((cells.completion ?? NO_CELL).seeds));
  const headers = ["Metric", ...columns.map(([header]) => header)];
  const table = grid(headers, [...rows, gridRow(["Seeds", ...seeds])]);
  table.tabIndex = 0;
  // Only the table is replaced, so that its box keeps the focus and stays scrolled.
  const box = byId("numbers").firstChild;
  if (box) box.replaceChildren(table.firstChild);
  else byId("numbers").append(table);
  byId("method").textContent = seeds.includes("1")
    ? "One seed has no interval, so its numbers may be luck."
    : "Means over the seeds, with 95% intervals. Differences are taken seed by seed.";
}

export function blankTable() {
  for (const cell of byId("numbers").querySelectorAll("td + td")) cell.textContent = "…";
}

/** A view, as the studies' charts take one, of some named points with a cell each. */
export function viewOf(key, metric, cells, more = {}, onChange = () => {}) {
  const column = (name) => cells.map((cell) => (cell ?? NO_CELL)[name]);
  const columns = Object.fromEntries(Object.keys(NO_CELL).map((name) => [name, column(name)]));
  const section = {
    keys: [{ name: "key", axis: key.label, short: key.values, at: [...cells.keys()], ...key }],
    metrics: [{ ...metric, ...columns, target: null }],
    replays: cells,
    point: -1,
    facts: {},
    labels: [],
    ...more,
  };
  return new View(section, 1, onChange);
}

export function showCharts({ series, growing }, metric) {
  const [first, second] = byId("charts").children;
  const keyOf = (shown, name) => ({
    label: "Policy",
    values: shown.map(name),
    styles: shown.map(({ style, isPinned }) => (isPinned ? { ...style, color: "#8b949c" } : style)),
  });
  const ranks = { kind: "ranks", x: "key", series: "key", hold: [], caption: "" };
  const means = series.map((each) => each.means[metric.name]);
  const named = keyOf(series, ({ name }) => name);
  const rivals = series.filter((each) => each.against);
  first.hidden = Boolean(growing);
  second.hidden = !growing && !rivals.length;
  if (!growing)
    drawChart(first, viewOf(named, metric, means), { ...ranks, title: "Means and 95% intervals" });
  if (growing) {
    const counts = growing.map((_, n) => n + 1);
    const numbers = counts.length > MOST_NAMED_SEEDS ? counts : null;
    const view = viewOf({ label: "Seeds", values: counts.map(String), numbers }, metric, growing);
    const chart = { kind: "along", series: null, joined: true, title: "As the seeds come in" };
    drawChart(second, view, { ...ranks, ...chart, caption: "The mean so far, and its interval." });
  } else if (rivals.length) {
    const view = viewOf(
      keyOf(rivals, minus),
      { label: "Difference", axis: `Difference${metric.axis.slice(metric.label.length)}` },
      rivals.map((each) => each.differences[metric.name]),
    );
    view.metric.difference = view.metric;
    const caption = "A difference is clear where its bar stays off 0.";
    drawChart(second, view, { ...ranks, kind: "differences", title: "Differences", caption });
  }
  byId("charts").inert = false;
}
