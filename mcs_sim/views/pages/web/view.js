// What is chosen in a section, and the questions that the charts ask of its points.

export class View {
  constructor(section, mostBands, onChange) {
    Object.assign(this, { section, mostBands, onChange });
    this.points = section.replays.map((_, point) => point);
    this.point = section.point;
    this.firstMetric = this.measure(section.metric) ?? section.metrics[0];
    this.metric = this.firstMetric;
  }

  key(name) {
    return this.section.keys.find((key) => key.name === name);
  }

  measure(name) {
    return this.section.metrics.find((metric) => metric.name === name);
  }

  choose(changes) {
    Object.assign(this, changes);
    this.onChange();
  }

  /** Points need not fill a grid, so this takes the one with that value that changes least else. */
  setKey(key, value) {
    const kept = (point) =>
      this.section.keys.reduce(
        (sum, { name, at }) => sum + (at[point] === at[this.point]) * (name === "policy" ? 2 : 1),
        0,
      );
    const having = this.points.filter((point) => key.at[point] === value);
    this.choose({ point: having.reduce((best, next) => (kept(next) > kept(best) ? next : best)) });
  }

  /** The points that have the chosen one's values of these keys. */
  slice(names) {
    const keys = names.map((name) => this.key(name));
    return this.points.filter((point) => keys.every(({ at }) => at[point] === at[this.point]));
  }

  /** A point's settings in words. */
  describe(point, keys = this.section.keys) {
    return keys.map((key) => `${key.label}: ${key.short[key.at[point]]}`);
  }

  facts(point) {
    const columns = Object.entries(this.section.facts);
    return columns.filter(([, texts]) => texts[point]).map(([name, texts]) => [name, texts[point]]);
  }
}
