"""The kinds of chart in Matplotlib. Each draws a panel, and gives the words for its two axes.

Series differ by marker and dash as well as by colour, and scales by lightness, so all read in grey.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from textwrap import fill
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from mcs_sim.record.wording import figure
from mcs_sim.views.pages.content import Chart, Key, Measure, Section
from mcs_sim.views.style import (
    COLOURS,
    DASHES,
    MOST_BANDS,
    MOST_RANKS,
    draw_band,
    literal,
    plain_log_scale,
    series_styles,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Words: TypeAlias = tuple[str, str]

_MOST_NAMED, _MOST_MARKS = 5, 12
_RULE: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": (0, (5, 2))}
_HOLLOW: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 0.9}


class Line(NamedTuple):
    """The points that share their values of a chart's `series` and of the keys that it holds."""

    name: str
    points: list[int]
    style: dict[str, Any]


@dataclass(frozen=True)
class Panel:
    section: Section
    chart: Chart
    measure: Measure
    title: str = ""
    others: Sequence[Line] = ()
    """To draw faintly behind."""

    @cached_property
    def keys(self) -> list[Key]:
        """Those that tell its lines apart."""
        keys = map(self.section.key, filter(None, [self.chart.series, *self.chart.hold]))
        return [key for key in keys if len(key.values) > 1 or key.name == "policy"]

    @cached_property
    def lines(self) -> list[Line]:
        """Those that have a value somewhere."""
        groups, keys = self.grouped(self.keys), self.keys
        spare = series_styles(list(groups))
        looks = keys[0].styles if len(keys) == 1 else None
        return [
            Line(name, points, looks[keys[0].at[points[0]]] if looks else spare[name])
            for name, points in groups.items()
            if any(self.measure.mean[point] is not None for point in points)
        ]

    @property
    def points(self) -> list[int]:
        return sorted(point for line in self.lines for point in line.points)

    def grouped(self, keys: Sequence[Key]) -> dict[str, list[int]]:
        """The chart's points, by their values of these keys in words."""
        groups: dict[str, list[int]] = {}
        for point in range(self.section.size) if self.chart.only is None else self.chart.only:
            groups.setdefault(", ".join(_setting(key, point) for key in keys), []).append(point)
        return groups


def wrapped(text: str, width: int) -> str:
    """Users' text in lines. A unit gets its own line if it does not fit on the first."""
    parts = text.replace(" (", "\0(").split("\0") if len(text) > width else [text]
    return "\n".join(literal(fill(part, width)) for part in parts)


def _setting(key: Key, point: int) -> str:
    return f"{key.label}: " * (key.name != "policy") + key.short[key.at[point]]


def _numbers(measure: Measure, points: Sequence[int]) -> dict[str, np.ndarray]:
    ends = {"mean": measure.mean, "low": measure.low, "high": measure.high}
    return {end: np.array([own[point] for point in points], float) for end, own in ends.items()}


def _name(line: Line) -> str | None:
    return wrapped(line.name, 44) or None


def _scale(axis: Any, measure: Measure, rule: Callable[..., Any] | None = None) -> None:
    """An axis's numbers, and any target on it."""
    if measure.scale != 1:
        axis.set_major_formatter(lambda value, _: f"{round(measure.scale * value, 9) + 0:g}")
    if rule and measure.target is not None:
        rule(measure.target, label=f"target {measure.scale * measure.target:g}", **_RULE)


def along(ax: "Axes", panel: Panel) -> Words:
    section, chart, measure = panel.section, panel.chart, panel.measure
    # A line that lacks this metric keeps its layer, so that the others look alike in all panels.
    key, layers = section.key(chart.x), list(panel.grouped(panel.keys))
    count = len(layers)
    places = np.array(key.numbers or range(len(key.values)), float)[key.at]

    def in_order(line: Line) -> list[int]:
        return sorted((p for p in line.points if not np.isnan(places[p])), key=places.__getitem__)

    for points in map(in_order, panel.others if chart.joined else ()):
        ax.plot(places[points], _numbers(measure, points)["mean"], color="#C8C8C8", linewidth=0.6)
    for line in panel.lines:
        layer, points = layers.index(line.name), in_order(line)
        x, rows = places[points], _numbers(measure, points)
        look: dict[str, Any] = {**line.style, "markersize": 3.5, "linewidth": 1.1}
        if count > 1:  # each is finer than the last, so that all show where they coincide
            depth = 1 - layer / (count - 1)
            look |= {"linestyle": DASHES[layer % len(DASHES)], "linewidth": 0.9 + 0.5 * depth}
            look |= {"markersize": 3 + depth * min(2 * count - 2, 4), **_HOLLOW}
        if is_long := chart.joined and len(points) > 2 * _MOST_MARKS:
            look["markevery"] = len(points) // _MOST_MARKS
        if chart.joined and len(points) > 1 and (len(panel.lines) <= MOST_BANDS or is_long):
            draw_band(ax, x, rows, _name(line), **look)
        else:
            x += 0 if key.numbers else 0.5 * ((layer + 0.5) / count - 0.5)
            look |= {} if chart.joined else {"linestyle": ""}
            ax.plot(x, rows["mean"], label=_name(line), **look)
            ax.vlines(x, rows["low"], rows["high"], look["color"], linewidth=0.8)
        if chart.beside:
            other = section.measure(chart.beside)
            bare: Any = {} if chart.joined and len(points) > 1 else {"linestyle": "", "marker": "_"}
            ax.plot(x, _numbers(other, points)["mean"], label=literal(other.label), **_RULE | bare)
    if not key.numbers:
        _name_ticks(ax, key)
    elif all(float(number).is_integer() for number in key.numbers if number is not None):
        ax.locator_params(axis="x", integer=True)
    _scale(ax.yaxis, measure, ax.axhline)
    if mark := chart.mark:
        ax.axvspan(mark.low, mark.high, color=COLOURS[1], alpha=0.15, linewidth=0)
        ax.axvline(
            mark.value, color=COLOURS[1], linewidth=1, linestyle=":", label=literal(mark.label)
        )
    _ring_labelled(ax, panel, places)
    return key.axis, measure.axis


def _name_ticks(ax: "Axes", key: Key) -> None:
    """Side by side if they fit, and else upright."""
    room = 4.3 * max(map(len, key.short)) * len(key.short) <= ax.bbox.width * 72 / ax.figure.dpi
    names = [wrapped(name, 32 if room else 16) for name in key.short]
    ax.set_xticks(range(len(names)), names, rotation=0 if room else 90)
    ax.set_xlim(-0.5, len(names) - 0.5)


def _ring_labelled(ax: "Axes", panel: Panel, x: np.ndarray) -> None:
    """A labelled point gets its interval, and a legend of how it differs from the first point."""
    section, shown = panel.section, set(panel.points)
    labelled = [point for point, label in enumerate(section.labels) if label]
    for point, marker, colour in zip(labelled, "pDh", ("black", *COLOURS[8:]), strict=False):
        if point in shown:
            rows = _numbers(panel.measure, [point])
            moved = [_setting(key, point) for key in section.keys if key.at[point] != key.at[0]]
            label = section.labels[point] + f" ({'; '.join(moved)})" * bool(moved)
            look = {"color": colour, "markersize": 9, **_HOLLOW}
            ax.plot(x[point], rows["mean"], marker, label=wrapped(label, 40), **look)
            ax.vlines(x[point], rows["low"], rows["high"], colour, linewidth=0.8)


def against(ax: "Axes", panel: Panel) -> Words:
    section, chart, points = panel.section, panel.chart, panel.points
    across, up = section.measure(chart.x), panel.measure
    xs, ys = (np.array(measure.mean, float) for measure in (across, up))
    has_line = chart.diagonal or bool(chart.path)
    is_wide = not has_line and bool(points) and 0 < 10 * xs[points].min() < xs[points].max()
    places = np.column_stack([np.log(xs[points]) if is_wide else xs[points], ys[points]])
    for line in panel.lines:
        x, y, colour = _numbers(across, line.points), _numbers(up, line.points), line.style["color"]
        if len(points) == len(panel.lines) or chart.diagonal:
            ax.vlines(x["mean"], y["low"], y["high"], colour, linewidth=0.7)
            ax.hlines(y["mean"], x["low"], x["high"], colour, linewidth=0.7)
        if section.weights:
            weights = np.array(section.weights)[line.points]
            look = {"marker": line.style["marker"], "facecolor": "none", "edgecolor": colour}
            sizes = 8 + 120 * weights / weights.sum()
            ax.scatter(x["mean"], y["mean"], sizes, label=_name(line), zorder=3, **look)
            continue
        size = 3
        if len(points) == len(panel.lines):  # a mark goes around those that it would cover
            at, near = points.index(line.points[0]), 0.02 * np.ptp(places, axis=0)
            size = 5 + 4 * (abs(places[:at] - places[at]) <= near).all(axis=1).sum()
        label = _name(line) or ("tried" if chart.path else None)
        ax.plot(x["mean"], y["mean"], ls="", markersize=size, label=label, **line.style, **_HOLLOW)
    if path := list(chart.path):
        # In steps, since a slope would promise points that were never tried.
        ax.step(xs[path], ys[path], where="post", color="#555555", linewidth=1, label="frontier")
    ax.margins(0.08)
    if chart.diagonal and points:
        ax.axline((0, 0), slope=1, label=literal(f"equal to {across.label.lower()}"), **_RULE)
        if up.scale == 100 and 0 <= places.min() <= places.max() <= 1:
            # A share's interval from a few cases may run off the top, rather than squash the rest.
            top = min(1.3 * places.max() + 0.02, 1.02)
            ax.set(xlim=(0, 1.1 * places[:, 0].max() + 0.01), ylim=(-0.02 * top, top))
    _scale(ax.yaxis, up, ax.axhline)
    _scale(ax.xaxis, across)
    if is_wide:
        plain_log_scale(ax, "x")
    _ring_labelled(ax, panel, xs)
    return across.axis, up.axis


def ranked(panel: Panel) -> tuple[list[int], list[str]]:
    """The points that have a row, and their names: every series, or else the highest."""
    key, chart, mean = panel.section.key(panel.chart.x), panel.chart, panel.measure.mean
    points = panel.grouped([])[""]
    if not chart.series:
        having = (point for point in points if mean[point] is not None)
        points = sorted(having, key=lambda point: -(mean[point] or 0))[:MOST_RANKS]
    return points, [wrapped(key.short[key.at[point]], 18) for point in points]


def ranks(ax: "Axes", panel: Panel) -> Words:
    is_difference = panel.chart.kind == "differences"
    measure = (is_difference and panel.measure.difference) or panel.measure
    points, names = ranked(panel)
    for line in panel.lines:
        own = [point for point in line.points if point in points]
        rows, levels = _numbers(measure, own), list(map(points.index, own))
        ax.hlines(levels, rows["low"], rows["high"], line.style["color"], linewidth=1)
        ax.plot(rows["mean"], levels, ls="", markersize=3.5, **line.style)
    ax.set_yticks(range(len(points)), names)
    ax.set_ylim(len(points) - 0.5, -0.5)
    _scale(ax.xaxis, measure, ax.axvline)
    if is_difference:
        ax.axvline(0, **_RULE)
    return measure.axis, ""


def _colour_bar(ax: "Axes", marks: Any, measure: Measure) -> None:
    bar = ax.figure.colorbar(marks, ax=ax, label=wrapped(measure.axis, 32))
    bar.ax.tick_params(labelsize=ax.get_xticklabels()[0].get_fontsize())
    _scale(bar.ax.yaxis, measure)


def heat(ax: "Axes", panel: Panel) -> Words:
    across, up = map(panel.section.key, (panel.chart.x, panel.chart.y))
    values, cells = (
        np.array(panel.measure.mean, float),
        np.full((len(up.values), len(across.values)), np.nan),
    )
    for point in panel.points:
        cells[up.at[point], across.at[point]] = values[point]
    # One scale for all the section's points, so that its maps can be read side by side.
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    image = ax.imshow(cells, origin="lower", aspect="auto", cmap="viridis", vmin=low, vmax=high)
    _colour_bar(ax, image, panel.measure)
    _name_ticks(ax, across)
    ax.set_yticks(range(len(up.short)), [wrapped(name, 16) for name in up.short])
    size = float(ax.get_xticklabels()[0].get_fontsize())
    width, height = np.divide(ax.bbox.size, cells.shape[::-1]) * 72 / ax.figure.dpi / size
    if 0.66 * max(map(len, map(figure, cells.flat))) <= width and height >= 1.2:
        for (y, x), mean in np.ndenumerate(cells):
            ink = "white" if mean < 0.45 * low + 0.55 * high else "black"
            ax.text(x, y, figure(mean), ha="center", va="center", color=ink, fontsize=size)
    return across.axis, up.axis


def map_(ax: "Axes", panel: Panel) -> Words:
    from matplotlib.patheffects import withStroke

    places, key = panel.section.places, panel.section.keys[0]
    assert places
    x, y, values = (np.array(own, float) for own in (places.x, places.y, panel.measure.mean))
    for ring in places.outline:
        ax.plot(*np.transpose(ring), color="#9AA3AB", linewidth=0.8, zorder=1)
    top, order = values.max() or 1, np.argsort(-values, kind="stable")
    sizes = min(1, 100 / len(x)) ** 0.5 * (10 + 70 * values / top)
    look: Any = {
        "cmap": "YlOrRd",
        "vmin": 0,
        "vmax": top,
        "edgecolors": "#555555",
        "linewidths": 0.4,
    }
    marks = ax.scatter(*(own[order[::-1]] for own in (x, y, sizes, values)), **look)
    _colour_bar(ax, marks, panel.measure)
    size, halo = ax.get_xticklabels()[0].get_fontsize(), withStroke(linewidth=2, foreground="white")
    for point in order[values[order] > 0][:_MOST_NAMED]:
        name = wrapped(key.short[key.at[point]], 14)
        side = 0.5 if len(name) < 6 else (x[point] - x.min()) / (np.ptp(x) or 1)  # to stay inside
        label = ax.annotate(name, (x[point], y[point]), (0, 6), textcoords="offset points")
        label.set(
            ha=("left", "center", "right")[round(2 * side)], fontsize=size, path_effects=[halo]
        )
    ax.margins(0.12)
    ax.set_aspect("equal", adjustable="datalim")
    return "East (km)", "North (km)"


KINDS = {
    "along": along,
    "against": against,
    "ranks": ranks,
    "differences": ranks,
    "heat": heat,
    "map": map_,
}
