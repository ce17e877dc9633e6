"""Where tasks fail, as a map."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcs_sim.record.dropout_results import Hotspots
from mcs_sim.record.wording import short_id
from mcs_sim.views.labels import axis_label
from mcs_sim.views.style import COLOURS, axes, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_RANKED = 5, 20
_RATE = axis_label("task.failure_rate")


def plot_hotspots(result: Hotspots, ax: "Axes | None" = None) -> "Axes":
    """Plot what `hotspots` found, as a map of the tasks' failure rates.

    A market without places gets its worst tasks in order. It draws on the Matplotlib axes `ax`, or
    on new ones.

    Examples:
        >>> sizes = {"market.tasks": 5, "market.workers": 12, "time.slots_per_epoch": 2}
        >>> found = mcs_sim.hotspots(mcs_sim.load_scenario("paper", sizes), seeds=2, jobs=1)
        >>> mcs_sim.plot_hotspots(found).figure.savefig("hotspots.png")
    """
    tasks = result.tasks
    if tasks[["x", "y"]].isna().any(axis=None):
        return _plot_ranks(tasks[:_MOST_RANKED], axes(ax))
    from matplotlib.patheffects import withStroke
    from matplotlib.ticker import PercentFormatter

    ax = axes(new_figure(6.4, 5.2).add_subplot() if ax is None else ax)
    for ring in result.outline:
        ax.plot(*np.transpose(ring), color="#9AA3AB", linewidth=1, zorder=1)
    top, worst_last = tasks["failure_rate"].max() or 1, tasks[::-1]
    sizes = min(1, 100 / len(tasks)) ** 0.5 * (25 + 175 * worst_last["failure_rate"] / top)
    look = {"cmap": "YlOrRd", "vmin": 0, "vmax": top, "edgecolors": "#555555", "linewidths": 0.5}
    marks = ax.scatter(worst_last["x"], worst_last["y"], sizes, worst_last["failure_rate"], **look)  # type: ignore[arg-type]
    ax.figure.colorbar(marks, ax=ax, label=_RATE, format=PercentFormatter(1), shrink=0.85)
    for row in tasks[tasks["failed"] > 0][:_MOST_NAMED].to_dict("records"):
        name, spot = literal(short_id(row["task"])), (row["x"], row["y"])
        label = ax.annotate(name, spot, (0, 9), textcoords="offset points", ha="center")
        label.set(fontsize="small", path_effects=[withStroke(linewidth=2.5, foreground="white")])
    ax.set(xlabel="East (km)", ylabel="North (km)")
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def _plot_ranks(tasks: pd.DataFrame, ax: "Axes") -> "Axes":
    from matplotlib.ticker import PercentFormatter

    rate, rows = tasks["failure_rate"], range(len(tasks))
    reach = [rate - tasks["low"], tasks["high"] - rate]
    ax.errorbar(rate, rows, xerr=reach, fmt="o", color=COLOURS[1], elinewidth=1)
    ax.set_yticks(rows, [literal(short_id(task)) for task in tasks["task"]])
    ax.set(xlabel=f"{_RATE}, with its 95% interval", ylabel="Task", ylim=(len(tasks) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def hotspots_plots(result: Hotspots) -> Iterator[tuple[str, Any]]:
    """The map has no room for intervals, so the worst tasks are drawn with theirs too."""
    yield "map", plot_hotspots(result).figure
    yield "tasks", _plot_ranks(result.tasks[:_MOST_RANKED], axes()).figure
