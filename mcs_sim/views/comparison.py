"""A comparison as terminal tables, and as welfare against messages."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich.console import Group, RenderableType

from mcs_sim.record.schema import RISKS
from mcs_sim.record.study_results import Comparison
from mcs_sim.record.wording import plus_minus
from mcs_sim.views.style import axes, literal, plain_log_scale, series_styles
from mcs_sim.views.text import plain, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def comparison_summary(comparison: Comparison) -> RenderableType:
    """A block for each metric, so that any number of policies fits a narrow terminal."""
    gaps = comparison.differences.set_index(["policy", "metric"])
    rows: list[tuple[str, ...]] = []
    for metric in (m for m in comparison.means["metric"].unique() if m not in (*RISKS, "sw_bound")):
        means = comparison.means[comparison.means["metric"] == metric]
        for position, row in enumerate(means.to_dict("records")):
            gap = "reference"
            if row["policy"] != comparison.reference:
                difference = gaps.loc[[(row["policy"], metric)]].iloc[0]
                gap = plus_minus(difference, sign="+")
            rows.append(("" if position else metric, row["policy"], plus_minus(row), gap))
        rows += [("",) * 4] * bool(len(means))
    seeds = comparison.runs["seed"].nunique()
    title = f"Means a slot over {seeds} seed{'s' * (seeds > 1)}"
    title += ", ± their 95% intervals" if seeds > 1 else "; intervals need at least 2"
    headers = ["Metric", "Policy", "Mean", f"Paired difference from {comparison.reference}"]
    return Group(plain(title, "bold"), table(headers, rows[:-1], right=[2, 3]))


def plot_comparison(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Welfare against online exchanges, with 95% intervals. Up and to the left is better."""
    ax = axes(ax)
    means = comparison.means.set_index("policy")
    ni, sw = (means[means["metric"] == metric] for metric in ("ni", "sw"))

    def spread(rows: pd.DataFrame, policy: str) -> float:
        return float(np.nan_to_num((rows["high"] - rows["mean"])[policy]))

    for policy, style in series_styles(list(sw.index)).items():
        x, y = ni["mean"][policy], sw["mean"][policy]
        bars = {"ecolor": style["color"], "elinewidth": 0.8, "capsize": 3}
        ax.errorbar(x, y, spread(sw, policy), spread(ni, policy), "none", **bars)
        # Hollow, since policies often have nearly the same figures.
        ax.plot(x, y, ls="", markersize=9, markerfacecolor="none", label=literal(policy), **style)
    if ni["mean"].min() > 0 and ni["mean"].max() > 10 * ni["mean"].min():
        plain_log_scale(ax, "x")
    ax.set(xlabel="Online exchanges a slot (ni)", ylabel="Social welfare a slot (sw)")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
