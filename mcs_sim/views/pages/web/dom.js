// Building elements. Text enters the page as text nodes, never as markup.

export function el(tag, { on = {}, ...attributes }, ...children) {
  const node = document.createElement(tag);
  for (const name of Object.keys(attributes)) node.setAttribute(name, attributes[name]);
  for (const event of Object.keys(on)) node.addEventListener(event, on[event]);
  node.append(...children.flat(2).filter(Boolean));
  return node;
}

export const note = (text) => text && el("p", { class: "note" }, text);

/** A labelled list, which calls `onPick` with the position of the option that is picked. */
export function picker(label, options, onPick) {
  const on = { change: (event) => onPick(event.target.selectedIndex) };
  const list = el("select", { "aria-label": label, on });
  for (const text of options) list.add(new Option(text));
  return el("label", {}, el("span", {}, label), list);
}

export function grid(headers, rows) {
  const cells = headers.map((text) => el("th", { scope: "col" }, text));
  const table = el("table", {}, el("thead", {}, el("tr", {}, cells)), el("tbody", {}, rows));
  return el("div", { class: "scroll" }, table);
}

export const gridRow = (texts, attributes = {}) =>
  el(
    "tr",
    attributes,
    texts.map((text) => el("td", {}, text)),
  );
