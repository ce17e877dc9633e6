"""A task's exact best team from the candidates that are open to it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from mcs_sim.errors import LimitError
from mcs_sim.model.market import Floats, Ints, Market, no_pairs
from mcs_sim.model.quality import budget_left, task_quality
from mcs_sim.model.tolerance import NO_GAIN, spendable, sufficient, tolerable
from mcs_sim.solvers import kernel


class Team(NamedTuple):
    pairs: Ints
    value: float


class Responder:
    """Answers as enumerating every subset would.

    Of tied teams the smallest wins, then the one with the lowest pair numbers. The pairs in
    `serving` are at work already: they use up budget, and a team is worth what it adds to them.
    """

    def __init__(
        self, market: Market, risk_limit: float, work_limit: int, serving: Ints | None = None
    ) -> None:
        self.market = market
        self.risk_limit = risk_limit
        self._work_limit = work_limit
        serving = no_pairs() if serving is None else serving
        self._base_size = market.size_by_task(serving)
        self._base_total = market.total_by_task(serving, market.pairs.quality)
        self._base_quality = task_quality(market, serving)
        self.budget = spendable(budget_left(market, serving))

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
        tasks = self.market.tasks
        demand, base_quality = (
            sufficient(float(tasks.demand[task])),
            float(self._base_quality[task]),
        )
        base_value = self.market.quality_value * base_quality
        empty_wins = (self.risk_limit >= 1 or base_quality >= demand) and floor < -NO_GAIN
        goal = kernel.Goal(
            quality_value=float(self.market.quality_value),
            redundancy=float(tasks.redundancy[task]),
            demand=demand,
            budget=float(self.budget[task]),
            risk_limit=tolerable(self.risk_limit),
            base_size=int(self._base_size[task]),
            base_total=float(self._base_total[task]),
            floor=base_value + (0.0 if empty_wins else float(floor)),
            tie=NO_GAIN,
            max_size=len(candidates) if max_size is None else max_size,
            work_limit=self._work_limit,
        )
        status, columns, value = kernel.search(self._table(candidates, prices), goal)
        if status != kernel.SOLVED:
            raise LimitError(self._refusal(status, task, len(candidates)))
        if len(columns):
            columns.sort()
            return Team(candidates[columns], value - base_value)
        return Team(no_pairs(), 0.0) if empty_wins else None

    def _table(self, candidates: Ints, prices: Floats | None) -> Floats:
        pairs = self.market.pairs
        workers = pairs.worker[candidates]
        table = np.empty((kernel.ROWS, len(candidates)))
        table[kernel.QUALITY] = pairs.quality[candidates]
        table[kernel.ARRIVAL] = arrival_prob = self.market.workers.arrival_prob[workers]
        table[kernel.PAYMENT] = pairs.payment[candidates]
        table[kernel.CHARGE] = arrival_prob * pairs.cost[candidates]
        if prices is not None:
            table[kernel.CHARGE] += prices[workers]
        return table

    def _refusal(self, status: int, task: int, candidates: int) -> str:
        name = f"Task '{self.market.tasks.id[task]}'"
        if status == kernel.TEAM_TOO_LARGE:
            return (
                f"{name} can afford more than {kernel.LARGEST_TEAM:,} workers, the limit of the "
                "exact search. Lower its budget or raise the payments."
            )
        return (
            f"{name}: the exact search over {candidates:,} candidates passed solver.work_limit "
            f"({self._work_limit:,} steps). Raise that limit, or make teams smaller with a lower "
            "budget or higher payments."
        )


def warm_up() -> None:
    """Compile the search or load it from disk now, so that no timed call pays for that."""
    goal = kernel.Goal(1.0, 0.0, 0.0, 0.0, 1.0, 0, 0.0, 0.0, NO_GAIN, 0, 1)
    kernel.search(np.empty((kernel.ROWS, 0)), goal)


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` if the search is about to be compiled, rather than loaded from disk."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is kernel.search:
                notify()

        def on_end(self, ended: Any) -> None:
            return None

    with event.install_listener("numba:compile", Listener()):
        yield
