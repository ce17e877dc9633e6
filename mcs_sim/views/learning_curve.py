"""GDRL's learning curve."""

from typing import TYPE_CHECKING

import pandas as pd

from mcs_sim.views.style import axes, column_figure, series_styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_learning_curve(curve: pd.DataFrame) -> "Axes":
    styles = series_styles(["gdrl", "greedy"])
    with column_figure(2.5) as figure:
        ax = axes(figure.add_subplot())
        ax.axhline(
            100, color=styles["greedy"]["color"], linestyle="--", linewidth=1, label="greedy"
        )
        ax.plot(
            curve["update"], 100 * curve["share_of_greedy"], ms=3, label="gdrl", **styles["gdrl"]
        )
        ax.set_xscale("symlog", linthresh=10)
        ax.set(xlabel="Updates", ylabel="Welfare on held-out slots,\n% of Greedy's", xlim=(0, None))
        ax.legend(frameon=False, loc="lower right")
    return ax
