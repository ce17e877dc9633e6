// The side panel: the chosen task's or worker's story in each run, or else an overview.

import { el, refill } from "./dom.js";
import { overview } from "./overview.js";
import { ranking } from "./ranking.js";
import { aside, messagesOf } from "./story.js";
import { taskOutcome, taskStory } from "./story-task.js";
import { workerOutcome, workerStory } from "./story-worker.js";

const TELLERS = { task: [taskOutcome, taskStory], worker: [workerOutcome, workerStory] };

let ranked = null; // the same at every moment

/** `focuses` holds the chosen { kind, number } in each run, or null where the run lacks it. */
export function fillPanel(panel, { data, cursor, chosen }, states, focuses) {
  const pair = data.runs.length > 1;
  const sections = (kind, title, content) =>
    data.runs.map((run, side) => {
      const heading = [title, pair && run.label].filter(Boolean).join(": ");
      const body = content(states[side].run, states[side], focuses[side]);
      const attributes = { class: `${kind} side-${side}` };
      return (
        body && el("section", attributes, heading && el("h3", { title: heading }, heading), body)
      );
    });
  ranked ??= el("section", { class: "worst" }, ranking(data));
  if (!states[0]) {
    const gap = aside("This slot is not embedded. The note at the top says how to get it.");
    refill(panel, ranked.cloneNode(true), gap);
    return;
  }
  if (!chosen) {
    const planning = states.some((state) => state.planning);
    refill(
      panel,
      !planning && ranked.cloneNode(true),
      el("h2", {}, planning ? "The plan forms" : "This slot"),
      sections("overview", "", (run, state) => overview(run, state, !pair)),
      aside("Choose a task or a worker, here or on the map, for its story."),
    );
    return;
  }
  const { kind, id } = chosen;
  const side = focuses.findIndex(Boolean);
  const name = data.runs[side][kind].name[focuses[side].number];
  const close = el("button", { type: "button", "data-action": "close" }, "Close");
  const title = el("h2", { title: id }, `${kind === "task" ? "Task" : "Worker"} ${name}`);
  const [outcome, story] = TELLERS[kind].map(
    (teller) => (run, state, focus) => focus && teller(data, run, state, focus.number, cursor),
  );
  refill(
    panel,
    el("div", { class: "heading" }, title, close),
    name !== id && el("p", { class: "full-id", title: "The full id. A click selects it." }, id),
    sections("outcome", "", (...own) => outcome(...own) ?? aside(`This run has no such ${kind}.`)),
    sections("story", "", story),
    sections(
      "log",
      "Messages",
      (run, state, focus) => focus && messagesOf(run, state, kind, focus.number),
    ),
  );
}
