"""A comparison as terminal tables, and as welfare against messages."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import Group, RenderableType

from mcs_sim.record.schema import RISKS
from mcs_sim.record.study_results import Comparison
from mcs_sim.record.wording import plus_minus
from mcs_sim.views.labels import METRICS, value_label
from mcs_sim.views.style import (
    axes,
    axis_text,
    literal,
    new_figure,
    panel_grid,
    plain_log_scale,
    series_styles,
    side_legend,
)
from mcs_sim.views.text import plain, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEADLINES = ("sw", "completion", "paid", "ni", "il_ms", "iec_mj")
_MOST_PANELS = 12
_MOST_EPOCHS = 6
REGRETS = ("regret", "cumulative_regret")
REGRET_IS = "A policy's welfare when it knows the truth, minus its welfare here."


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
    regret = () if comparison.regret is None else _regret_summary(comparison.regret)
    return Group(plain(title, "bold"), table(headers, rows[:-1], right=[2, 3]), *regret)


def _regret_summary(regret: pd.DataFrame) -> list[RenderableType]:
    """Epochs are thinned most towards the end, where a learner changes least."""
    count = regret["epoch"].nunique()
    epochs = np.arange(count)
    if count > _MOST_EPOCHS:
        epochs = np.r_[0, 1, np.geomspace(3, count, _MOST_EPOCHS - 2).round() - 1]
    ends = regret[regret["epoch"].isin(epochs) & (regret["slot"] == regret["slot"].max())]
    mean, total = (
        ends[ends["metric"] == metric].to_dict("records")
        for metric in ("epoch_regret", "cumulative_regret")
    )
    rows = [
        ("" if own["epoch"] else own["policy"], str(own["epoch"]), *map(plus_minus, (own, so_far)))
        for own, so_far in zip(mean, total, strict=True)
    ]
    which = f" in {len(epochs)} of {count:,} epochs" if len(epochs) < count else " by epoch"
    headers = ["Policy", "Epoch", "Regret a slot", "Cumulative, at its end"]
    title = plain(f"Regret{which}", "bold")
    return ["", title, plain(REGRET_IS), table(headers, rows, right=[1, 2, 3])]


def over_the_run(regret: pd.DataFrame, metric: str) -> pd.DataFrame:
    """One metric's rows, with slots counted over the whole run."""
    rows = regret[regret["metric"] == metric]
    return rows.assign(slot=rows.groupby("policy").cumcount())


def plot_regret(regret: pd.DataFrame) -> "Figure":
    picture = new_figure(9.6, 3.8)
    styles = series_styles(list(regret["policy"].unique()))
    for metric, ax in zip(REGRETS, map(axes, picture.subplots(1, 2)), strict=True):
        ax.axhline(0, color="#777777", linewidth=0.8)
        for policy, rows in over_the_run(regret, metric).groupby("policy", sort=False):
            style, slots = styles[str(policy)], rows["slot"]
            ax.fill_between(
                slots, rows["low"], rows["high"], color=style["color"], alpha=0.15, lw=0
            )
            marks = {"markersize": 4, "markevery": len(rows) // 12 or 1, **style}
            ax.plot(slots, rows["mean"], linewidth=1.2, label=literal(policy), **marks)
        ax.set(xlabel="Slot of the run", ylabel=axis_text(f"slot.{metric}"))
        ax.locator_params(axis="x", integer=True)
    side_legend(ax)
    bands = ", with 95% intervals" if regret["seeds"].max() > 1 else ""
    picture.suptitle(f"Welfare lost against the same policy when it knows{bands}", fontsize=11)
    return picture


def plot_comparison(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Plot each policy's welfare against its exchanges of messages, with 95% intervals.

    Up and to the left is better. It draws on the Matplotlib axes `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> result = mcs_sim.compare(short, ["iparts", "greedy"], seeds=2, jobs=1)
        >>> mcs_sim.plot_comparison(result).figure.savefig("comparison.png")
    """
    ax = axes(ax)
    means = comparison.means.set_index("policy")
    ni, sw = (means[means["metric"] == metric] for metric in ("ni", "sw"))
    is_wide = ni["mean"].min() > 0 and ni["mean"].max() > 10 * ni["mean"].min()
    across = np.log(ni["mean"]) if is_wide else ni["mean"]
    rings = _rings(np.column_stack([across, sw["mean"]]))

    def spread(rows: pd.DataFrame, policy: str) -> float:
        return float(np.nan_to_num((rows["high"] - rows["mean"])[policy]))

    for ring, (policy, style) in zip(rings, series_styles(list(sw.index)).items(), strict=True):
        x, y = ni["mean"][policy], sw["mean"][policy]
        bars = {"ecolor": style["color"], "elinewidth": 0.8, "capsize": 3}
        ax.errorbar(x, y, spread(sw, policy), spread(ni, policy), "none", **bars)
        look = {"markersize": 8 + 6 * ring, "markerfacecolor": "none", **style}
        ax.plot(x, y, ls="", label=literal(policy), **look)
    if is_wide:
        plain_log_scale(ax, "x")
    ax.margins(0.1)
    ax.set(xlabel=axis_text("ni", 48), ylabel=axis_text("sw"))
    legend = ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for handle in filter(None, legend.legend_handles):
        handle.set(markersize=8)
    return ax


def _rings(places: np.ndarray) -> list[int]:
    """For each place, how many earlier ones it would cover. Its marker goes around theirs."""
    near = 0.02 * np.ptp(places, axis=0)
    return [int((abs(places[:n] - at) <= near).all(axis=1).sum()) for n, at in enumerate(places)]


def plot_metrics(comparison: Comparison) -> "Figure":
    """A panel for each main metric, with a row for each policy, so that none hides another."""
    means = comparison.means.dropna(subset="mean")
    own = [name for name in means["metric"].unique() if name not in METRICS]
    metrics = [*_HEADLINES, *own][:_MOST_PANELS]
    styles = series_styles(list(comparison.means["policy"].unique()))
    picture, panels = panel_grid(len(metrics), shared=False, height=0.7 + 0.24 * len(styles))
    for metric, ax in zip(metrics, panels, strict=True):
        for row in means[means["metric"] == metric].to_dict("records"):
            level, style = list(styles).index(row["policy"]), styles[row["policy"]]
            ax.plot([row["low"], row["high"]], [level, level], color=style["color"])
            ax.plot(row["mean"], level, markersize=5, **style)
        ax.set_yticks(range(len(styles)), [literal(value_label(name)) for name in styles])
        ax.set(xlabel=axis_text(metric), ylim=(len(styles) - 0.5, -0.5))
        ax.locator_params(axis="x", nbins=4)
        ax.tick_params(labelleft=ax.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    return picture


def comparison_plots(comparison: Comparison) -> Iterator[tuple[str, Any]]:
    yield "welfare-messages", plot_comparison(comparison).figure
    yield "metrics", plot_metrics(comparison)
    if comparison.regret is not None:
        yield "regret", plot_regret(comparison.regret)
