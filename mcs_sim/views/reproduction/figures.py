"""The figures of the paper's evaluation, each with the data that it shows."""

from collections.abc import Iterator, Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mcs_sim.record.published import BASELINES, NAMES, READINGS
from mcs_sim.record.statistics import intervals, paired_differences
from mcs_sim.record.study_results import Evaluation
from mcs_sim.views.privacy import plot_attacks
from mcs_sim.views.style import (
    COLOURS,
    DASHES,
    axes,
    column_figure,
    legend_above,
    plain_log_scale,
    series_styles,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WELFARE = {
    "sw": "SW",
    "sw_paper": "SW by the paper's sum",
    "tu": "TU",
    "wu": "WU",
    "completion": "Share of tasks completed",
    "paid": "Money paid",
}
_OVERHEAD = {
    "insw": "INSW",
    "rt_ms": "RT (ms)",
    "ni": "NI",
    "il_ms": "IL (ms)",
    "iec_mj": "IEC (mJ)",
    "rounds": "Waves of messages",
}


class Exhibit(NamedTuple):
    name: str
    caption: str
    figure: "Figure"
    data: dict[str, pd.DataFrame]
    """By reading. A figure with no baseline has only the first."""


def shown_name(policy: str) -> str:
    return NAMES.get(policy, f"{policy} (ours)")


def exhibits(evaluation: Evaluation) -> Iterator[Exhibit]:
    readings = evaluation.readings.items()
    data = {
        until: intervals(runs.welfare, ["workers", "policy"], list(_WELFARE))
        for until, runs in readings
    }
    caption = (
        "Welfare, utilities, completion and payments in a slot, against the number of workers. "
        "iParts's runs are the same on both sides. The paper's sum ignores the overlap between "
        "contracted workers and recruits, so it flatters a policy with many of both."
    )
    yield Exhibit("welfare", caption, _panels(data, "workers", "Workers", _WELFARE), data)
    for polling in evaluation.readings["welfare"].overhead["polling"].unique():
        data = {
            until: intervals(
                runs.overhead[runs.overhead["polling"] == polling],
                ["scale", "policy"],
                list(_OVERHEAD),
            )
            for until, runs in readings
        }
        picture = _panels(data, "scale", "Tasks × workers", _OVERHEAD, logarithmic=True)
        caption = (
            f"INSW and online overhead in a slot, with {polling} polling. Policies that poll "
            "everybody overlap, and so do those that poll nobody."
        )
        yield Exhibit(f"overhead-{polling}", caption, picture, data)
    caption = "Attacks within an epoch, as in the paper, and across epochs, which it leaves out."
    attacks = evaluation.attacks
    yield Exhibit("privacy", caption, plot_attacks(attacks), {"welfare": attacks})
    yield _constraints(evaluation)
    yield _ablations(evaluation.ablations)


def _panels(
    data: Mapping[str, pd.DataFrame],
    across: str,
    label: str,
    metrics: Mapping[str, str],
    *,
    logarithmic: bool = False,
) -> "Figure":
    """A row for each metric, and a column for each reading, on one scale."""
    with column_figure(1.4 + 1.15 * len(metrics)) as picture:
        grid = picture.subplots(len(metrics), len(data), sharex=True, sharey="row")
        for (until, means), column in zip(data.items(), grid.T, strict=True):
            styles = series_styles(list(means["policy"].unique()))
            for metric, ax in zip(metrics, map(axes, column), strict=True):
                for number, (policy, style) in enumerate(styles.items()):
                    rows = means[(means["metric"] == metric) & (means["policy"] == policy)]
                    look = style | _look(policy, number)
                    ax.plot(rows[across], rows["mean"], label=shown_name(policy), **look)
                    # As bars, since so many bands would hide the lines.
                    ax.vlines(rows[across], rows["low"], rows["high"], look["color"], linewidth=0.5)
            column[0].set_title(fill(f"Baselines: {READINGS[until].lower()}", 24))
            column[-1].set_xlabel(label)
            column[-1].set_xticks(rows[across], list(map(str, rows[across])), rotation=90)
        for name, ax in zip(metrics.values(), grid[:, 0], strict=True):
            ax.set_ylabel(fill(name, 17))
            if logarithmic and ax.dataLim.y1 > 0:
                plain_log_scale(ax, "y")
                ax.minorticks_off()
        legend_above(picture, 3)
    return picture


def _look(policy: str, number: int) -> dict[str, Any]:
    """Markers are hollow, so that policies with the same figures can all be seen."""
    look = {"markerfacecolor": "none", "markersize": 4, "mew": 0.7, "linewidth": 0.8}
    if policy == "iparts":
        return look | {"linewidth": 1.8, "zorder": 3}
    return look if policy in BASELINES else look | {"linestyle": DASHES[1 + number % 3]}


def _constraints(evaluation: Evaluation) -> Exhibit:
    tasks, workers = evaluation.sampled_tasks, evaluation.sampled_workers
    risks = {
        "quality_risk": "quality",
        "mismatch_risk": "mismatch",
        "mismatch_posterior": "P(unwilling)",
    }
    contents = (
        (tasks, {"budget": "budget", "paid": "most paid in a slot"}, "Task", "Money"),
        (workers, {"payment": "payment", "cost": "cost"}, "Worker", "Money"),
        (tasks, risks, "Task", "Highest risk"),
    )
    with column_figure(5.2) as picture:
        for (rows, columns, across, up), ax in zip(
            contents, map(axes, picture.subplots(3)), strict=True
        ):
            width, places = 0.8 / len(columns), np.arange(1, len(rows) + 1)
            for number, (column, label) in enumerate(columns.items()):
                offset = (number - (len(columns) - 1) / 2) * width
                look: Any = {
                    "color": COLOURS[(0, 4, 2)[number]],
                    "hatch": ("", "///", "xxx")[number],
                }
                ax.bar(places + offset, rows[column], width, label=label, **look)
            ax.set(xlabel=across, ylabel=up, xticks=places)
            if columns is risks:
                for limit in set(evaluation.risk_limits):
                    ax.axhline(limit, color="black", linestyle="--", linewidth=1)
            ax.legend(
                frameon=False,
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncols=3,
                columnspacing=1,
                handlelength=1.6,
            )
    caption = (
        "Budgets, individual rationality at each worker's thinnest margin, and risks against their "
        "bound (dashed), for ten tasks and ten workers of the first seed."
    )
    data = pd.concat([tasks, workers], ignore_index=True)
    return Exhibit("constraints", caption, picture, {"welfare": data})


def _ablations(runs: pd.DataFrame) -> Exhibit:
    metrics = {
        "sw": "SW",
        "sw_paper": "SW by the paper's sum",
        "completion": "Completion",
        "unwilling": "Unwilling deliveries",
    }
    data = paired_differences(runs, "iparts", (), list(metrics))
    with column_figure(3.2) as picture:
        for (metric, name), ax in zip(
            metrics.items(), map(axes, picture.subplots(2, 2, sharey=True).flat), strict=True
        ):
            rows = data[data["metric"] == metric][::-1]
            ax.barh(
                rows["policy"].map(NAMES),
                rows["mean"],
                0.6,
                xerr=[rows["mean"] - rows["low"], rows["high"] - rows["mean"]],
                color=COLOURS[5],
                capsize=2,
            )
            ax.axvline(0, color="black", linewidth=0.8)
            ax.set_xlabel(f"{name},\nminus iParts's")
            ax.locator_params(axis="x", nbins=3)
    caption = "Each ablation's paired difference from iParts."
    return Exhibit("ablations", caption, picture, {"welfare": data})
