"""A task's exact best team from the candidates that are open to it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from mcs_sim.errors import LimitError, raise_if_interrupted
from mcs_sim.model.market import Floats, Ints, Market, no_pairs
from mcs_sim.model.quality import budget_left, task_quality
from mcs_sim.model.tolerance import NO_GAIN, spendable, sufficient, tolerable
from mcs_sim.solvers.densest import load_densest_pair
from mcs_sim.solvers.kernel.search import LARGEST_TEAM, SOLVED, TEAM_TOO_LARGE, search
from mcs_sim.solvers.kernel.table import ARRIVAL, CHARGE, PAYMENT, QUALITY, ROWS, Goal


class Team(NamedTuple):
    pairs: Ints
    value: float


@dataclass
class Effort:
    """The steps that one search may take, and whether it then settles for the best found."""

    work_limit: int
    approximate: bool = False
    haste: float = 0.0
    """Skips branches that promise little. Only for proposing teams, where nothing is claimed."""
    gaps: list[float] = field(default_factory=list, repr=False)
    """For each search that settled, the most welfare that it may have missed."""


class Responder:
    """Answers as enumerating every subset would.

    Of tied teams the smallest wins, then the one with the lowest pair numbers. The pairs in
    `serving` are at work already: they use up budget, and a team is worth what it adds to them.
    """

    def __init__(
        self, market: Market, risk_limit: float, effort: Effort, serving: Ints | None = None
    ) -> None:
        self.market = market
        self.risk_limit = risk_limit
        self.effort = effort
        serving = no_pairs() if serving is None else serving
        self.budget = spendable(budget_left(market, serving))
        self._tasks = list(
            zip(
                market.tasks.redundancy.tolist(),
                sufficient(market.tasks.demand).tolist(),
                self.budget.tolist(),
                market.size_by_task(serving).tolist(),
                market.total_by_task(serving, market.pairs.quality).tolist(),
                task_quality(market, serving).tolist(),
                strict=True,
            )
        )

    def best(
        self,
        task: int,
        candidates: Ints,
        *,
        floor: float = -math.inf,
        max_size: int | None = None,
        prices: Floats | None = None,
    ) -> Team | None:
        """The feasible team of highest expected welfare, or None if none beats `floor`.

        `candidates` are ascending pair numbers. `prices` holds a non-negative charge for each
        worker in the market, which is taken off the value of a team that holds the worker.
        """
        team, ceiling = self.search(task, candidates, floor, max_size, prices)
        reached = floor if team is None else team.value
        if ceiling > reached + NO_GAIN:
            self.effort.gaps.append(max(ceiling, 0) if reached == -math.inf else ceiling - reached)
        return team

    def search(
        self, task: int, candidates: Ints, floor: float, max_size: int | None, prices: Floats | None
    ) -> tuple[Team | None, float]:
        """As `best`, with a value that no team exceeds even if the search was cut short."""
        redundancy, demand, budget, base_size, base_total, base_quality = self._tasks[task]
        quality_value, effort = float(self.market.quality_value), self.effort
        base_value = quality_value * base_quality
        empty_wins = (self.risk_limit >= 1 or base_quality >= demand) and floor < -NO_GAIN
        goal = Goal(
            quality_value,
            redundancy,
            demand,
            budget,
            tolerable(self.risk_limit),
            base_size,
            base_total,
            base_value + (0.0 if empty_wins else float(floor)),
            NO_GAIN,
            len(candidates) if max_size is None else max_size,
            effort.haste,
            effort.work_limit,
            effort.approximate,
        )
        try:
            status, columns, value, ceiling = search(self._table(candidates, prices), goal)
        except SystemError as error:
            raise_if_interrupted(error)
            raise
        if status != SOLVED:
            raise LimitError(self._refusal(status, task, len(candidates)))
        team = Team(no_pairs(), 0.0) if empty_wins else None
        if len(columns):
            columns.sort()
            team = Team(candidates[columns], value - base_value)
        if ceiling <= value:  # exact: spare the caller the rounding of base_value
            return team, floor if team is None else team.value
        return team, ceiling - base_value

    def _table(self, candidates: Ints, prices: Floats | None) -> Floats:
        pairs = self.market.pairs
        workers = pairs.worker[candidates]
        table = np.empty((ROWS, len(candidates)))
        table[QUALITY] = pairs.quality[candidates]
        table[ARRIVAL] = arrival_prob = self.market.workers.arrival_prob[workers]
        table[PAYMENT] = pairs.payment[candidates]
        table[CHARGE] = arrival_prob * pairs.cost[candidates]
        if prices is not None:
            table[CHARGE] += prices[workers]
        return table

    def _refusal(self, status: int, task: int, candidates: int) -> str:
        name = f"Task '{self.market.tasks.id[task]}'"
        if status == TEAM_TOO_LARGE:
            return (
                f"{name} can afford more than {LARGEST_TEAM:,} workers, the limit of the search. "
                "Lower its budget or raise the payments."
            )
        return (
            f"{name}: the exact search over {candidates:,} candidates passed solver.work_limit "
            f"({self.effort.work_limit:,} steps). Raise that limit, or set solver.approximate = "
            "true to take the best team found and be told the gap."
        )


def warm_up() -> None:
    """Compile the searches or load them from disk now, so that no timed call pays for that."""
    search(
        np.empty((ROWS, 0)), Goal(1.0, 0.0, 0.0, 0.0, 1.0, 0, 0.0, 0.0, NO_GAIN, 0, 0.0, 1, False)
    )
    load_densest_pair()


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` if the search is about to be compiled, rather than loaded from disk."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is search:
                notify()

        def on_end(self, ended: Any) -> None:
            return None

    with event.install_listener("numba:compile", Listener()):
        yield
