// One run's tasks on a map, and those that fail in a list, each with a link to its replay.

import { drawChart } from "../../pages/web/charts.js";
import { el, grid, gridRow } from "../../pages/web/dom.js";
import { byId } from "./controls.js";
import { viewOf } from "./numbers.js";

const MOST_LISTED = 200;
const RATE = { name: "rate", label: "Slots failed", axis: "Failure rate (% of the task's slots)" };

export function showTasks({ ids, failed, slots, causes, examples, places, notes }, ask) {
  const [figure, list] = byId("tasks").children;
  const cells = ids.map((_, n) => ({
    mean: (100 * failed[n]) / slots[n],
    seeds: 1,
    text: `${failed[n]} of ${slots[n]}`,
  }));
  const more = { places, facts: { "Commonest cause": causes } };
  const view = viewOf({ label: "Task", values: ids }, RATE, cells, more, draw);
  const failing = view.points.filter((n) => failed[n]);

  function row(n) {
    const query = new URLSearchParams({ ask: JSON.stringify(ask), slot: examples[n] });
    const href = `replay?${query}#${new URLSearchParams({ slot: examples[n], task: ids[n] })}`;
    const link = el("a", { href, target: "_blank", "aria-label": `Replay ${ids[n]}` }, "Replay");
    return gridRow([ids[n], cells[n].text, causes[n], link], { "aria-current": n === view.point });
  }

  function draw() {
    if (!figure.hidden)
      drawChart(figure, view, { kind: "map", title: "Where they are", hold: [], caption: "" });
    // The task that was clicked on the map comes first, even if it never failed.
    const first = failing.length ? failing.slice(0, MOST_LISTED) : [0];
    const listed = [...new Set([view.point, ...first])].filter((n) => n in ids);
    list.replaceChildren(grid(["Task", RATE.label, "Commonest cause", "Story"], listed.map(row)));
  }

  figure.hidden = [...places.x, ...places.y].includes(null);
  draw();
  byId("tasks-said").textContent = [
    `${failing.length} of ${ids.length} tasks fell short at least once.`,
    failing.length > MOST_LISTED ? `The list has the worst ${MOST_LISTED}.` : "",
    figure.hidden ? "They have no places, so there is no map." : "Click one on the map to list it.",
    ...notes,
  ].join(" ");
  byId("tasks").inert = false;
}
