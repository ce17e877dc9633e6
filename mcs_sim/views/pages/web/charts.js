// Drawing a chart's panels with Plotly.

import { el, note } from "./dom.js";
import { KINDS } from "./kinds.js";
import { INK } from "./marks.js";

// No tool bar, since one of its buttons sends the data to a web service.
const CONFIG = { displayModeBar: false, showTips: false, typesetMath: false };
const isTouch = matchMedia("(pointer: coarse)").matches;

const resizing = new ResizeObserver((changes) => {
  for (const { target, contentRect } of changes) {
    const { width } = contentRect;
    if (width && Math.abs(width - target.layout.width) > 1)
      window.Plotly.relayout(target, { width });
  }
});

function layoutOf({ layout, height, title }, width, legend) {
  const axis = (own) => ({
    type: "linear",
    gridcolor: "#e9ecef",
    zeroline: false,
    automargin: true,
    exponentformat: "power",
    minexponent: 6,
    separatethousands: true,
    ...own,
    title: { ...own.title, standoff: 8, font: { size: 12 } },
  });
  return {
    ...layout,
    width,
    height: height ?? (title === undefined ? 340 : 240),
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: 8, r: 14, t: 14, b: 8 },
    showlegend: Boolean(legend),
    legend: {
      orientation: "h",
      x: 0,
      y: 1.02,
      yanchor: "bottom",
      itemclick: false,
      itemdoubleclick: false,
    },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: "#8b949c", font: { color: INK }, align: "left" },
    dragmode: isTouch ? false : "zoom", // a finger must be able to scroll the page
  };
}

const newPanel = () => el("div", {}, el("h4", {}), el("div", { class: "drawing" }));

export function drawChart(figure, view, chart) {
  const points = chart.only ?? view.slice(chart.hold);
  const { panels, legend, caption = chart.caption } = KINDS[chart.kind](view, chart, points);
  if (!figure.firstChild) figure.append(el("figcaption", {}), el("div", { class: "panels" }));
  const [heading, boxes] = figure.children;
  const varied = chart.hold.map((name) => view.key(name)).filter((key) => key.values.length > 1);
  const held = view.describe(view.point, varied).join(", ");
  const remarks = `${held && `${held}.`} ${caption}`.trim();
  heading.replaceChildren(el("h3", {}, chart.title), note(remarks));
  figure.classList.toggle("wide", panels.length > 1);
  while (boxes.children.length < panels.length) boxes.append(newPanel());
  while (boxes.children.length > panels.length) {
    resizing.unobserve(boxes.lastChild.lastChild);
    window.Plotly.purge(boxes.lastChild.lastChild);
    boxes.lastChild.remove();
  }
  panels.forEach((panel, n) => {
    const [title, plot] = boxes.children[n].children;
    const isNew = !plot.layout;
    title.textContent = panel.title ?? "";
    const traces = panel.traces.map((trace) => ({ ...trace, showlegend: Boolean(trace.name) }));
    // A zoom lasts until the metric or the slice changes.
    const uirevision = `${view.metric.name} ${held} ${panels.length}`;
    const layout = { ...layoutOf(panel, plot.clientWidth, legend), uirevision };
    window.Plotly.react(plot, traces, layout, CONFIG);
    plot.view = view; // the live page draws one view after another here
    if (isNew) {
      plot.on("plotly_click", (event) => plot.view.choose({ point: event.points[0].customdata }));
      resizing.observe(plot);
    }
  });
}
