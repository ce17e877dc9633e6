"""A picture as a Matplotlib figure one column of a paper wide: its panels and its legend."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

from mcs_sim.views.forms.charts import KINDS, Panel, ranked, wrapped
from mcs_sim.views.pages.content import Picture
from mcs_sim.views.style import (
    COLUMN_DPI,
    COLUMN_INCHES,
    MOST_BANDS,
    SMALL_PT,
    SMALL_TICKS,
    axes,
    column_figure,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
        yield Panel(section, chart, section.measure(name))


def _split(panel: Panel) -> Iterator[Panel]:
    """As many panels as keep the bands of the lines apart."""
    lines, chart = panel.lines, panel.chart
    if chart.kind != "along" or len(lines) <= (1 if chart.beside else MOST_BANDS):
        yield panel
        return
    # One key may stay inside the panels, if it has few enough values.
    few = [key for key in panel.keys if 1 < len(key.values) <= MOST_BANDS and not chart.beside]
    inside, having = few[0] if few else None, set(panel.points)
    for title, own in panel.grouped([key for key in panel.keys if key is not inside]).items():
        if having.intersection(own):
            part = replace(chart, only=own, hold=(), series=inside.name if inside else None)
            yield replace(
                panel, chart=part, title=title, others=() if few or chart.beside else lines
            )


def _figure(panels: list[Panel], caption: str) -> "Figure":
    first, count = panels[0], len(panels)
    is_ranks = first.chart.kind == "ranks"
    same_x = not is_ranks and len({panel.chart.x for panel in panels}) == 1
    same_y = not is_ranks and len({panel.measure.name for panel in panels}) == 1
    columns = 1 if count <= 2 else 3 if count > 10 and same_x and same_y else 2
    rows, height = math.ceil(count / columns), 2.1 if count == 1 else 1.2 if same_x else 1.5
    if is_ranks:
        lines = [name.count("\n") + 1 for name in ranked(first)[1]]
        height = 0.5 + 0.15 * len(lines) * max(lines, default=1)  # rows are evenly spaced
    across = int(_LETTERS_AN_INCH * (COLUMN_INCHES - 0.75) / columns)
    height += 0.12 * math.ceil(max(len(panel.title) for panel in panels) / across)
    up = int(_LETTERS_AN_INCH * height * (rows if same_y else 1))
    with column_figure(0.4 + rows * height) as figure:
        for at, panel in enumerate(panels):
            scale = figure.axes[0] if at and same_y else None
            ax = figure.add_subplot(rows, columns, at + 1, sharey=scale)
            ax.tick_params(**SMALL_TICKS)
            ax.tick_params(labelleft=not (at % columns and (same_y or is_ranks)))
            _draw(ax, panel, 44 if same_x else across, up)
            ax.set_title(wrapped(panel.title, across + 2))
        if count == 1:
            _explain_one(figure.axes[0], caption)
        else:
            _explain_all(figure, caption, same_x, same_y)
    # Captions and legends add to the height, and take none from the panels.
    legends = filter(None, [*figure.legends, figure.axes[0].get_legend()])
    more = sum(legend.get_window_extent().height for legend in legends) / COLUMN_DPI
    figure.set_figheight(figure.get_figheight() + more + 0.12 * math.ceil(len(caption) / 50))
    return figure


def _draw(ax: "Axes", panel: Panel, across: int, up: int) -> None:
    """`across` and `up` are the letters that fit along each axis."""
    x, y = KINDS[panel.chart.kind](ax if panel.chart.kind == "heat" else axes(ax), panel)
    ax.set(xlabel=wrapped(x, across), ylabel=wrapped(y, up))


def _explain_one(ax: "Axes", caption: str) -> None:
    """The legend goes under the axis, where it covers nothing and takes none of the width."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties

    if caption:
        ax.set_title(wrapped(caption, 52), fontsize=max(SMALL_PT, 0.8 * rcParams["font.size"]))
    if entries := _entries([ax]):
        size = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
        box, points = ax.xaxis.get_tightbbox(), 72 / ax.figure.dpi
        depth = (ax.bbox.y0 - box.y0) * points if box else 0
        look = _legend_look(entries, ax.bbox.width * points / size)
        look |= {"bbox_to_anchor": (0.5, 0), "borderaxespad": depth / size + 0.3}
        _same_sizes(ax.legend(**look, loc="upper center"))


def _explain_all(figure: "Figure", caption: str, same_x: bool, same_y: bool) -> None:
    for side, is_shared in (("xlabel", same_x), ("ylabel", same_y)):
        if is_shared:
            words = getattr(figure.axes[0], f"get_{side}")()
            getattr(figure, f"sup{side}")(words, fontsize=8, multialignment="center")
            for ax in figure.axes:
                ax.set(**{side: ""})
    if entries := _entries(figure.axes):
        look = _legend_look(entries, 0.95 * COLUMN_INCHES * 72 / SMALL_PT)
        look |= {"title": wrapped(caption, 56), "title_fontsize": SMALL_PT}
        _same_sizes(figure.legend(**look, loc="outside upper center"))
    elif caption:
        figure.suptitle(wrapped(caption, 56))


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
