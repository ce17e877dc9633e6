// The charts that follow the cursor: a metric for each slot, and the potential for each move.

import { afterLine, endOf, scriptOf } from "./cursor.js";
import { el, fixed, percent, svg } from "./dom.js";

const brief = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 5 });

/** Round numbers just outside the values. An axis from 0 would make most runs look flat. */
function rangeOf(values, most) {
  if (!values.length) return [0, 1];
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const spread = Math.max(high - low, Math.abs(high) / 100) || 1;
  const power = 10 ** Math.floor(Math.log10(spread / 4));
  const unit = power * [1, 2, 5, 10].find((step) => step * power >= spread / 6);
  const [bottom, top] = [Math.floor(low / unit) * unit, Math.ceil(high / unit) * unit];
  if (bottom < top) return [bottom, top];
  return [bottom ? bottom - 5 * unit : 0, Math.min(top + 5 * unit, most)];
}

function addChart(parent, name, runs, onClick) {
  const title = el("h3", {});
  const outputs = runs.map((_, side) => el("output", { class: side ? "second" : "first" }));
  const [axis, plot] = [el("div", { class: "axis" }), el("div", { class: "plot" })];
  const header = el("header", {}, title, outputs);
  parent.append(el("div", { class: "chart", "data-figure": name }, header, axis, plot));
  plot.addEventListener("click", (event) => {
    const box = plot.getBoundingClientRect();
    onClick((event.clientX - box.left) / box.width);
  });
  const needle = el("div", { class: "needle" });
  let past = null;
  return {
    /** Each value is level across its slot or move. */
    draw(label, series, share) {
      title.textContent = label;
      const values = series.flatMap((each) => [...each]).filter(Number.isFinite);
      const [low, high] = rangeOf(values, share ? 1 : Number.POSITIVE_INFINITY);
      const width = Math.max(1, ...series.map((each) => each.length));
      const paths = series.map((each) =>
        Array.from(each, (value, i) => {
          if (Number.isNaN(value)) return ""; // a slot with no open task
          const start = Number.isFinite(each[i - 1]) ? "V" : `M${i / width} `;
          return `${start}${(high - value) / (high - low)}H${(i + 1) / width}`;
        }).join(""),
      );
      const layer = (kind) =>
        svg(
          "svg",
          { class: kind, viewBox: "0 0 1 1", preserveAspectRatio: "none" },
          paths.map((d, side) => svg("path", { d, class: side ? "second" : "first" })),
        );
      past = layer("past");
      plot.replaceChildren(layer("future"), past, needle);
      const ticks = [high, low].map((tick) =>
        share ? `${brief.format(100 * tick)}%` : brief.format(tick),
      );
      axis.replaceChildren(...ticks.map((tick) => el("span", {}, tick)));
    },
    follow(share, texts) {
      needle.style.left = `${100 * share}%`;
      past.style.clipPath = `inset(-2px ${100 * (1 - share)}% -2px 0)`;
      outputs.forEach((output, side) => {
        output.textContent = texts[side];
      });
    },
  };
}

function addFigure(parent, data, name, go) {
  const { slots, length } = data.clock;
  const chart = addChart(parent, name, data.runs, (x) => go(endOf(data, Math.floor(x * slots))));
  const series = data.runs.map((run) => run.figures[name]);
  const write = name === "completion" ? percent : (value) => fixed(value, name === "ni" ? 0 : 1);
  chart.draw(data.charts[name], series, name === "completion");
  return (cursor) =>
    chart.follow(
      cursor.time / (slots * length),
      series.map((values) =>
        Number.isNaN(values[cursor.slot]) ? "–" : write(values[cursor.slot]),
      ),
    );
}

function addPotential(parent, data, go) {
  let epoch = null;
  let series = [];
  const longest = () => Math.max(1, ...series.map((values) => values.length));
  const chart = addChart(parent, "potential", data.runs, (x) => {
    const slot = epoch * data.clock.perEpoch;
    const side = series.findIndex((values) => values.length === longest());
    const moves = scriptOf(data, slot).flatMap((line, i) =>
      line.side === side && line.event.kind === "move" ? [i] : [],
    );
    const index = moves[Math.floor(x * moves.length)];
    if (index !== undefined) go(afterLine(data, slot, index));
  });
  return (cursor, states) => {
    const now = Math.floor(cursor.slot / data.clock.perEpoch);
    if (now !== epoch) {
      epoch = now;
      series = data.runs.map((run) => run.epochs[epoch]?.potential ?? []);
      chart.draw("Planned welfare, by move", series, false);
    }
    const moves = states.map((state) => state?.moves ?? 0);
    const texts = series.map((values, side) =>
      values.length && states[side] ? fixed(values[moves[side] - 1] ?? 0, 1) : "–",
    );
    chart.follow(Math.max(...moves) / longest(), texts);
  };
}

/** Adds the charts to `parent`, and returns the function that moves them to a cursor. */
export function addCharts(parent, data, go) {
  const charts = Object.keys(data.charts).map((name) => addFigure(parent, data, name, go));
  const epochs = data.runs.flatMap((run) => Object.values(run.epochs));
  if (epochs.some((epoch) => epoch.potential.length)) charts.push(addPotential(parent, data, go));
  return (cursor, states) => {
    for (const follow of charts) follow(cursor, states);
  };
}
