// Unpacks the data and the chart library, and lays out the page.

import { el, note } from "./dom.js";
import { showSection } from "./section.js";

function unpack(id) {
  const packed = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(packed.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = packed.charCodeAt(n);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

function folded(summary, items, open) {
  const list = items.map((text) => el("li", {}, text));
  const details = el("details", {}, el("summary", {}, summary), el("ul", {}, list));
  details.open = open;
  return items.length > 0 && details;
}

const [page, library] = await Promise.all([unpack("data").json(), unpack("library").text()]);
document.head.append(el("script", {}, library));

const settings = page.settings ?? [];
const market = page.settings?.length === 0 ? " The other settings are the defaults." : "";
document
  .getElementById("about")
  .append(
    el(
      "div",
      {},
      note(page.method + market),
      folded(`Settings that are not the defaults (${settings.length})`, settings, false),
      folded(`Notes (${page.notes.length})`, page.notes, page.notes.length <= 3),
    ),
  );

const main = document.querySelector("main");
for (const section of page.sections) showSection(main, section, page.mostBands);
document.querySelector("footer").textContent =
  `Written by mcs-sim ${page.version}. Point at a mark for its values, and click it to choose it. ` +
  "Drag over a chart to zoom in, and double-click to zoom out.";
main.removeAttribute("aria-busy");
