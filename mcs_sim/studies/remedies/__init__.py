"""`remedy`: the cheapest settings that meet a target."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from mcs_sim.errors import InputError, LimitError
from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.dropout_results import Remedy, shown_value, shown_values
from mcs_sim.record.schema import TIMELINESS
from mcs_sim.record.setup import Setup
from mcs_sim.record.statistics import METRICS
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.sweep import MOST_RUNS, dotted
from mcs_sim.scenario.values import is_number
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.machinery.contenders import Contender, contenders
from mcs_sim.studies.machinery.goals import read_goal
from mcs_sim.studies.machinery.levers import Choice, Lever, Range, read_lever
from mcs_sim.studies.machinery.metrics import Metric, Metrics, is_by_name, own_metrics
from mcs_sim.studies.machinery.runner import studying
from mcs_sim.studies.remedies.bench import Bench, Question
from mcs_sim.studies.remedies.costs import CostLike, read_cost
from mcs_sim.studies.remedies.search import Search, fewest_trials, usual_trials
from mcs_sim.studies.remedies.verdict import Verdict
from mcs_sim.views.remedy_plots import remedy_plots

_MOST_LEVERS = 8
_TABLES = ("trials", "checks", "alone", "price")


def remedy(
    scenario: ScenarioLike,
    levers: Mapping[str, Any],
    *,
    metric: Metric = "completion",
    at_least: float | None = None,
    at_most: float | None = None,
    minimise: CostLike = "paid",
    trials: int | None = None,
    policy: PolicyLike | None = None,
    metrics: Metrics = None,
    seeds: int = 10,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Remedy:
    """Find the cheapest settings at which a metric's mean meets a target.

    Each setting is tried on the same `seeds`. The winner is then run on as many seeds that the
    search never saw. The result has the `answer` in a sentence, the winning `values`, whether they
    were `confirmed` on those unseen seeds, and their `price` in every metric.

    The arguments that are not listed here are those of `breaking_point`.

    Args:
        levers: The settings that may move, by their dotted key, each with its `(low, high)`, which
            may be factors such as `("x0.8", "x1")`. Three or more numbers are choices, and so are
            policies, words and flags.
        minimise: The cost: a metric, a lever, or a function of one dict that holds the levers'
            values and a run's metrics.
        trials: The most settings to try. By default, about 30 for each lever.

    Examples:
        How few workers will meet 90% of the demands?

        >>> sizes = {"market.tasks": 5, "market.workers": 10, "time.slots_per_epoch": 1}
        >>> scarce = mcs_sim.load_scenario("paper", sizes)
        >>> levers = {"market.workers": (10, 60)}
        >>> fix = mcs_sim.remedy(
        ...     scarce, levers, at_least=0.9, minimise="market.workers", trials=8, seeds=2, jobs=1
        ... )
        >>> fix.values, fix.confirmed
        ({'market.workers': 19}, True)
    """
    scenario = load_scenario(scenario)
    goal, own = read_goal(scenario, metric, at_least, at_most, metrics)
    goal.refuse_impossible()
    moved, entered = _read_levers(scenario, levers, policy)
    if is_by_name(minimise):
        own = own_metrics(str(minimise), {}) | own
    cost = read_cost(minimise, moved, (*METRICS, *TIMELINESS, *own))
    question = Question(scenario, moved, entered, own, goal, cost, seeds)
    trials = _checked_trials(trials, question)
    setup = _rehearse(question)
    # The unseen seeds take no change, the answer, a fallback and each lever alone.
    count = _Count(progress, most=(trials + 3 + len(moved)) * seeds)
    with studying(
        "remedy", jobs, scheduler, time_limit, count, out, html, force, _TABLES
    ) as runner:
        seen, unseen = (Bench(question, runner, is_unseen) for is_unseen in (False, True))
        search = Search(moved, seen.measure)
        search.run(trials)
        result = Verdict(search, seen, unseen).remedy(None if out is None else Path(out).absolute())
        count.finish()
        result = replace(result, setup=setup)
        runner.save(result, remedy_plots, {n: _as_typed(getattr(result, n)) for n in _TABLES})
    return result


def _read_levers(
    scenario: Scenario, given: Mapping[str, Any], policy: PolicyLike | None
) -> tuple[list[Lever], list[Contender]]:
    """The levers, and the policies to run, of which the first is that of no change."""
    if not isinstance(given, Mapping) or not given:
        raise InputError("Give a lever with its range, as in --lever market.workers=300,400.")
    keys = dotted({key: None if key == "policy" else value for key, value in given.items()})
    if len(keys) > _MOST_LEVERS:
        raise LimitError(f"A search has at most {_MOST_LEVERS} levers. Use fewer.")
    if "market.seed" in keys:
        raise InputError(
            "market.seed cannot be a lever: the search would only pick a lucky market."
        )
    [usual] = contenders([policy or scenario.policy])
    listed = given.get("policy", "")
    if not isinstance(listed, Collection) or any(map(is_number, listed)):
        raise InputError("The lever policy takes names of policies, as in policy=iparts,greedy.")
    choices = contenders(given["policy"]) if "policy" in keys else []
    for choice in choices:
        if choice.label == usual.label and choice.source != usual.source:
            raise InputError(f"Two policies are called '{usual.label}'. Rename the lever's.")
    entered = [usual, *(choice for choice in choices if choice.label != usual.label)]
    levers = [
        Choice(key, usual.label, tuple(choice.label for choice in choices))
        if key == "policy"
        else read_lever(scenario, key, values, entered)
        for key, values in keys.items()
    ]
    return levers, entered


def _checked_trials(trials: int | None, question: Question) -> int:
    fewest = fewest_trials(question.levers)
    trials = max(usual_trials(question.levers), fewest) if trials is None else trials
    if not isinstance(trials, Integral) or trials < fewest:
        raise InputError(
            f"These levers need a whole number of at least {fewest} trials, not {trials!r}."
        )
    if trials * question.seeds > MOST_RUNS:
        raise LimitError(
            f"The study is over the limit of {MOST_RUNS:,} runs. Use fewer trials or seeds."
        )
    return trials


def _rehearse(question: Question) -> Setup:
    """Bad input shows before any run: in the scenario at each corner, and in two whole markets."""
    levers = [lever for lever in question.levers if lever.key != "policy"]
    ends = ((each.low, each.high) if isinstance(each, Range) else each.choices for each in levers)
    for corner in product(*ends):
        values = {
            lever.key: lever.typed(value) for lever, value in zip(levers, corner, strict=True)
        }
        try:
            load_scenario(question.scenario, values)
        except InputError as error:
            raise InputError(f"With {shown_values(values)}: {error}") from None
    grid, _ = question.grid([tuple(lever.at(end) for lever in question.levers) for end in (0, 1)])
    return grid.setup


def _as_typed(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: shown_value(cell) if isinstance(cell, tuple) else cell)


@dataclass
class _Count:
    """The runner counts the runs of each batch, and the user is shown those of the search."""

    show: Progress | None
    most: int
    done: int = 0

    def __call__(self, done: int, total: int) -> None:
        if self.show:
            self.show(self.done + done, self.most)
        self.done += total * (done == total)

    def finish(self) -> None:
        if self.show:
            self.show(self.done, self.done)
