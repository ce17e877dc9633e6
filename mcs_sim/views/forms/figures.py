"""A picture as a Matplotlib figure that is one column of a paper wide: its panels and its legend."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

from mcs_sim.views.forms.charts import KINDS, Panel, lines_of, ranked, wrapped
from mcs_sim.views.pages.content import Picture
from mcs_sim.views.style import MOST_BANDS, axes, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMN_INCHES, _DPI = 3.5, 300
_SMALL_PT = 7
_LOOK: Any = {"font.size": 8, "axes.labelsize": 8, "axes.linewidth": 0.6} | dict.fromkeys(
    ("legend.fontsize", "axes.titlesize", "figure.titlesize"), _SMALL_PT
)
_LETTERS_AN_INCH = 16  # at 8 points


def figure_of(picture: Picture) -> "Figure":
    panels = list(_panels(picture))
    return _figure(list(_split(panels[0])) if len(panels) == 1 else panels, picture.caption)


def axes_of(picture: Picture, ax: "Axes | None") -> "Axes":
    """A picture of one chart and metric, on one pair of axes."""
    [panel] = _panels(picture)
    if ax is None:
        return _figure([panel], picture.caption).axes[0]
    _draw(ax, panel, 44, 32)
    _explain_one(ax, picture.caption)
    return ax


def _panels(picture: Picture) -> Iterator[Panel]:
    section = picture.section
    for chart, name in product(picture.charts, picture.metrics):
        measure = section.measure(name)
        yield Panel(section, chart, measure, lines_of(section, chart, measure))


def _split(panel: Panel) -> Iterator[Panel]:
    """As many panels as keep the bands of the lines apart."""
    lines, chart = panel.lines, panel.chart
    if chart.kind != "along" or len(lines) <= (1 if chart.beside else MOST_BANDS):
        yield panel
        return
    for apart, together in () if chart.beside else (("held", "series"), ("series", "held")):
        names = list(dict.fromkeys(getattr(line, together) for line in lines))
        if 1 < len(names) <= MOST_BANDS:
            for title in dict.fromkeys(getattr(line, apart) for line in lines):
                own = [
                    line.known_by(together, names)
                    for line in lines
                    if getattr(line, apart) == title
                ]
                yield replace(panel, lines=own, title=title, layers=names)
            return
    for line in lines:
        others = [] if chart.beside else lines
        yield replace(panel, lines=[line._replace(name="")], title=line.name, others=others)


def _figure(panels: list[Panel], caption: str) -> "Figure":
    from matplotlib import rc_context

    first, count = panels[0], len(panels)
    same_metric = all(panel.measure.name == first.measure.name for panel in panels)
    same_chart, is_ranks = all(p.chart == first.chart for p in panels), first.chart.kind == "ranks"
    columns = 1 if count <= 2 else 2 if count <= 10 or not same_metric else 3
    rows = math.ceil(count / columns)
    height = (2.1 if count == 1 else 1.25) + 0.12 * max(
        len(p.title) // 22 + bool(p.title) for p in panels
    )
    if is_ranks and same_chart:
        height = 0.5 + 0.15 * sum(name.count("\n") + 1 for name in ranked(first)[1])
    elif not same_chart:
        height += 0.3
    with rc_context(_LOOK):
        figure = new_figure(COLUMN_INCHES, 0.4 + rows * height)
        figure.set_dpi(_DPI)
        across = int(_LETTERS_AN_INCH * (COLUMN_INCHES - 0.75) / columns)
        up = int(_LETTERS_AN_INCH * height * (rows if same_metric else 1))
        for at, panel in enumerate(panels):
            ax = figure.add_subplot(rows, columns, at + 1)
            ax.tick_params(labelsize=_SMALL_PT, length=2, width=0.6, pad=2)
            _draw(ax, panel, across, up)
            if at and same_metric and not is_ranks:
                _share(ax, figure.axes[0], panel)
            if at % columns and (same_metric or is_ranks):
                ax.tick_params(labelleft=False)
            if same_chart and not is_ranks and at + columns < count:
                ax.set_xlabel("")
        if count == 1:
            _explain_one(figure.axes[0], caption)
        else:
            _explain_all(figure, caption, same_metric)
    # Captions and legends add to the height, and take none from the panels.
    legends = filter(None, [*figure.legends, figure.axes[0].get_legend()])
    more = sum(legend.get_window_extent().height for legend in legends) / _DPI
    figure.set_figheight(figure.get_figheight() + more + 0.12 * math.ceil(len(caption) / 50))
    return figure


def _draw(ax: "Axes", panel: Panel, across: int, up: int) -> None:
    """`across` and `up` are the letters that fit along each axis."""
    x, y = KINDS[panel.chart.kind](ax if panel.chart.kind == "heat" else axes(ax), panel)
    ax.set(xlabel=wrapped(x, across), ylabel=wrapped(y, up))
    if panel.title:
        ax.set_title(wrapped(panel.title, across + 2))


def _share(ax: "Axes", first: "Axes", panel: Panel) -> None:
    if panel.chart.kind != "ranks":
        ax.sharey(first)
        ax.autoscale(axis="y")


def _explain_one(ax: "Axes", caption: str) -> None:
    """The legend goes under the axis, where it covers nothing and takes none of the width."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties

    if caption:
        title = "\n".join(filter(None, [ax.get_title(), wrapped(caption, 48)]))
        ax.set_title(title, fontsize=max(_SMALL_PT, 0.8 * rcParams["font.size"]))
    if entries := _entries([ax]):
        size = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
        box, points = ax.xaxis.get_tightbbox(), 72 / ax.figure.dpi
        depth = (ax.bbox.y0 - box.y0) * points if box else 0
        look = _legend_look(entries, ax.bbox.width * points / size)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        _same_sizes(ax.legend(**look, **below, borderaxespad=depth / size + 0.3))


def _explain_all(figure: "Figure", caption: str, same_metric: bool) -> None:
    if same_metric:
        figure.supylabel(figure.axes[0].get_ylabel(), fontsize=8, multialignment="center")
        for ax in figure.axes:
            ax.set_ylabel("")
    if caption:
        figure.suptitle(wrapped(caption, 56))
    if entries := _entries(figure.axes):
        look = _legend_look(entries, 0.95 * COLUMN_INCHES * 72 / _SMALL_PT)
        _same_sizes(figure.legend(**look, loc="outside lower center"))


def _entries(panels: list["Axes"]) -> dict[str, Any]:
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in panels)
    return {label: handle for own in pairs for handle, label in own}


def _legend_look(entries: dict[str, Any], ems: float) -> dict[str, Any]:
    longest = max(len(line) for label in entries for line in label.splitlines() or [""])
    columns = max(int(ems / (4.2 + 0.55 * longest)), 1)
    return {
        "handles": list(entries.values()),
        "labels": list(entries),
        "ncols": math.ceil(len(entries) / math.ceil(len(entries) / columns)),
        "frameon": False,
        "handlelength": 2.8,
        "handletextpad": 0.4,
        "columnspacing": 1,
    }


def _same_sizes(legend: Any) -> None:
    """A mark's size in a panel only keeps it in sight."""
    for handle in legend.legend_handles:
        handle.set(**{"markersize": 5} if hasattr(handle, "set_markersize") else {"sizes": [25]})
