"""The public plots: each is one picture from its result's description.

On new axes, a plot is one column of a paper wide.
"""

from typing import TYPE_CHECKING

from mcs_sim.errors import InputError, suggest
from mcs_sim.record.backtest_result import Backtest
from mcs_sim.record.dropout_results import Hotspots, Remedy
from mcs_sim.record.study_results import BreakingPoint, Comparison, Sweep
from mcs_sim.views.forms.figures import axes_of
from mcs_sim.views.pages.api import describe
from mcs_sim.views.pages.content import Section
from mcs_sim.views.pages.of_sweep import heat_picture, line_picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_comparison(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Plot each policy's welfare against its exchanges of messages, with 95% intervals.

    Up and to the left is better. It draws on the Matplotlib axes `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> result = mcs_sim.compare(short, ["iparts", "greedy"], seeds=2, jobs=1)
        >>> mcs_sim.plot_comparison(result).figure.savefig("comparison.png")
    """
    return axes_of(describe(comparison).pictures[0], ax)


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
    return axes_of(line_picture(sweep, _section(sweep, metric), metric), ax)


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
    section = _section(sweep, metric)
    policies = section.key("policy").values
    if (policy := policy or policies[0]) not in policies:
        raise InputError(f"The sweep has no policy '{policy}'. {suggest(policy, policies)}")
    return axes_of(heat_picture(sweep, section, metric, policy), ax)


def _section(sweep: Sweep, metric: str) -> Section:
    if metric not in sweep.metrics:
        raise InputError(f"Unknown metric '{metric}'. {suggest(metric, sweep.metrics)}")
    return describe(sweep).sections[0]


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
    return axes_of(describe(result).pictures[0], ax)


def plot_hotspots(result: Hotspots, ax: "Axes | None" = None) -> "Axes":
    """Plot what `hotspots` found, as a map of the tasks' failure rates.

    A market without places gets its worst tasks in order. It draws on the Matplotlib axes `ax`, or
    on new ones.

    Examples:
        >>> sizes = {"market.tasks": 5, "market.workers": 12, "time.slots_per_epoch": 2}
        >>> found = mcs_sim.hotspots(mcs_sim.load_scenario("paper", sizes), seeds=2, jobs=1)
        >>> mcs_sim.plot_hotspots(found).figure.savefig("hotspots.png")
    """
    return axes_of(describe(result).pictures[0], ax)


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
    return axes_of(describe(result).pictures[0], ax)


def plot_backtest(result: Backtest, ax: "Axes | None" = None) -> "Axes":
    """Plot what `backtest` found, as a reliability diagram: realised against promised risk.

    Marks above the diagonal fell short more often than promised. It draws on the Matplotlib axes
    `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 5, "market.workers": 30, "time.epochs": 1}
        >>> found = mcs_sim.backtest(mcs_sim.load_scenario("paper", sizes), seeds=2, jobs=1)
        >>> mcs_sim.plot_backtest(found).figure.savefig("reliability.png")
    """
    if result.reliability.empty:
        raise InputError("Nothing was promised, so there is no diagram to draw.")
    return axes_of(describe(result).pictures[0], ax)
