// The side panel: the chosen task's or worker's story in each run, or else an overview.

import { el, refill } from "./dom.js";
import { overview } from "./overview.js";
import { aside, messagesOf } from "./story.js";
import { taskStory } from "./story-task.js";
import { workerStory } from "./story-worker.js";

/** `focuses` holds the chosen { kind, number } in each run, or null where the run lacks it. */
export function fillPanel(panel, { data, cursor, chosen }, states, focuses) {
  const pair = data.runs.length > 1;
  const sections = (kind, title, content) =>
    data.runs.map((run, side) => {
      const heading = [title, pair && run.label].filter(Boolean).join(": ");
      const body = content(states[side].run, states[side], focuses[side]);
      return body && el("section", { class: kind }, heading && el("h3", {}, heading), body);
    });
  if (!states[0]) {
    refill(panel, aside("This slot is not embedded. The note at the top says how to get it."));
    return;
  }
  if (!chosen) {
    const title = states.some((state) => state.planning) ? "The plan forms" : "This slot";
    const hint = aside("Click a task or a worker, here or on the map, for its story.");
    const overviews = sections("overview", "", (run, state) =>
      overview(data.wording, run, state, !pair),
    );
    refill(panel, el("h2", {}, title), overviews, hint);
    return;
  }
  const { kind } = chosen;
  const side = focuses.findIndex(Boolean);
  const name = data.runs[side][kind].name[focuses[side].number];
  const close = el("button", { type: "button", "data-close": "" }, "Close");
  const title = el("h2", { title: chosen.id }, `${kind === "task" ? "Task" : "Worker"} ${name}`);
  const story = (run, state, focus) => {
    if (!focus) return aside(`This run has no such ${kind}.`);
    return kind === "task"
      ? taskStory(data, run, state, focus.number, cursor)
      : workerStory(run, state, focus.number);
  };
  const messages = (run, state, focus) => focus && messagesOf(run, state, kind, focus.number);
  refill(
    panel,
    el("div", { class: "heading" }, title, close),
    sections("story", "", story),
    sections("log", "Messages", messages),
  );
}
