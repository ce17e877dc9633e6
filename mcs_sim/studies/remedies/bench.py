"""Running settings on common seeds, and keeping what came of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.statistics import intervals
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.machinery.contenders import Contender
from mcs_sim.studies.machinery.goals import Goal
from mcs_sim.studies.machinery.grid import Grid, make_grid
from mcs_sim.studies.machinery.levers import Lever
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.studies.remedies.costs import Cost
from mcs_sim.studies.remedies.search import Score, Setting
from mcs_sim.usercode.code import Frozen


@dataclass(frozen=True)
class Question:
    scenario: Scenario
    levers: Sequence[Lever]
    entered: list[Contender]
    """The first is the policy of no change."""
    metrics: dict[str, Frozen]
    goal: Goal
    cost: Cost
    seeds: int

    def values(self, setting: Setting) -> dict[str, Any]:
        return {
            each.key: each.typed(value) for each, value in zip(self.levers, setting, strict=True)
        }

    def grid(self, settings: Sequence[Setting]) -> tuple[Grid, list[tuple[int, str]]]:
        """Their runs, and each setting's point and policy among those."""
        points: list[dict[str, Any]] = []
        pairs = []
        for point in map(self.values, settings):
            policy = point.pop("policy", self.entered[0].label)
            points += [point] * (point not in points)
            pairs.append((points.index(point), policy))
        grid = make_grid(self.scenario, {}, self.entered, self.seeds, self.metrics, points)
        return replace(grid, only=frozenset(pairs)), pairs


@dataclass(frozen=True)
class Trial:
    """One setting's runs. A mean is NaN unless every run has its part of it."""

    runs: pd.DataFrame
    cost: float
    mean: float
    low: float
    high: float

    @property
    def summary(self) -> dict[str, float]:
        return {"cost": self.cost, "mean": self.mean, "low": self.low, "high": self.high}


@dataclass
class Bench:
    """The search's seeds count up from the scenario's, and the unseen ones follow them."""

    question: Question
    runner: Runner
    unseen: bool
    trials: dict[Setting, Trial] = field(default_factory=dict)
    seeds: list[int] = field(default_factory=list)
    metrics: list[str] = field(default_factory=list)
    notes: dict[Setting, list[str]] = field(default_factory=dict)
    """Of each setting that was run by itself."""

    def measure(self, settings: Iterable[Setting]) -> list[Score]:
        settings = list(settings)
        if new := [setting for setting in dict.fromkeys(settings) if setting not in self.trials]:
            self._run(new)
        trials = (self.trials[setting] for setting in settings)
        return [Score(trial.cost, self.question.goal.margin(trial.mean)) for trial in trials]

    def _run(self, settings: list[Setting]) -> None:
        grid, pairs = self.question.grid(settings)
        if self.unseen:
            grid = replace(grid, seeds=range(grid.seeds.stop, grid.seeds.stop + len(grid.seeds)))
        # The first is no change, without which there is nothing to compare with.
        done = self.runner.attempt(grid) if self.trials else self.runner.complete(grid)
        if len(settings) == 1:
            self.notes[settings[0]] = done.notes
        if not self.trials:
            self.seeds = list(grid.seeds)
            self._refuse_missing(done.metrics)
        self.metrics = list(dict.fromkeys([*self.metrics, *done.metrics]))
        owners = [(grid.position(cell), cell.policy) for cell in grid.cells()]
        for setting, pair in zip(settings, pairs, strict=True):
            runs = done.results[[owner == pair for owner in owners]].drop(columns=grid.keys)
            self.trials[setting] = self._trial(setting, runs.reset_index(drop=True))

    def _refuse_missing(self, measured: list[str]) -> None:
        question = self.question
        needed = [question.goal.metric, *[question.cost.name] * (question.cost.function is None)]
        for name in set(needed) - {*measured, *(lever.key for lever in question.levers)}:
            raise InputError(f"Only a market with once-only tasks has {name}. Use another metric.")

    def _trial(self, setting: Setting, runs: pd.DataFrame) -> Trial:
        question, metric = self.question, self.question.goal.metric
        rows = runs.reindex(columns=self.metrics)
        if runs["error"].notna().any() or rows[metric].isna().any():
            # A mean over only the runs that survived would flatter the setting.
            return Trial(runs, *[math.nan] * 4)
        values = question.values(setting)
        costs = [question.cost.of(values, row) for row in rows.to_dict("records")]  # type: ignore[arg-type]
        mean, low, high = intervals(runs, ["policy"], [metric]).iloc[0][["mean", "low", "high"]]
        if math.isclose(mean, question.goal.target, rel_tol=1e-12):
            mean = question.goal.target  # which a sum of shares can miss by rounding alone
        return Trial(runs, math.fsum(costs) / len(costs), mean, low, high)
