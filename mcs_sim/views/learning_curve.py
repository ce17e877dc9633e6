"""GDRL's learning curve."""

from typing import TYPE_CHECKING

import pandas as pd

from mcs_sim.views.style import axes, series_styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_learning_curve(curve: pd.DataFrame) -> "Axes":
    ax, styles = axes(), series_styles(["gdrl", "greedy"])
    ax.axhline(100, color=styles["greedy"]["color"], linestyle="--", linewidth=1, label="greedy")
    ax.plot(curve["update"], 100 * curve["share_of_greedy"], label="gdrl", **styles["gdrl"])
    ax.set_xscale("symlog", linthresh=10)
    ax.set(xlabel="Updates", ylabel="Welfare on held-out slots, % of Greedy's", xlim=(0, None))
    ax.legend(frameon=False, loc="lower right")
    return ax
