"""What `backtest` returns."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mcs_sim.record.setup import Setup
from mcs_sim.record.showing import Shown

ALL_HOURS = "all"
SCORES = {
    "sw": "Social welfare a slot",
    "sw_gain": "… less the first forecast's",
    "completion": "Completion",
    "promise_brier": "Brier score of the promises",
    "presence_brier": "Brier score of the forecast of presence",
    "pi_brier": "… of each worker's π",
    "hourly_brier": "… of each worker's past rate for the hour",
    "less_pi": "The forecast's less that of π",
    "less_hourly": "The forecast's less that of the past rate",
}


@dataclass(frozen=True)
class Backtest(Shown):
    answer: str
    """The result in words, for the first policy that promised anything."""
    risk: pd.DataFrame = field(repr=False)
    """For each `policy` and `forecast`, in "all" `hours` and in each quarter of a trace's day: the
    `cover`, or share of open tasks' slots with a promise; those `teams`; their mean `promised`
    risk; the share that fell short, `realised`, with its 95% interval `low` to `high`; and a
    `verdict`."""
    reliability: pd.DataFrame = field(repr=False)
    """The same for each `band` of promised risk."""
    scores: pd.DataFrame = field(repr=False)
    """Each `score`'s `mean`, `low` and `high`: `sw`, its `sw_gain` over the first forecast, and
    `completion`; `promise_brier` and `presence_brier`; the rivals' `pi_brier` and `hourly_brier`;
    and `less_pi` and `less_hourly`, which are below 0 where the forecast beats that rival."""
    days: int | None
    """How many of the trace were tested. None if attendance was generated."""
    forecasts: dict[str, str] = field(repr=False)
    """Each one's `forecast.model`, as it is stored."""
    seeds: list[int] = field(repr=False)
    path: Path | None = None
    notes: list[str] = field(default_factory=list, repr=False)
    setup: Setup | None = field(default=None, repr=False)
