"""A sweep as lines with bands or as a heat map, and a breaking point on its curve."""

import math
from collections.abc import Iterator
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError, suggest
from mcs_sim.record.statistics import METRICS, intervals
from mcs_sim.record.study_results import BreakingPoint, Sweep
from mcs_sim.record.wording import MEANINGS, figure
from mcs_sim.views.style import COLOURS, axes, literal, new_figure, series_styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES, _MOST_PANELS, _LONGEST_LABEL = 24, 6, 30


def _axis_label(metric: str) -> str:
    if metric not in MEANINGS:
        return literal(metric)
    return fill(f"{MEANINGS[metric][0].upper()}{MEANINGS[metric][1:]} ({metric})", 32)


def _label(value: object) -> str:
    """A varied value. Of a long path, the end tells most."""
    text = str(value)
    return literal(text if len(text) <= _LONGEST_LABEL else f"…{text[1 - _LONGEST_LABEL :]}")


def _rows(sweep: Sweep, metric: str) -> pd.DataFrame:
    if metric not in sweep.metrics:
        raise InputError(f"Unknown metric '{metric}'. {suggest(metric, sweep.metrics)}")
    return intervals(sweep.results, [*sweep.keys, "policy"], [metric])


def draw_band(ax: "Axes", x: Any, rows: pd.DataFrame, label: str | None, **style: Any) -> None:
    ax.plot(x, rows["mean"], label=label, **{"markersize": 4, "linewidth": 1.5, **style})
    ax.fill_between(x, rows["low"], rows["high"], color=style["color"], alpha=0.18, linewidth=0)


def plot_sweep(sweep: Sweep, metric: str = "completion", ax: "Axes | None" = None) -> "Axes":
    """A metric over the first key, with 95% bands: a line for each policy and other value."""
    if not sweep.keys:
        raise InputError("This sweep varies no key, so it has no line to draw.")
    rows, (key, *others), ax = _rows(sweep, metric), sweep.keys, axes(ax)
    x_label = literal(key)
    if _lies_along_a_line(sweep):
        x_label += "\n" + fill(literal(f"and with it {', '.join(others)}"), 36)
        others = []
    rows["line"] = rows["policy"].map(literal)
    for other in others:
        rows["line"] += f", {other}=" + rows[other].map(_label)
    numeric = rows[key].dtype.kind in "if"
    for name, style in series_styles(list(rows["line"].unique())).items():
        line = rows[rows["line"] == name]
        line = line.sort_values(key) if numeric else line
        if line["mean"].notna().any():
            draw_band(ax, line[key] if numeric else line[key].map(_label), line, name, **style)
    ax.set(xlabel=x_label, ylabel=_axis_label(metric))
    if ax.lines:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax


def plot_heat_map(
    sweep: Sweep, metric: str = "completion", policy: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """A metric's mean over the two varied keys, for one policy: by default the first."""
    if len(sweep.keys) != 2:
        raise InputError(
            f"A heat map needs a sweep of two keys, and this one has {len(sweep.keys)}."
        )
    rows, (across, up) = _rows(sweep, metric), sweep.keys
    policies = list(rows["policy"].unique())
    if (policy := policy or policies[0]) not in policies:
        raise InputError(f"The sweep has no policy '{policy}'. {suggest(policy, policies)}")
    means = rows[rows["policy"] == policy].pivot(index=up, columns=across, values="mean")
    ax = new_figure().add_subplot() if ax is None else ax
    # One scale for all policies, so that their maps can be read side by side.
    scale = {"vmin": rows["mean"].min(), "vmax": rows["mean"].max()}
    image = ax.imshow(means, origin="lower", aspect="auto", cmap="viridis", **scale)
    ax.figure.colorbar(image, ax=ax, label=_axis_label(metric))
    ax.set_xticks(range(means.shape[1]), list(map(_label, means.columns)))
    ax.set_yticks(range(means.shape[0]), list(map(_label, means.index)))
    ax.set(xlabel=literal(across), ylabel=literal(up), title=literal(policy))
    for (y, x), mean in np.ndenumerate(
        means.to_numpy() if max(means.shape) <= 8 else np.empty((0, 0))
    ):
        ink = "white" if mean < 0.45 * scale["vmin"] + 0.55 * scale["vmax"] else "black"
        ax.text(x, y, figure(mean), ha="center", va="center", color=ink, fontsize="small")
    return ax


def _plot_promise(sweep: Sweep) -> "Axes":
    """The planned quality risk beside the share of contracted teams that really fell short."""
    ax = plot_sweep(sweep, "contract_failure")
    solid = len(ax.lines)
    plot_sweep(sweep, "promised_risk", ax)
    for line in ax.lines[solid:]:
        line.set(linestyle="--", marker="", label=f"{line.get_label()}, promised")
    ax.set_ylabel("Share of contracted teams that fall short")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax


def plot_points(sweep: Sweep, metric: str) -> "Figure":
    """A panel for each key, with each point's mean and its 95% interval."""
    rows, keys = _rows(sweep, metric), sweep.keys[:_MOST_PANELS]
    picture = new_figure(1.6 + 3 * len(keys), 3.6)
    panels = list(map(axes, picture.subplots(1, len(keys), sharey=True, squeeze=False)[0]))
    for key, ax in zip(keys, panels, strict=True):
        for policy, style in series_styles(list(rows["policy"].unique())).items():
            own = rows[rows["policy"] == policy]
            x = own[key] if own[key].dtype.kind in "if" else own[key].map(_label)
            spread = own[["low", "high"]].sub(own["mean"], axis=0).abs().fillna(0).to_numpy().T
            look = {"linestyle": "", "markersize": 4, "elinewidth": 0.8, **style}
            ax.errorbar(x, own["mean"], spread, label=literal(policy), **look)
        ax.set_xlabel(literal(key))
    panels[0].set_ylabel(_axis_label(metric))
    panels[-1].legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return picture


def _plot_together(sweep: Sweep, metrics: list[str]) -> "Figure":
    """A panel for each metric, to weigh one against another, and one legend."""
    rows = len(metrics) // 3 + 1
    picture = new_figure(10.5, 2.9 * rows)
    panels = list(picture.subplots(rows, 3).flat)
    for metric, ax in zip(metrics, panels, strict=False):
        if legend := plot_sweep(sweep, metric, ax).get_legend():
            legend.remove()
    for ax in panels[len(metrics) :]:
        ax.axis("off")
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    return picture


def _is_grid(sweep: Sweep) -> bool:
    points = sweep.results[sweep.keys].drop_duplicates()
    return len(points) == math.prod(points.nunique(dropna=False))


def _lies_along_a_line(sweep: Sweep) -> bool:
    """Whether the other keys change with the first one, and never turn round as it rises."""
    points = sweep.results[sweep.keys].drop_duplicates().sort_values(sweep.keys[0])
    steady = (c.is_monotonic_increasing or c.is_monotonic_decreasing for _, c in points.items())
    return not _is_grid(sweep) and points.iloc[:, 0].is_unique and all(steady)


def standard_plots(sweep: Sweep) -> Iterator[tuple[str, "Figure | Any"]]:
    results = sweep.results
    if not sweep.keys or results["sw"].isna().all():
        return
    own = [name for name in sweep.metrics if name not in METRICS and results[name].notna().any()]
    along = _lies_along_a_line(sweep)
    if not along and not _is_grid(sweep):
        yield from ((n, plot_points(sweep, n)) for n in ("completion", "sw", "ni", *own))
        return
    if along or len(results[[*sweep.keys[1:], "policy"]].drop_duplicates()) <= _MOST_LINES:
        for metric in ("completion", "sw", "ni", *own):
            yield metric, plot_sweep(sweep, metric).figure
        if results["promised_risk"].notna().any():
            yield "risk", _plot_promise(sweep).figure
        if own:
            yield (
                "trade-off",
                _plot_together(sweep, ["sw", "completion", "ni", *own][:_MOST_PANELS]),
            )
    for policy in results["policy"].unique() if len(sweep.keys) == 2 and not along else ():
        for metric in ("completion", "sw", *own):
            yield f"{metric}-map-{policy}", plot_heat_map(sweep, metric, policy).figure


def plot_breaking_point(result: BreakingPoint, ax: "Axes | None" = None) -> "Axes":
    """The metric's curve, its target, and the crossing with its interval."""
    ax, curve = axes(ax), result.curve
    draw_band(
        ax, curve["value"], curve, "mean, with 95% band", color=COLOURS[0], marker="o", markersize=3
    )
    ax.axhline(
        result.target, color="black", linewidth=1, linestyle="--", label=f"target {result.target:g}"
    )
    if result.value is not None:
        low = curve["value"].min() if result.low is None else result.low
        high = curve["value"].max() if result.high is None else result.high
        ax.axvspan(low, high, color=COLOURS[1], alpha=0.15, linewidth=0)
        ax.axvline(result.value, color=COLOURS[1], label=f"crossing at {result.value:.4g}")
    ax.set(xlabel=literal(result.key), ylabel=_axis_label(result.metric))
    ax.legend(frameon=False)
    return ax
