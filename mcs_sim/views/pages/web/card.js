// The chosen point: its settings, its numbers, and the commands that run it again.

import { el, note, picker } from "./dom.js";

const FIRST_METRICS = 4;
const LONG = 28; // characters, beyond which a value goes under its name

const pairs = (items) =>
  el(
    "dl",
    {},
    items.map(([name, text]) => [
      el("dt", {}, name),
      el("dd", text.length > LONG ? { class: "long" } : {}, text),
    ]),
  );

const withUnit = ({ label, axis }) => [label, el("small", {}, axis.slice(label.length))];

/** A line breaks at a space, but not between a flag and its value. Each command hangs by itself. */
export const unbroken = (text) =>
  text.split(/(?<=\n)/).map((line) => {
    const parts = line.split(/(--[a-z-]+ (?:'[^']*'|[^\s-]\S*)|\S+)/);
    return el(
      "code",
      {},
      parts.map((part, n) => (n % 2 ? el("span", {}, part) : part)),
    );
  });

export function commandBox(caption) {
  const code = el("pre", { tabindex: 0 });
  async function copy(event) {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(code.textContent);
      event.target.textContent = "Copied";
    } catch {
      event.target.textContent = "Selected";
    }
  }
  const button = el("button", { type: "button", on: { click: copy } }, "Copy");
  return el("div", { class: "command" }, el("h4", {}, caption), button, code);
}

export function fillCard(card, view) {
  const { section, point, metric } = view;
  const { seeds, commands } = section.replays[point];
  const settings = section.keys.map((key) => [
    key.label,
    key.numbers ? key.short[key.at[point]] : key.values[key.at[point]],
  ]);
  const numbers = (metrics) => pairs(metrics.map((each) => [withUnit(each), each.text[point]]));
  const isFirst = (each, n) => n < FIRST_METRICS || each === metric;
  const others = section.metrics.filter((each, n) => !isFirst(each, n));
  const more = el("details", {}, el("summary", {}, "The other metrics"), numbers(others));
  more.open = card.querySelector("details")?.open;

  const boxes = commands.map((command) => commandBox(command.caption));
  function showSeed(chosen) {
    boxes.forEach((box, n) => {
      box.lastChild.replaceChildren(...unbroken(commands[n].parts.join(seeds[chosen])));
      box.querySelector("button").textContent = "Copy";
    });
  }
  showSeed(0);
  const values = metric.by_seed?.[point];
  const options = seeds.map((seed, n) => (values ? `${seed}, which gave ${values[n]}` : seed));
  card.replaceChildren(
    el(
      "div",
      {},
      el("h3", {}, "The chosen point"),
      pairs([...settings, ...view.facts(point)]),
      numbers(section.metrics.filter(isFirst)),
      others.length > 0 && more,
      boxes.length > 0 && [
        picker("Seed", options, showSeed),
        boxes,
        note("These need the same version of mcs-sim, and any files that they name."),
      ],
    ),
  );
}
