// The controls, and the question that they add up to.

import { el } from "../../pages/web/dom.js";

export const byId = (id) => document.getElementById(id);

export class Controls {
  /** The text of each slider that has been moved, with the latest last. */
  #values = new Map();
  #baseline = null;

  constructor(opening, onChange) {
    this.opening = opening;
    const { sliders, policies, chosen, metrics, seeds } = opening;
    const change = () => {
      this.#showChoices();
      onChange();
    };
    const resets = sliders.map((slider) => this.#addSlider(slider, change));
    this.boxes = policies.map((name, n) => {
      const box = el("input", { type: "checkbox", on: { change } });
      box.checked = n < chosen;
      byId("policies").append(el("label", {}, box, name));
      return box;
    });
    for (const { label } of metrics) byId("metric").add(new Option(label));
    byId("seeds").value = seeds;
    byId("seeds").addEventListener("input", change);
    for (const id of ["metric", "map-policy", "map-seed"])
      byId(id).addEventListener("change", change);
    const onClick = (id, action) =>
      byId(id).addEventListener("click", () => {
        action();
        change();
      });
    onClick("pin", () => {
      this.#baseline = this.#now;
    });
    onClick("unpin", () => {
      this.#baseline = null;
      byId("pin").focus();
    });
    onClick("reset", () => {
      for (const reset of resets) reset();
    });
    this.#showChoices();
    byId("controls").disabled = false;
  }

  get ask() {
    const position = (id) => Math.max(byId(id).selectedIndex, 0);
    return {
      now: this.#now,
      baseline: this.#baseline,
      seeds: byId("seeds").value.trim(),
      metric: position("metric"),
      map_policy: position("map-policy"),
      map_seed: position("map-seed"),
    };
  }

  get #now() {
    const policies = this.boxes.flatMap((box, n) => (box.checked ? [n] : []));
    return { values: Object.fromEntries(this.#values), policies };
  }

  /** Each goes beside its control, or above the results if it has none. */
  showErrors(errors) {
    for (const place of document.querySelectorAll(".error")) {
      const own = errors.filter(({ control }) => (control ?? "") === place.dataset.for);
      const text = own.map(({ message }) => message).join("\n");
      if (place.textContent !== text) place.textContent = text; // or it would be read out again
      if (place.dataset.for)
        place.parentNode.querySelector("[type=text]")?.setAttribute("aria-invalid", text !== "");
    }
    byId("pin").disabled = errors.some(({ control }) => control);
  }

  /** Returns a function that puts it back to the scenario's value. */
  #addSlider({ key, label, unit, low, high, step, own }, change) {
    const id = `error-${byId("sliders").children.length}`;
    const shared = { "aria-describedby": id, autocomplete: "off" };
    // On multiples of the step, whatever the lower end is.
    const min = Number((Math.floor(low / step + 1e-9) * step).toPrecision(12));
    const max = Number((Math.ceil(high / step - 1e-9) * step).toPrecision(12));
    const range = el("input", { type: "range", min, max, step, "aria-label": label, ...shared });
    const box = el("input", { type: "text", maxlength: 30, placeholder: own, ...shared });
    box.setAttribute("aria-label", `${label}, as a number`);
    const isNumber = (text) => text !== "" && Number.isFinite(Number(text));
    const set = (text) => {
      this.#values.delete(key);
      if (text !== "" && text !== own) this.#values.set(key, text);
    };
    const place = (text) => {
      const ends = text.match(/^\[(.*), (.*)\]$/);
      if (ends) range.value = (Number(ends[1]) + Number(ends[2])) / 2;
      else if (isNumber(text)) range.value = text;
    };
    range.addEventListener("input", () => {
      box.value = Math.min(Math.max(range.valueAsNumber, low), high);
      set(box.value);
      change();
    });
    box.addEventListener("input", () => {
      set(box.value.trim());
      place(box.value.trim() || own);
      change();
    });
    const reset = () => {
      box.value = isNumber(own) ? own : "";
      range.value = high;
      place(own);
      set("");
    };
    reset();
    const name = el("span", { title: key }, label, el("small", {}, unit));
    const error = el("p", { id, class: "error", role: "alert", "data-for": key });
    byId("sliders").append(
      el("div", {}, el("label", { class: "setting" }, name, box), range, error),
    );
    return reset;
  }

  #showChoices() {
    const { policies, sliders, mostSeeds, firstSeed } = this.opening;
    const names = (setting) => setting.policies.map((n) => policies[n]);
    const count = Math.min(Number.parseInt(byId("seeds").value, 10) || 1, mostSeeds);
    const seeds = Array.from({ length: count }, (_, n) => String(BigInt(firstSeed) + BigInt(n)));
    fill(byId("map-policy"), names(this.#now));
    fill(byId("map-seed"), seeds);
    const pinned = this.#baseline;
    const said = ({ key, label, own, scales }) =>
      `${label}: ${scales ? "×" : ""}${pinned.values[key] ?? own}`;
    byId("unpin").disabled = !pinned;
    byId("baseline").textContent = pinned
      ? `The baseline is ${names(pinned).join(", ")}. ${sliders.map(said).join(". ")}.`
      : "Pin these settings, and then move a slider to see what difference it makes.";
  }
}

function fill(list, texts) {
  const chosen = list.value;
  list.replaceChildren(...texts.map((text) => new Option(text, text, false, text === chosen)));
}
