"""One look for every figure. Matplotlib loads only when something is drawn."""

import io
import math
from collections.abc import Sequence
from textwrap import fill
from typing import TYPE_CHECKING, Any

from mcs_sim.errors import spelt_out
from mcs_sim.views.labels import axis_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under colour blindness, then a wine, an indigo and an
# olive that are darker than those, and brown, teal, purple and lime. Markers differ as well.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777"),
    *("#882255", "#332288", "#6B6B00", "#663300", "#004949", "#9933CC", "#88AA22"),
)
_MARKERS = "osD^vP*Xph<>"
_DASHES = ("-", (0, (4, 3)), (0, (1, 2)))
_USUAL_ORDER = (
    *("iparts", "greedy", "myopic", "osm", "dpcmab", "gdrl", "iparts-plus"),
    *("random", "greedy-offers", "greedy-waves", "iparts-flex"),
    *("ucb", "auction", "first-price", "posted-price"),
)


def series_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each name. A built-in policy has the same ones in every figure."""
    taken = {name: _USUAL_ORDER.index(name) for name in names if name in _USUAL_ORDER}
    spare = (number for number in range(len(names) + len(taken)) if number not in taken.values())
    numbers = {name: taken[name] if name in taken else next(spare) for name in names}
    return {
        name: {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
        for name, number in numbers.items()
    }


def layered_styles(names: Sequence[str], *, alone: bool = False) -> dict[str, dict[str, Any]]:
    """Lines that all show where they coincide: each is finer than the last, in hollow markers.

    A line that is `alone` in its panel needs none of that.
    """
    styles = series_styles(names)
    for layer, style in enumerate(() if alone or len(names) < 2 else styles.values()):
        depth = 1 - layer / (len(names) - 1)
        style.update(linestyle=_DASHES[layer % len(_DASHES)], linewidth=1.2 + depth)
        style.update(markersize=4 + depth * min(3 * len(names) - 3, 8), markerfacecolor="none")
    return styles


def axis_text(name: str, width: int = 32, scales: bool = False) -> str:
    """A metric or a key in words. The unit gets its own line if both do not fit on one."""
    label = literal(axis_label(name, scales))
    lines = label.replace(" (", "\n(").splitlines() if len(label) > width else [label]
    return "\n".join(fill(line, width) for line in lines)


def literal(text: object) -> str:
    """Users' text, safe from Matplotlib's maths markup and from its hiding of `_labels`.

    No font has control characters, and Matplotlib's warning about that would print them raw.
    """
    escaped = spelt_out(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def new_figure(width: float = 6.4, height: float = 4.2) -> "Figure":
    """A figure outside pyplot, so that it needs no display and is freed like any object."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def axes(ax: "Axes | None" = None) -> "Axes":
    """The given axes or new ones, with a light grid."""
    ax = new_figure().add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def panel_grid(count: int, *, shared: bool, height: float = 2.6) -> tuple["Figure", list["Axes"]]:
    """A figure with this many panels, in rows that are as full as can be."""
    rows = math.ceil(count / (4 if count > 9 else 3))
    columns = math.ceil(count / rows)
    picture = new_figure(max(1 + 2.9 * columns, 5.5), 1 + height * rows)
    panels = list(picture.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False).flat)
    for position in range(count, len(panels)):
        panels[position].remove()
        panels[position - columns].tick_params(labelbottom=True)
    return picture, [axes(ax) for ax in panels[:count]]


def side_legend(ax: "Axes") -> None:
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def plain_log_scale(ax: "Axes", side: str) -> None:
    """A logarithmic x or y axis, labelled 200, 500, 1,000 rather than in powers of ten."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    ax.set(**{f"{side}scale": "log"})
    axis = getattr(ax, f"{side}axis")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
    axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axis.set_minor_formatter(NullFormatter())


def render(figure: Any, kind: str = "png") -> bytes:
    """A figure as PNG, SVG or PDF. PDF embeds TrueType fonts, which publishers ask for."""
    from matplotlib import rc_context

    content = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "mcs-sim"}):
        figure.savefig(content, format=kind, dpi=160, metadata=undated)
    return content.getvalue()
