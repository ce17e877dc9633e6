"""One look for every figure. Matplotlib loads only when something is drawn."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from mcs_sim.errors import spelt_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under colour blindness, then a wine, an indigo and an
# olive that are darker than those, and brown, teal, purple and lime. Markers differ as well.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777"),
    *("#882255", "#332288", "#6B6B00", "#663300", "#004949", "#9933CC", "#88AA22"),
)
_MARKERS = "osD^vP*Xph<>d+x"
DASHES = ("-", (0, (4, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)))
MOST_BANDS = 3
"""More intervals than this on one pair of axes cannot be told apart."""
MOST_RANKS = 20
COLUMN_INCHES, COLUMN_DPI, SMALL_PT = 3.5, 300, 7
SMALL_TICKS: dict[str, Any] = {"labelsize": SMALL_PT, "length": 2, "width": 0.6, "pad": 2}
_COLUMN_LOOK: Any = {"font.size": 8, "axes.labelsize": 8, "axes.linewidth": 0.6} | dict.fromkeys(
    ("legend.fontsize", "axes.titlesize", "figure.titlesize"), SMALL_PT
)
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


def draw_band(ax: "Axes", x: Any, rows: Any, label: str | None, **style: Any) -> None:
    """`rows` has the `mean`, `low` and `high` at each `x`."""
    ax.plot(x, rows["mean"], label=label, **{"markersize": 4, "linewidth": 1.5, **style})
    ax.fill_between(x, rows["low"], rows["high"], color=style["color"], alpha=0.18, linewidth=0)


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


@contextmanager
def column_figure(height: float) -> Iterator["Figure"]:
    """A figure one column of a paper wide. What is drawn inside the block gets type to match."""
    from matplotlib import rc_context

    with rc_context(_COLUMN_LOOK):
        figure = new_figure(COLUMN_INCHES, height)
        figure.set_dpi(COLUMN_DPI)
        yield figure
        for ax in figure.axes:
            ax.tick_params(**SMALL_TICKS)


def legend_above(figure: "Figure", columns: int) -> None:
    """One legend for all the panels, from the first."""
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        *entries, loc="outside upper center", ncols=columns, frameon=False, columnspacing=1
    )


def axes(ax: "Axes | None" = None) -> "Axes":
    """The given axes or new ones, with a light grid."""
    ax = new_figure().add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def plain_log_scale(ax: "Axes", side: str) -> None:
    """A logarithmic x or y axis, labelled 200, 500, 1,000 rather than in powers of ten."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    ax.set(**{f"{side}scale": "log"})
    axis = getattr(ax, f"{side}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=20))
    axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axis.set_minor_formatter(NullFormatter())


def render(figure: Any, kind: str = "png") -> bytes:
    """A figure as PNG, SVG or PDF. PDF embeds TrueType fonts, which publishers ask for."""
    from matplotlib import rc_context

    content = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "mcs-sim"}):
        figure.savefig(content, format=kind, dpi=max(figure.dpi, 160), metadata=undated)
    return content.getvalue()
