"""`breaking_point`: the value of one key at which a metric crosses a target."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.dropout_results import shown_value
from mcs_sim.record.notes import StudyNotes, keys_without_effect
from mcs_sim.record.statistics import intervals
from mcs_sim.record.study_results import BreakingPoint, Sweep
from mcs_sim.scenario.factors import as_factor
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.references import flatten
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import is_number
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.machinery.contenders import contenders
from mcs_sim.studies.machinery.goals import read_goal
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.levers import range_ends, stays_a_factor, takes_whole_numbers
from mcs_sim.studies.machinery.metrics import Metric, Metrics
from mcs_sim.studies.machinery.runner import studying
from mcs_sim.views.sweep_plots import plot_breaking_point

_SCAN_STEPS = 8
_HALVINGS = 5


@dataclass
class Search:
    """Scans a range, then bisects. `measure` gives a row of mean, low and high for each value."""

    measure: Callable[[list[float]], pd.DataFrame]
    meets: Callable[[float], bool]
    whole: bool
    sign: str = ""
    """What stands before a value in words: x, if the values are factors."""
    tried: dict[float, dict[str, float]] = field(default_factory=dict)

    def scan(self, first: float, last: float) -> list[float]:
        values = sorted({self._snap(value) for value in np.linspace(first, last, _SCAN_STEPS + 1)})
        self._try(values)
        return values

    def changes(self, values: list[float], column: str) -> list[tuple[float, float]]:
        """The neighbouring values between which the verdict on a column flips."""
        return [
            (a, b) for a, b in pairwise(values) if self.holds(a, column) != self.holds(b, column)
        ]

    def holds(self, value: float, column: str) -> bool:
        return self.meets(self.tried[value][column])

    def narrow(self, below: float, above: float, column: str) -> tuple[float, float]:
        for _ in range(64 if self.whole else _HALVINGS):
            middle = self._snap((below + above) / 2)
            if middle in (below, above):
                break
            self._try([middle])
            same_side = self.holds(middle, column) == self.holds(below, column)
            below, above = (middle, above) if same_side else (below, middle)
        return below, above

    def _snap(self, value: float) -> float:
        return round(value) if self.whole else float(f"{value:.12g}")

    def _try(self, values: list[float]) -> None:
        if new := [value for value in values if value not in self.tried]:
            rows = self.measure(new)[["mean", "low", "high"]].to_dict("records")
            self.tried.update(zip(new, rows, strict=True))  # type: ignore[arg-type]


def locate(
    search: Search, first: float, last: float, key: str, goal: str
) -> tuple[str, float | None, float | None, float | None]:
    """The answer in words, the crossing, and the ends of its interval.

    The interval holds the values at which the metric's own 95% interval contains the target.
    """
    values, x = search.scan(first, last), search.sign
    changes, holds_at_first = search.changes(values, "mean"), search.holds(values[0], "mean")
    if not changes:
        unsure = any(search.holds(v, "low") != search.holds(v, "high") for v in values)
        answer = (
            f"No crossing: {goal} holds at {'every' if holds_at_first else 'no'} value of {key} "
            f"tried from {x}{first:g} to {x}{last:g}."
        )
        caution = " The target is within sampling error at some of them; use more seeds."
        lead = "" if holds_at_first else _nearest(search, values, key)
        return answer + lead + caution * unsure, None, None, None
    # Of several crossings, take the one nearest the end at which the target holds.
    bracket = search.narrow(*changes[0 if holds_at_first else -1], "mean")
    holds_below = search.holds(bracket[0], "mean")
    value = bracket[0 if holds_below else 1]
    near_edge, far_edge = sorted(
        ("low", "high"), key=lambda edge: search.meets(math.inf) == (edge == "high")
    )
    ends: list[float | None] = []
    for side, edge in enumerate((near_edge, far_edge) if holds_below else (far_edge, near_edge)):
        outward = [
            v for v in sorted(search.tried) if (v >= bracket[0] if side else v <= bracket[1])
        ]
        flips = search.changes(outward, edge)
        end = search.narrow(*flips[0 if side else -1], edge)[side] if flips else None
        # Where the metric jumps, as a percentile does, narrowing again can pass the value by.
        ends.append(None if end is None else (max if side else min)(end, value))
    low, high = (f"{x}{end:g}" if end is not None else "beyond the range" for end in ends)
    reach = "up to" if holds_below else "from"
    answer = f"{goal} holds {reach} {key} = {x}{value:g} (95% interval: {low} to {high})."
    if len(changes) > 1:
        answer += f" The mean crosses the target {len(changes)} times in this range; see the curve."
    return answer, value, ends[0], ends[1]


def _nearest(search: Search, values: list[float], key: str) -> str:
    """Where to look next, since the target may be met on the side that was not searched."""
    means = {value: search.tried[value]["mean"] for value in values}
    if len(set(means.values())) == 1:
        return ""
    best = (max if search.meets(math.inf) else min)(means, key=means.__getitem__)
    beyond = {values[0]: ", so try lower values" * (best > 0), values[-1]: ", so try higher values"}
    return f" It comes nearest at {key} = {search.sign}{best:g}{beyond.get(best, '')}."


def _one_sided(scenario: Scenario, key: str, first: float, scales: bool) -> list[str]:
    """For a range that starts at the scenario's own value or above it, and misses there."""
    now: Any = flatten(scenario).get(key)
    lowest = 1 if scales else now[0] if isinstance(now, tuple) else now
    if not is_number(lowest) or not 0 < lowest <= first:
        return []
    return [
        f"Nothing below the scenario's own {key}, {shown_value(now)}, was tried, and more is not "
        "always better. `remedy` finds the cheapest setting of one key or several."
    ]


def breaking_point(
    scenario: ScenarioLike,
    key: str,
    between: tuple[float | str, float | str],
    *,
    metric: Metric = "completion",
    at_least: float | None = None,
    at_most: float | None = None,
    policy: PolicyLike | None = None,
    metrics: Metrics = None,
    seeds: int = 10,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> BreakingPoint:
    """Find the value of one setting at which a metric's mean crosses a target.

    The result has the `answer` in a sentence, the `value` with its 95% interval from `low` to
    `high`, and the `curve` of all that was tried. Every value is run with the same seeds.

    The arguments that are not listed here are those of `sweep`.

    Args:
        key: The dotted key of the setting.
        between: The lowest and the highest value to try. These may be factors, such as `"x0.5"`. On
            a span or a table's column the result is then a factor too, and says that it `scales`.
        metric: A built-in metric, one of your `metrics`, or a function from a `Run` to a number.
        at_least: The target, as a floor.
        at_most: The target, as a ceiling. Give one of the two.
        policy: Replaces the scenario's.

    Examples:
        How many workers can stay away before a fifth of the tasks fail?

        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> found = mcs_sim.breaking_point(
        ...     short, "dropout.rate", (0, 0.9), at_least=0.8, seeds=2, jobs=1
        ... )
        >>> round(found.value, 1)
        0.4
    """
    scenario = load_scenario(scenario)
    goal, own = read_goal(scenario, metric, at_least, at_most, metrics)
    metric = goal.metric
    if seeds < 2:
        raise InputError("A search needs at least 2 seeds.")
    first, last = range_ends(scenario, key, between, "A search")
    scales = stays_a_factor(scenario, key, between[0])
    entered, notes = contenders([policy or scenario.policy]), StudyNotes()
    runs: list[Sweep] = []
    whole = not scales and takes_whole_numbers(scenario, key, (first, last), entered)
    with studying(
        "breaking-point", jobs, scheduler, time_limit, progress, out, None, force
    ) as runner:

        def measure(values: list[float]) -> pd.DataFrame:
            typed = list(map(as_factor, values)) if scales else values
            done = runner.complete(make_grid(scenario, {key: typed}, entered, seeds, own), notes)
            runs.append(done)
            results = done.results.reindex(columns=[key, metric])
            rows = intervals(results, [key], [metric])
            for value in rows.loc[rows["seeds"] < 2, key]:
                raise InputError(
                    f"The runs have no {metric} at {key} = {shown_value(value)}. Change the range "
                    "or metric."
                )
            return rows

        search = Search(measure, goal.is_met, whole, "x" * scales)
        answer, value, low, high = locate(search, first, last, key, str(goal))
        cautions = keys_without_effect(pd.concat(done.results for done in runs), [key], own)
        if not search.holds(min(search.tried), "mean") and not cautions:
            cautions = _one_sided(scenario, key, first, scales)
        said = [*cautions, *runs[-1].notes]
        curve = pd.DataFrame([{"value": at, **search.tried[at]} for at in sorted(search.tried)])
        result = BreakingPoint(
            answer, value, low, high, key, metric, goal.target, curve, said, scales
        )
        runner.save(result, lambda _: [("breaking-point", plot_breaking_point(result).figure)])
    return result
