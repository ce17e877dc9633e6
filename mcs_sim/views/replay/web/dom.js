// Building elements and writing numbers. Text enters the page as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat(Number.POSITIVE_INFINITY)) {
    if (child) node.append(child);
  }
  return node;
}

export const el = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Keeps the old elements while nothing changed, so that a click during playback still lands. */
export function refill(node, ...children) {
  const next = fill(node.cloneNode(false), {}, children);
  if (!next.isEqualNode(node)) node.replaceChildren(...next.childNodes);
}

const formats = [0, 1, 2, 3].map(
  (digits) =>
    new Intl.NumberFormat("en-US", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
    }),
);

export const fixed = (value, digits = 2) => formats[digits].format(value);
export const percent = (share) => `${fixed(100 * share, 1)}%`;
export const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
export const total = (rows, key) => rows.reduce((sum, row) => sum + row[key], 0);

/** A task's or worker's name, which opens its story when clicked. */
export function nameOf(run, kind, number) {
  const id = run[kind].id[number];
  const attributes = { href: "#", class: "name", title: id, [`data-${kind}`]: id };
  return el("a", attributes, run[kind].name[number]);
}

/** "a, b and c", of about `most` items at most. */
export function listOf(items, show, most = 12) {
  const shown = items.length === most + 1 ? most + 1 : most; // "1 more" is as long as a name
  const parts = items.slice(0, shown).map(show);
  if (items.length > shown) parts.push(`${fixed(items.length - shown, 0)} more`);
  return parts.map((part, i) => [i && (i === parts.length - 1 ? " and " : ", "), part]);
}

/** An event in the words of words.py, which leaves holes for users' own text. */
export function sentence({ run, truth }, event) {
  const filled = (hole) => {
    if (hole === "detail") return event.detail;
    const [, other] = hole.split(/\W/);
    return other ? nameOf(run, "task", other) : nameOf(run, hole, event[hole]);
  };
  const parts = run.sentences[event.sentence].at(truth ? 0 : -1).split(/\{(.+?)\}/);
  return parts.map((part, i) => (i % 2 ? filled(part) : part));
}
