// One section: its controls, its charts, the chosen point's card, and the table of its points.

import { fillCard } from "./card.js";
import { drawChart } from "./charts.js";
import { el, grid, gridRow, note, picker } from "./dom.js";
import { View } from "./view.js";

const MOST_TABLE_ROWS = 300;

function tableSheet({ title, headers, rows, note: remark }) {
  const cells = rows.map((row) => gridRow(row));
  return el(
    "div",
    { class: "sheet table" },
    el("h3", {}, title),
    grid(headers, cells),
    note(remark),
  );
}

export function showSection(parent, section, mostBands) {
  const heading = [section.title && el("h2", {}, section.title), note(section.intro)];
  const tables = section.tables.map(tableSheet);
  if (!section.keys.length) {
    parent.append(el("section", {}, heading, el("div", { class: "charts" }, tables)));
    return;
  }
  const view = new View(section, mostBands, update);
  const { metrics } = section;
  const keys = section.keys.filter((key) => key.values.length > 1);
  const labels = metrics.map((metric) => metric.label);
  const metricPicker = picker("Metric", labels, (n) => view.choose({ metric: metrics[n] }));
  const keyPickers = keys.map((key) => picker(key.label, key.short, (n) => view.setKey(key, n)));
  const finding = el("p", { class: "finding", "aria-live": "polite" });
  const figures = section.charts.map(({ kind }) => el("figure", { class: `sheet ${kind}` }));
  const [card, table] = [
    el("aside", { class: "sheet card" }),
    el("div", { class: "sheet listing" }),
  ];
  parent.append(
    el(
      "section",
      { class: "explorer" },
      heading,
      el("div", { class: "controls" }, metrics.length > 1 && metricPicker, keyPickers),
      finding,
      el("div", { class: "columns" }, el("div", { class: "charts" }, figures, tables), card, table),
    ),
  );
  update();

  function update() {
    metricPicker.control.selectedIndex = metrics.indexOf(view.metric);
    keys.forEach((key, n) => {
      keyPickers[n].control.selectedIndex = key.at[view.point];
    });
    // The page's heading speaks of the first metric.
    finding.textContent = view.metric === view.firstMetric ? "" : view.metric.finding;
    for (const [n, chart] of section.charts.entries()) drawChart(figures[n], view, chart);
    fillCard(card, view);
    fillTable(table, view);
  }
}

function fillTable(box, view) {
  const { section, metric, points } = view;
  const first = view.point - (view.point % MOST_TABLE_ROWS);
  const shown = points.slice(first, first + MOST_TABLE_ROWS);
  const columns = [
    ...section.keys.map((key) => [key.label, (point) => key.short[key.at[point]]]),
    [metric.axis, (point) => metric.text[point]],
    metric.difference && [metric.difference.label, (point) => metric.difference.text[point]],
    metric.seeds.some(Boolean) && ["Seeds", (point) => String(metric.seeds[point])],
    ...Object.entries(section.facts).map(([name, texts]) => [name, (point) => texts[point]]),
  ].filter(Boolean);
  const rows = shown.map((point) =>
    gridRow(
      columns.map(([, text]) => text(point)),
      { "aria-current": point === view.point, on: { click: () => view.choose({ point }) } },
    ),
  );
  const headers = columns.map(([header]) => header);
  const scrolled = box.querySelector(".scroll")?.scrollTop ?? 0;
  box.replaceChildren(el("h3", {}, "All the points"), grid(headers, rows));
  const [list, chosen] = [box.lastChild, rows[view.point - first]];
  const depth = chosen.offsetTop - scrolled;
  const isInSight = depth >= rows[0].offsetTop && depth + chosen.offsetHeight <= list.clientHeight;
  list.scrollTop = isInSight ? scrolled : chosen.offsetTop - list.clientHeight / 2;
  if (shown.length < points.length) {
    const range = `${first + 1} to ${first + shown.length} of ${points.length}`;
    box.append(note(`Rows ${range}. The controls reach the others.`));
  }
}
