// The marks behind the scrubber: epochs, each slot's deficits, shocks, changes, and slots not embedded.

import { byId, el, fixed } from "./dom.js";

const BARS = 1.7; // rem
const BELOW_BARS = 0.5;

export function markTrack(track, data) {
  const { slots, perEpoch } = data.clock;
  const add = (kind, slot, count, text, style = "") => {
    const place = `left: ${(100 * slot) / slots}%; width: ${(100 * count) / slots}%; ${style}`;
    track.append(el("div", { class: kind, style: place, "data-slot": slot }, text));
  };
  const most = data.runs.reduce((a, run) => run.deficits.reduce((b, c) => Math.max(b, c), a), 1);
  byId("deficit-key").textContent = `tasks short at some point, 0 to ${fixed(most, 0)}`;
  const width = 0.7 / data.runs.length;
  data.runs.forEach((run, side) => {
    run.deficits.forEach((count, slot) => {
      const size = `bottom: ${BELOW_BARS}rem; height: ${Math.max(0.15, (BARS * count) / most)}rem`;
      const shift = `margin-left: ${(100 * (0.15 + side * width)) / slots}%`;
      const colour = data.runs.length > 1 && !side ? "background: #6aadd3" : "";
      if (count) add("deficit", slot, width, "", `${size}; ${shift}; ${colour}`);
    });
  });
  const shocks = new Set(data.runs.flatMap((run) => [...run.shocks]));
  for (const slot of shocks) add("shock", slot, 1);
  byId("shock-key").hidden = !shocks.size;
  const changes = new Set(data.runs.flatMap((run) => [...run.changes]));
  for (const slot of changes) add("change", slot, 0);
  byId("change-key").hidden = !changes.size;
  let gap = 0;
  for (let slot = 0; slot <= slots; slot++) {
    if (slot < slots && !data.runs[0].slots[slot]) continue;
    if (slot > gap) add("omitted", gap, slot - gap);
    gap = slot + 1;
  }
  const named = slots / perEpoch <= 16;
  for (let slot = 0; slot < slots; slot += perEpoch) {
    add("epoch", slot, perEpoch, named && `Epoch ${slot / perEpoch}`);
  }
}
