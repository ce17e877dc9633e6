"""What `hotspots` and `remedy` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mcs_sim.record.setup import Setup
from mcs_sim.record.showing import Shown
from mcs_sim.record.wording import figure
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import shown

NO_CHANGE = "no change"


@dataclass(frozen=True)
class Hotspots(Shown):
    answer: str
    """The result in a sentence."""
    tasks: pd.DataFrame = field(repr=False)
    """Worst first: each `task`'s `failure_rate`, its 95% interval `low` to `high`, and commonest
    `cause`, or all that tie; `failed` of its open `slots` over all seeds; the share of seeds in
    which it was `never_met`; its `x` and `y`; and an `example` of the first cause in the replay's
    words, with its `example_seed` and `example_slot`."""
    causes: pd.DataFrame = field(repr=False)
    """Each `cause`, the slots in which a task `failed` of it, and their `share` of all failures."""
    workers: pd.DataFrame = field(repr=False)
    """Costliest first, as means a run: the task `failures` charged to each `worker`'s absence, with
    the interval `low` to `high`; the slots that it was `contracted` for and `missed`; its
    `earnings`; and its first `x` and `y`."""
    earnings: pd.DataFrame = field(repr=False)
    """Each `measure` of what workers earn in one run: its `mean`, `low` and `high` over seeds."""
    failure_rate: float
    """Of all tasks together."""
    scenario: Scenario = field(repr=False)
    """With the `market.seed` that was held fixed."""
    policy: str
    seeds: list[int] = field(repr=False)
    outline: list[list[list[float]]] = field(repr=False)
    """The region's rings, in km, if it has any."""
    path: Path | None = None
    notes: list[str] = field(default_factory=list, repr=False)
    setup: Setup | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Remedy(Shown):
    answer: str
    """The result in a sentence."""
    values: dict[str, Any] | None
    """Each lever's value at the cheapest setting that met the target, or None if none did."""
    confirmed: bool
    """Whether the mean of the metric met the target on the unseen seeds too."""
    fallback: dict[str, Any] | None
    """If `values` failed there: a dearer setting, chosen beforehand for its margin, that held."""
    metric: str
    target: float
    goal: str
    """As in "completion ≥ 0.99"."""
    minimise: str
    """The name of the cost."""
    levers: list[str]
    trials: pd.DataFrame = field(repr=False)
    """Each setting in the order tried, on the search's seeds: a column for each lever, the `cost`,
    the metric's `mean`, `low` and `high`, whether it `meets` the target and is `in_range`, and
    whether it is `on_frontier`. The first is no change."""
    checks: pd.DataFrame = field(repr=False)
    """On the unseen seeds, each `role` of "no change", "answer" and perhaps "fallback" or
    "closest", with the levers, `cost`, `mean`, `low`, `high` and `meets`."""
    alone: pd.DataFrame = field(repr=False)
    """Each `lever`'s best `value` with the others unchanged, whether it `met` the target in the
    search, and its `cost`, `mean`, `low`, `high` and `meets` on the unseen seeds."""
    price: pd.DataFrame = field(repr=False)
    """On the unseen seeds, each `metric` `before` and `after` the answer, and its `change` with
    the paired 95% interval `low` to `high`. Empty without an answer."""
    runs: pd.DataFrame = field(repr=False)
    """A row for each run: the levers, `policy`, `seed`, the metrics and any `error`."""
    scenario: Scenario = field(repr=False)
    policy: str
    """That of no change."""
    seeds: list[int] = field(repr=False)
    unseen_seeds: list[int] = field(repr=False)
    path: Path | None = None
    notes: list[str] = field(default_factory=list, repr=False)
    setup: Setup | None = field(default=None, repr=False)

    @property
    def frontier(self) -> pd.DataFrame:
        """The trials that no other beats on both cost and metric, cheapest first."""
        rows = self.trials[self.trials["on_frontier"]]
        return rows.drop(columns="on_frontier").sort_values("cost", kind="stable")


def shown_value(value: Any) -> str:
    """A lever's value as it would be typed after --set."""
    if isinstance(value, tuple | list):
        return f"[{','.join(map(shown_value, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else shown(value)


def shown_cost(cost: float) -> str:
    """A cost may be a count, such as of workers, which has no decimals."""
    return f"{cost:,.0f}" if float(cost).is_integer() else figure(cost)


def shown_values(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={shown_value(value)}" for key, value in values.items())
