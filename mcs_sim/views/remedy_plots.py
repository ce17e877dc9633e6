"""A remedy's frontier of cost against its metric, and each lever alone."""

from collections.abc import Iterator
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from mcs_sim.record.dropout_results import Remedy, shown_value
from mcs_sim.views.labels import are_factors, setting_label, title, value_label
from mcs_sim.views.levers import cost_label, moving_only, place_of, roles, settings_in
from mcs_sim.views.style import (
    COLOURS,
    axes,
    axis_text,
    literal,
    new_figure,
    panel_grid,
    side_legend,
)
from mcs_sim.views.sweep_plots import draw_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RING: dict[str, Any] = {"markersize": 10, "markerfacecolor": "none", "markeredgewidth": 1.5}


def _draw_target(ax: "Axes", result: Remedy) -> None:
    label = f"target {result.target:g}"
    ax.axhline(result.target, color="black", linewidth=1, linestyle="--", label=label)


def _method(result: Remedy) -> str:
    """The answer quotes the unseen seeds, so a plot says that it does not."""
    return f"Means over the search's seeds ({len(result.seeds):,}), with 95% intervals"


def plot_remedy(result: Remedy, ax: "Axes | None" = None) -> "Axes":
    """Plot each setting that `remedy` tried, by its cost and its metric on the search's seeds.

    A line joins the frontier: the settings that no other beats on both. It draws on the Matplotlib
    axes `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 5, "market.workers": 10, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> levers = {"market.workers": (10, 60)}
        >>> fix = mcs_sim.remedy(short, levers, at_least=0.9, trials=4, seeds=2, jobs=1)
        >>> mcs_sim.plot_remedy(fix).figure.savefig("frontier.png")
    """
    ax = axes(new_figure(7.6).add_subplot() if ax is None else ax)
    trials, frontier = result.trials, result.frontier
    tried = settings_in(trials, result.levers)
    ax.plot(trials["cost"], trials["mean"], "o", color="#AAB2BA", markersize=3.5, label="tried")
    # In steps, since a slope would promise settings that were never tried.
    ax.step(
        frontier["cost"], frontier["mean"], ".-", where="post", color=COLOURS[0], label="frontier"
    )
    _draw_target(ax, result)
    for (at, role), marker, colour in zip(roles(result).items(), "soD", COLOURS[1:], strict=False):
        trial = trials.to_dict("records")[at]
        ax.vlines(trial["cost"], trial["low"], trial["high"], colour, linewidth=1)
        moved = (
            key
            for key, was, now in zip(result.levers, tried[0], tried[at], strict=True)
            if was != now
        )
        values = (f"{title(key)}: {setting_label(key, shown_value(trial[key]))}" for key in moved)
        label = literal("\n".join([role, *(fill(value, 28) for value in values)]))
        ax.plot(trial["cost"], trial["mean"], marker, color=colour, label=label, **_RING)
    ax.set(xlabel=literal(cost_label(result)), ylabel=axis_text(result.metric))
    ax.set_title(_method(result), fontsize="small", loc="left")
    side_legend(ax)
    return ax


def plot_levers(result: Remedy) -> "Figure":
    """A panel for each lever, with the others unchanged."""
    picture, panels = panel_grid(len(result.levers), shared=False, height=2.8)
    for lever, ax in zip(result.levers, panels, strict=True):
        rows = result.trials.iloc[moving_only(result, lever)]
        values = rows[lever].tolist()
        x = np.array(list(map(place_of, values)))
        if np.isnan(x).all():
            x = np.arange(len(rows))
            ax.vlines(x, rows["low"], rows["high"], COLOURS[0])
            ax.plot(x, rows["mean"], "o", color=COLOURS[0], markersize=4)
            names = [literal(value_label(shown_value(value))) for value in values]
            ax.set_xticks(x, names, rotation=30 * (len(rows) > 3))
            ax.margins(x=0.2)
        else:
            order = np.argsort(x)
            draw_band(ax, x[order], rows.iloc[order], None, color=COLOURS[0], marker=".")
        ax.plot(x[0], rows["mean"].iloc[0], "s", color=COLOURS[1], label="no change", **_RING)
        if isinstance(values[0], tuple | list):
            ax.set_title(f"{shown_value(values[0])} is drawn at its middle", fontsize="small")
        _draw_target(ax, result)
        ax.set_xlabel(axis_text(lever, scales=are_factors(rows[lever])))
        if ax is not panels[0]:
            ax.sharey(panels[0])
    panels[0].autoscale(axis="y")
    picture.supylabel(axis_text(result.metric), fontsize="medium")
    handles = panels[0].get_legend_handles_labels()[0]
    look = {"frameon": False, "title": _method(result), "title_fontsize": "small"}
    picture.legend(handles=handles, loc="outside upper center", ncols=2, **look)
    return picture


def remedy_plots(result: Remedy) -> Iterator[tuple[str, Any]]:
    yield "frontier", plot_remedy(result).figure
    yield "levers", plot_levers(result)
