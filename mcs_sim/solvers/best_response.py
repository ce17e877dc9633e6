"""A task's exact best team from the candidates that are open to it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from mcs_sim.errors import LimitError, raise_if_interrupted
from mcs_sim.model.market import Floats, Ints, Market, no_pairs
from mcs_sim.model.quality import budget_left, require_papers_rule, task_quality
from mcs_sim.model.tolerance import NO_GAIN, spendable, sufficient, tolerable
from mcs_sim.solvers.densest import load_densest_pair
from mcs_sim.solvers.kernel.batch import search_each
from mcs_sim.solvers.kernel.bidding import bid
from mcs_sim.solvers.kernel.search import LARGEST_TEAM, SOLVED, TEAM_TOO_LARGE

_NO_PRICES, _NO_HOLDERS = np.empty(0), np.empty(0, np.int64)


class Team(NamedTuple):
    pairs: Ints
    value: float


class Candidates(NamedTuple):
    """Every task's candidates, for asking about many tasks at once."""

    pairs: Ints
    """Ascending pair numbers."""
    spans: Ints
    """A row for each task: its number, and where its pairs begin and end."""
    holder: Ints = _NO_HOLDERS
    """If given, each worker's task or NOBODY. A task cannot have a worker whom another holds."""

    @classmethod
    def of(cls, market: Market, usable: Ints, holder: Ints = _NO_HOLDERS) -> "Candidates":
        pairs, tasks = (
            np.sort(usable).astype(np.int64, copy=False),
            np.arange(len(market.tasks) + 1),
        )
        starts = market.pairs.task[pairs].searchsorted(tasks)
        return cls(pairs, np.column_stack([tasks[:-1], starts[:-1], starts[1:]]), holder)


Answer = tuple[Team | None, float]
"""The best team found, and a value that no team exceeds even if the search was cut short."""


@dataclass
class Effort:
    """The steps that one search may take, and whether it then settles for the best found."""

    work_limit: int
    approximate: bool = False
    haste: float = 0.0
    """Skips branches that promise little. Only for finding some team, where nothing is claimed."""
    narrowing: bool = False
    """Begins each size with a closer bound, which pays when teams are priced or large."""
    plain: bool = False
    """Does without the bounds for long searches, which alter what one that is cut short finds."""
    gaps: list[float] = field(default_factory=list, repr=False)
    """For each search that settled, the most welfare that it may have missed."""


class Responder:
    """Answers as enumerating every subset would.

    Of tied teams the smallest wins, then the one with the lowest pair numbers. The pairs in
    `serving` are at work already: they use up budget, and a team is worth what it adds to them.

    `screen` is a ζ for each task, from a caller who rejects a team that misses the demand at that ζ
    although all of it comes. A task with only such teams may then get none, and is spared a search.
    """

    def __init__(
        self,
        market: Market,
        risk_limit: float,
        effort: Effort,
        serving: Ints | None = None,
        screen: Floats | None = None,
    ) -> None:
        require_papers_rule(market)
        self.market = market
        self.risk_limit = risk_limit
        self.effort = effort
        serving = no_pairs() if serving is None else serving
        self.budget = spendable(budget_left(market, serving))
        tasks, pairs, base_quality = market.tasks, market.pairs, task_quality(market, serving)
        demand, base_total = sufficient(tasks.demand), market.total_by_task(serving, pairs.quality)
        self._base_value = (market.quality_value * base_quality).tolist()
        self._needs_nobody = ((base_quality >= demand) | (risk_limit >= 1)).tolist()
        terms = tasks.redundancy, demand, self.budget, market.size_by_task(serving), base_total
        screen = np.full(len(tasks), np.nan) if screen is None else screen
        amounts = pairs.quality, pairs.payment, pairs.cost, market.workers.arrival_prob
        self._arrays = (
            _locked(pairs.worker, np.int64),
            *(_locked(amount, np.float64) for amount in amounts),
            np.column_stack([*terms, screen]),
        )
        self._limits = float(market.quality_value), tolerable(risk_limit), NO_GAIN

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
        return self._settle_for(self.search(task, candidates, floor, max_size, prices), floor)

    def best_of_each(
        self,
        tasks: Ints,
        candidates: Candidates,
        floors: Sequence[float],
        max_size: int | None = None,
    ) -> list[Team | None]:
        """`best` for each of some tasks, in one compiled call."""
        answers = self.search_each(tasks, candidates, floors, max_size, None)
        return list(map(self._settle_for, answers, floors))

    def search(
        self, task: int, candidates: Ints, floor: float, max_size: int | None, prices: Floats | None
    ) -> Answer:
        span = np.array([[task, 0, len(candidates)]], np.int64)
        own = Candidates(np.array(candidates, np.int64), span)
        return self._answers(span, own, [floor], max_size, prices)[0]

    def search_each(
        self,
        tasks: Ints,
        candidates: Candidates,
        floors: Sequence[float],
        max_size: int | None,
        prices: Floats | None,
    ) -> list[Answer]:
        answers: list[Answer] = []
        while (done := len(answers)) < len(tasks):
            asked = candidates.spans[tasks[done:]]
            answers += self._answers(asked, candidates, floors[done:], max_size, prices)
        return answers

    def _answers(
        self,
        asked: Ints,
        candidates: Candidates,
        floors: Sequence[float],
        max_size: int | None,
        prices: Floats | None,
    ) -> list[Answer]:
        """For the first few that are asked: all of them, unless the work is long."""
        effort, tasks = self.effort, asked[:, 0].tolist()
        bases = [self._base_value[task] for task in tasks]
        fallbacks = [
            Team(no_pairs(), 0.0) if floor < -NO_GAIN and self._needs_nobody[task] else None
            for task, floor in zip(tasks, floors, strict=True)
        ]
        to_beat = [
            base + (0.0 if empty else floor)
            for base, empty, floor in zip(bases, fallbacks, floors, strict=True)
        ]
        try:
            done, status, members, ends, values = search_each(
                *self._arrays,
                _NO_PRICES if prices is None else np.array(prices, np.float64),
                candidates.holder,
                candidates.pairs,
                asked,
                np.array(to_beat),
                *self._limits,
                len(candidates.pairs) if max_size is None else max_size,
                effort.haste,
                effort.work_limit,
                effort.approximate,
                effort.narrowing,
                effort.plain,
            )
        except SystemError as error:
            raise_if_interrupted(error)
            raise
        if status != SOLVED:
            raise LimitError(self._refusal(status, tasks[done], int(ends[done])))
        answers, begin = [], 0
        for team, floor, base, end, (value, ceiling) in zip(
            fallbacks[:done], floors, bases, ends.tolist(), values.tolist(), strict=False
        ):
            if end > begin:
                team, begin = Team(members[begin:end], value - base), end
            if ceiling <= value:  # exact: spare the caller the rounding of the base
                answers.append((team, floor if team is None else team.value))
            else:
                answers.append((team, ceiling - base))
        return answers

    def _settle_for(self, answer: Answer, floor: float) -> Team | None:
        team, ceiling = answer
        reached = floor if team is None else team.value
        if ceiling > reached + NO_GAIN:
            self.effort.gaps.append(max(ceiling, 0) if reached == -math.inf else ceiling - reached)
        return team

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


def _locked(array: np.ndarray, dtype: type) -> np.ndarray:
    """Numba compiles again for each layout of an array, and for whether it can be written."""
    view: np.ndarray = np.ascontiguousarray(array, dtype).view()
    view.setflags(write=False)
    return view


def warm_up() -> None:
    """Compile the searches or load them from disk now, so that no timed call pays for that."""
    amounts, numbers = _locked(_NO_PRICES, np.float64), _locked(_NO_HOLDERS, np.int64)
    market = numbers, amounts, amounts, amounts, amounts, np.empty((0, 6))
    nothing = _NO_PRICES, _NO_HOLDERS, no_pairs(), np.empty((0, 3), np.int64), _NO_PRICES
    search_each(*market, *nothing, 1.0, 1.0, NO_GAIN, 0, 0.0, 1, False, False, False)
    load_densest_pair()


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` if a search is about to be compiled, rather than loaded from disk."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] in (search_each, bid):
                notify()

        def on_end(self, ended: Any) -> None:
            return None

    with event.install_listener("numba:compile", Listener()):
        yield
