"""What the studies return."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mcs_sim.record.cards import card, headlines
from mcs_sim.record.schema import TIMELINESS
from mcs_sim.record.setup import Setup
from mcs_sim.record.statistics import METRICS, intervals


@dataclass(frozen=True)
class Sweep:
    results: pd.DataFrame = field(repr=False)
    """A row for each run: the varied keys, `policy`, `seed`, the figures and any `error`."""
    keys: list[str]
    path: Path | None
    notes: list[str] = field(default_factory=list, repr=False)
    own_metrics: list[str] = field(default_factory=list, repr=False)
    points: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """For each run, its varied keys' values as the scenario takes them."""
    setup: Setup | None = field(default=None, repr=False)

    @property
    def metrics(self) -> list[str]:
        """The figures that the runs have, ours and the user's own."""
        timely = [name for name in TIMELINESS if name in self.results]
        return [*METRICS, *timely, *self.own_metrics]

    @property
    def intervals(self) -> pd.DataFrame:
        """The `mean` of each `metric` over the `seeds`, with its 95% interval `low` to `high`."""
        return intervals(self.results, [*self.keys, "policy"], self.metrics)

    @property
    def failures(self) -> pd.DataFrame:
        return self.results[self.results["error"].notna()]

    def _repr_html_(self) -> str:
        title = f"{len(self.results):,} runs: means a slot, with 95% intervals over the seeds"
        failed = len(self.failures)
        notes = [f"{failed:,} runs failed and are left out; see .failures."] * bool(failed)
        return card(
            title,
            headlines(self.intervals, [*self.keys, "policy"], self.own_metrics),
            notes + self.notes,
        )


@dataclass(frozen=True)
class Comparison:
    runs: pd.DataFrame = field(repr=False)
    """A row for each policy and seed."""
    means: pd.DataFrame = field(repr=False)
    """For each `policy` and `metric`: `mean`, the 95% interval `low` to `high`, and `seeds`."""
    differences: pd.DataFrame = field(repr=False)
    """The same for each policy minus the reference, paired by seed."""
    reference: str
    notes: list[str] = field(default_factory=list, repr=False)
    setup: Setup | None = field(default=None, repr=False)
    regret: pd.DataFrame | None = field(default=None, repr=False)
    """If asked for: the columns of `means`, for each `epoch` and `slot`. The metric `regret` is the
    policy's welfare when it knows, minus its welfare here. `epoch_regret` is its mean over the
    epoch, and `cumulative_regret` its sum so far."""

    def _repr_html_(self) -> str:
        own = set(self.means["metric"]) - set(METRICS)
        means = headlines(self.means, ["policy"], own)
        differences = headlines(self.differences, ["policy"], own)
        return card("Means a slot, with 95% intervals over the seeds", means) + card(
            f"Differences from {self.reference}, paired by seed", differences, self.notes
        )


@dataclass(frozen=True)
class BreakingPoint:
    answer: str
    """The result in a sentence."""
    value: float | None
    """The last value at which the mean meets the target, or None without a crossing."""
    low: float | None
    high: float | None
    """The crossing's 95% interval. An end that lies outside the searched range is None."""
    key: str
    metric: str
    target: float
    curve: pd.DataFrame = field(repr=False)
    """Each `value` that was tried, with the metric's `mean`, `low` and `high`."""
    notes: list[str] = field(default_factory=list, repr=False)
    scales: bool = field(default=False, repr=False)
    """Whether the values are factors on the scenario's own, so that 0.9 stands for x0.9."""


@dataclass(frozen=True)
class PrivacyStudy:
    attacks: pd.DataFrame = field(repr=False)
    """By `mode`, `study`, `measure` and `step`: the `mean` and its 95% interval."""
    spent: pd.DataFrame = field(repr=False)
    """By `mode` and `worker`, in the scenario's own run: the ε spent on an `entry` and `vector`."""
    audit: pd.DataFrame = field(repr=False)
    """By `mode`, `epsilon`, `epochs` and `snapshots`: the `stated` ε and its `lower_bound`."""
    trade_off: pd.DataFrame = field(repr=False)
    """By `distortion_cap`, `refusal` and `metric`: the `mean` and its 95% interval."""
    notes: list[str] = field(default_factory=list, repr=False)
    frontier: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """By `mechanism`, `drift`, `epsilon`, `withhold` and `metric`: the `mean` and its interval."""

    @property
    def table(self) -> pd.DataFrame:
        """The paper's five measures for each mode."""
        rows = self.attacks[self.attacks["study"] == "table"]
        wide = rows.pivot_table("mean", "mode", "measure", sort=False)
        return wide.rename_axis(columns=None).reset_index()


@dataclass(frozen=True)
class Reading:
    """iParts and its rivals, under one reading of when those stop hiring. A row is a run."""

    welfare: pd.DataFrame
    overhead: pd.DataFrame
    staffing: pd.DataFrame


@dataclass(frozen=True)
class Evaluation:
    """The runs behind a reproduction. Each table but `attacks` has a row for each run."""

    readings: dict[str, Reading]
    ablations: pd.DataFrame
    constraints: pd.DataFrame
    attacks: pd.DataFrame
    answers: pd.DataFrame
    sampled_tasks: pd.DataFrame
    sampled_workers: pd.DataFrame
    risk_limits: tuple[float, float]
    reply_time: str
    market: str
    description: str
    notes: list[str]
    staffing_notes: list[str]
