"""A sweep as lines with bands or as a heat map, and a breaking point on its curve."""

from collections.abc import Iterator
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError, suggest
from mcs_sim.record.statistics import METRICS, intervals
from mcs_sim.record.study_results import BreakingPoint, Sweep
from mcs_sim.record.wording import figure
from mcs_sim.views.labels import (
    are_factors,
    as_numbers,
    quantity,
    setting_label,
    title,
    value_label,
)
from mcs_sim.views.style import (
    COLOURS,
    axes,
    axis_text,
    layered_styles,
    literal,
    new_figure,
    panel_grid,
    side_legend,
)
from mcs_sim.views.sweep_shape import MOST_BANDS, is_grid, lies_along_a_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES, _MOST_PANELS = 24, 6
_PROMISE = "Contracted teams that fall short (share)"


def _label(value: object) -> str:
    return literal(value_label(value))


def _rows(sweep: Sweep, metric: str) -> pd.DataFrame:
    if metric not in sweep.metrics:
        raise InputError(f"Unknown metric '{metric}'. {suggest(metric, sweep.metrics)}")
    return intervals(sweep.results, [*sweep.keys, "policy"], [metric])


def _lines(sweep: Sweep, metric: str) -> pd.DataFrame:
    """The rows with their `x`, the other keys' `values`, and the `line` that they belong to."""
    rows, (key, *others) = _rows(sweep, metric), sweep.keys
    held = [] if lies_along_a_line(sweep) else others
    rows["values"] = [
        ", ".join(f"{title(other)}: {setting_label(other, row[other])}" for other in held)
        for row in rows.to_dict("records")
    ]
    rows["line"] = rows["policy"] + rows["values"].map(lambda values: values and f", {values}")
    return rows.assign(x=_places(rows[key]))


def _places(values: "pd.Series[Any]") -> "pd.Series[Any]":
    return numbers if (numbers := as_numbers(values)).dtype.kind in "if" else values.map(_label)


def _x_label(sweep: Sweep) -> str:
    key, *others = sweep.keys
    label = axis_text(key, 48, are_factors(sweep.results[key]))
    if not lies_along_a_line(sweep):
        return label
    also = ", ".join(quantity(other).words for other in others)
    return f"{label}\n{fill(literal(f'and with it {also}'), 48)}"


def _each(rows: pd.DataFrame, by: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The lines that have a value somewhere, each from left to right."""
    for name, line in rows.groupby(by, sort=False):
        if line["mean"].notna().any():
            yield str(name), line.sort_values("x") if line["x"].dtype.kind in "if" else line


def draw_band(ax: "Axes", x: Any, rows: pd.DataFrame, label: str | None, **style: Any) -> None:
    ax.plot(x, rows["mean"], label=label, **{"markersize": 4, "linewidth": 1.5, **style})
    ax.fill_between(x, rows["low"], rows["high"], color=style["color"], alpha=0.18, linewidth=0)


def plot_sweep(sweep: Sweep, metric: str = "completion", ax: "Axes | None" = None) -> "Axes":
    """Plot a metric against a sweep's first key, with a line for each policy and other setting.

    The 95% intervals are bands, or bars where there are more than three lines. It draws on the
    Matplotlib axes `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> sweep = mcs_sim.sweep(short, {"dropout.rate": [0, 0.5]}, seeds=2, jobs=1)
        >>> mcs_sim.plot_sweep(sweep, "completion").figure.savefig("completion.png")
    """
    if not sweep.keys:
        raise InputError("This sweep varies no key, so it has no line to draw.")
    rows, ax = _lines(sweep, metric), axes(ax)
    lines, styles = dict(_each(rows, "line")), layered_styles(list(rows["line"].unique()))
    for name, line in lines.items():
        if len(lines) <= MOST_BANDS:
            draw_band(ax, line["x"], line, literal(name), **styles[name])
        else:
            ax.plot(line["x"], line["mean"], label=literal(name), **styles[name])
            ax.vlines(line["x"], line["low"], line["high"], styles[name]["color"], linewidth=1)
    ax.set(xlabel=_x_label(sweep), ylabel=axis_text(metric))
    if ax.lines:
        side_legend(ax)
    return ax


def plot_panels(sweep: Sweep, metric: str, promised: str | None = None) -> "Figure":
    """A metric over the first key, in as many panels as keep the bands apart, on one scale.

    `promised` is a second metric, drawn dashed in a panel for each line.
    """
    whole = _lines(sweep, metric)
    rows = whole[whole.groupby("line")["mean"].transform("count") > 0]
    if rows["line"].nunique() <= MOST_BANDS and not promised:
        plot_sweep(sweep, metric, (picture := new_figure()).add_subplot())
        return picture
    apart, together = ("line", "policy") if promised else _panels_and_bands(rows)
    styles = layered_styles(list(whole[together].unique()), alone=apart == "line")
    picture, panels = panel_grid(rows[apart].nunique(), shared=True)
    promises = dict(_each(_lines(sweep, promised), "line")) if promised else {}
    for (name, own), ax in zip(rows.groupby(apart, sort=False), panels, strict=True):
        for _, other in _each(rows, "line") if apart == "line" and not promised else ():
            ax.plot(other["x"], other["mean"], color="#C8C8C8", linewidth=0.8)
        for band, line in _each(own, together):
            label = None if apart == "line" else literal(band)
            draw_band(ax, line["x"], line, label, **styles[band])
        if (promise := promises.get(str(name))) is not None:
            ax.plot(promise["x"], promise["mean"], "k--", linewidth=1.2, label="as promised")
        ax.set_title(fill(literal(name), 34), fontsize="medium")
    picture.supxlabel(_x_label(sweep), fontsize="medium")
    picture.supylabel(fill(_PROMISE, 32) if promised else axis_text(metric), fontsize="medium")
    named = {line.get_label(): line for ax in panels for line in ax.get_legend_handles_labels()[0]}
    if named:
        picture.legend(
            handles=list(named.values()), loc="outside upper center", ncols=3, frameon=False
        )
    return picture


def _panels_and_bands(rows: pd.DataFrame) -> tuple[str, str]:
    """The column that has a panel for each value, and the one that has a band for each."""
    for apart, together in (("values", "policy"), ("policy", "values")):
        if 1 < rows[together].nunique() <= MOST_BANDS:
            return apart, together
    return "line", "policy"


def plot_heat_map(
    sweep: Sweep, metric: str = "completion", policy: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot a metric's mean over a sweep of two keys, for one policy: by default the first.

    It draws on the Matplotlib axes `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> vary = {"dropout.rate": [0, 0.5], "market.budget": [100, 200]}
        >>> sweep = mcs_sim.sweep(short, vary, seeds=1, jobs=1)
        >>> mcs_sim.plot_heat_map(sweep, "sw").figure.savefig("welfare.png")
    """
    if len(sweep.keys) != 2:
        raise InputError(
            f"A heat map needs a sweep of two keys, and this one has {len(sweep.keys)}."
        )
    rows, (across, up) = _rows(sweep, metric), sweep.keys
    policies = list(rows["policy"].unique())
    if (policy := policy or policies[0]) not in policies:
        raise InputError(f"The sweep has no policy '{policy}'. {suggest(policy, policies)}")
    means = rows[rows["policy"] == policy].pivot(index=up, columns=across, values="mean")
    for axis in ("index", "columns"):
        means = means.sort_index(axis=axis, key=lambda v: pd.Index(as_numbers(v.to_series())))
    ax = new_figure().add_subplot() if ax is None else ax
    # One scale for all policies, so that their maps can be read side by side.
    scale = {"vmin": rows["mean"].min(), "vmax": rows["mean"].max()}
    image = ax.imshow(means, origin="lower", aspect="auto", cmap="viridis", **scale)
    ax.figure.colorbar(image, ax=ax, label=axis_text(metric))
    ax.set_xticks(range(means.shape[1]), list(map(_label, means.columns)))
    ax.set_yticks(range(means.shape[0]), list(map(_label, means.index)))
    ax.set(xlabel=axis_text(across), ylabel=axis_text(up), title=literal(policy))
    for (y, x), mean in np.ndenumerate(
        means.to_numpy() if max(means.shape) <= 8 else np.empty((0, 0))
    ):
        ink = "white" if mean < 0.45 * scale["vmin"] + 0.55 * scale["vmax"] else "black"
        ax.text(x, y, figure(mean), ha="center", va="center", color=ink, fontsize="small")
    return ax


def plot_points(sweep: Sweep, metric: str) -> "Figure":
    """A panel for each key, with each point's mean and its 95% interval."""
    rows, keys = _rows(sweep, metric), sweep.keys[:_MOST_PANELS]
    picture = new_figure(1.6 + 3 * len(keys), 3.6)
    panels = list(map(axes, picture.subplots(1, len(keys), sharey=True, squeeze=False)[0]))
    for key, ax in zip(keys, panels, strict=True):
        for policy, style in layered_styles(list(rows["policy"].unique())).items():
            own = rows[rows["policy"] == policy]
            x = _places(own[key])
            spread = own[["low", "high"]].sub(own["mean"], axis=0).abs().fillna(0).to_numpy().T
            look = {**style, "linestyle": "", "elinewidth": 0.8}
            ax.errorbar(x, own["mean"], spread, label=literal(policy), **look)
        ax.set_xlabel(axis_text(key, scales=are_factors(rows[key])))
    panels[0].set_ylabel(axis_text(metric))
    side_legend(panels[-1])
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


def standard_plots(sweep: Sweep) -> Iterator[tuple[str, "Figure | Any"]]:
    results = sweep.results
    if not sweep.keys or results["sw"].isna().all():
        return
    own = [name for name in sweep.metrics if name not in METRICS and results[name].notna().any()]
    along = lies_along_a_line(sweep)
    if not along and not is_grid(sweep):
        yield from ((n, plot_points(sweep, n)) for n in ("completion", "sw", "ni", *own))
        return
    if along or len(results[[*sweep.keys[1:], "policy"]].drop_duplicates()) <= _MOST_LINES:
        for metric in ("completion", "sw", "ni", *own):
            yield metric, plot_panels(sweep, metric)
        if results["contract_failure"].notna().any():
            yield "risk", plot_panels(sweep, "contract_failure", "promised_risk")
        if own:
            yield (
                "trade-off",
                _plot_together(sweep, ["sw", "completion", "ni", *own][:_MOST_PANELS]),
            )
    for policy in results["policy"].unique() if len(sweep.keys) == 2 and not along else ():
        for metric in ("completion", "sw", *own):
            yield f"{metric}-map-{policy}", plot_heat_map(sweep, metric, policy).figure


def plot_breaking_point(result: BreakingPoint, ax: "Axes | None" = None) -> "Axes":
    """Plot what `breaking_point` found: the metric's curve, its target, and where they cross.

    It draws on the Matplotlib axes `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> found = mcs_sim.breaking_point(
        ...     short, "dropout.rate", (0, 0.9), at_least=0.8, seeds=2, jobs=1
        ... )
        >>> mcs_sim.plot_breaking_point(found).figure.savefig("crossing.png")
    """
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
    ax.set(xlabel=axis_text(result.key, 48, result.scales), ylabel=axis_text(result.metric))
    ax.legend(frameon=False)
    return ax
