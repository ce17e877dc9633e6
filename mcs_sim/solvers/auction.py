"""Column generation by auction: tasks bid for workers, and prices move until the bids fit.

A column is a feasible team. Each task keeps its latest ones, and searches for better ones at the
prices of the moment. `relaxation` takes a bound from the prices, and `diving` rounds them into a
plan.
"""

from collections.abc import Iterable

import numpy as np

from mcs_sim.errors import raise_if_interrupted
from mcs_sim.model.market import NOBODY, Floats, Ints, Market
from mcs_sim.model.tolerance import NO_GAIN, spendable, sufficient, tolerable
from mcs_sim.solvers.best_response import Candidates, Effort, Responder, Team
from mcs_sim.solvers.kernel import table as rows
from mcs_sim.solvers.kernel.bidding import (
    LEDGER_ROWS,
    MEAN_PRICE,
    PRICE,
    USE,
    Bidders,
    Rules,
    Shelves,
    bid,
)
from mcs_sim.solvers.kernel.proposing import HINTS, MEAN_ARRIVAL, MEAN_SUPPLY, Space
from mcs_sim.solvers.kernel.search import LARGEST_TEAM

CLOSE = 1e-4  # of a bound: what quick searches may have missed, or cut ones may leave open
_SWEEPS = 10  # in a round
_SHELF = 48  # teams that a task keeps
_SEARCH_STEPS = 5000  # for each size of team
_FIRST_STEP, _COOLING = 0.1, 0.75  # the first is a share of a worker's worth
_REHEATING, _MOST_COOLINGS, _MOST_DOUBLINGS = 100, 8, 10
_WORTH_REPEATING = 2e-5  # of the estimate
_DRIFT = 0.2  # prices are on their way somewhere if they cover this share of the most they could


class Auction:
    """`bonus` is added to every team's value, to put the number of planned tasks first."""

    def __init__(self, market: Market, usable: Ints, risk_limit: float, bonus: float = 0.0) -> None:
        self._market, self._risk_limit = market, risk_limit
        arrives = market.workers.arrival_prob[market.pairs.worker[usable]] > 0
        self.candidates = Candidates.of(market, usable[arrives])
        self._bidders = bidders = _bidders(market, self.candidates, risk_limit, bonus)
        tasks, seats = len(market.tasks), bidders.hints.shape[1]
        self._shelves = Shelves(
            members=np.zeros((tasks, _SHELF, seats), rows.COLUMN),
            workers=np.zeros((tasks, _SHELF, seats), rows.COLUMN),
            size=np.zeros((tasks, _SHELF), np.int64),
            value=np.zeros((tasks, _SHELF)),
            used=np.zeros((tasks, _SHELF), np.int64),
            held=np.full(tasks, NOBODY, np.int64),
            clock=np.ones(1, np.int64),
        )
        self._ledger = np.zeros((LEDGER_ROWS, len(market.workers)))
        self._surplus = np.zeros((2, tasks))
        self._room = (
            np.zeros(seats, rows.COLUMN),
            Space.for_pools(np.diff(bidders.starts).max(initial=0)),
        )
        self.prices: Floats = np.zeros(len(market.workers))
        """The mean over the last round of `settle`, which is far steadier than any one sweep's."""
        self.estimate()
        hired = max(self._ledger[USE].sum(), 1)
        teams = self.teams().values()
        self.worth: float = sum(abs(team.value) for team in teams) / hired or 1.0
        """What a hired worker adds, on average, when nothing has a price. It sets the scale."""
        self.step: float = _FIRST_STEP * (self.worth + bonus * len(teams) / hired)

    def settle(self, precision: float, most_rounds: int) -> bool:
        """Whether the prices came to rest, with a step of `precision` times a worker's worth.

        Where budgets are tight, all prices must rise together, too slowly for one cooling to
        notice. So they are reheated and cooled again, and carried on in the way that they went.
        """
        if not self._cool(precision, most_rounds):
            return False
        best, lowest = self.prices, self.estimate()
        for _ in range(_MOST_COOLINGS):
            start, before = best, lowest
            self.reheat()
            self._cool(precision, most_rounds)
            way = self.prices - start
            for doublings in range(_MOST_DOUBLINGS):
                self.prices = np.maximum(start + 2**doublings * way, 0)
                if (estimate := self.estimate()) >= lowest:
                    break
                best, lowest = self.prices, estimate
            self.prices = best
            if before - lowest <= _WORTH_REPEATING * lowest:
                break
        return True

    def reheat(self) -> None:
        self.step = min(_REHEATING * self.step, _FIRST_STEP * self.worth)

    def _cool(self, precision: float, most_rounds: int) -> bool:
        """The step shrinks only after a round in which prices went back and forth, not on."""
        self._ledger[PRICE] = self.prices
        wanted = np.unique(self._bidders.worker)
        for _ in range(most_rounds):
            self._bid(_SWEEPS, self.step)
            before, self.prices = self.prices, self._ledger[MEAN_PRICE].copy()
            priced = wanted[self.prices[wanted] > 0]
            moved = np.square(self.prices - before)[priced].sum()
            if moved <= len(priced) * (_DRIFT * _SWEEPS * self.step) ** 2:
                self.step *= _COOLING
            if self.step < precision * self.worth:
                return True
        return False

    def estimate(self) -> float:
        """Σ prices + Σ each task's best priced value, as far as quick searches find it.

        It is not kept, as a new team can raise it.
        """
        self._ledger[PRICE] = self.prices
        self._bid(1, 0.0, thorough=True)
        return float(self.prices.sum() + self._surplus[0].sum())

    def ceiling(self, steps: Iterable[int], *, proven: bool) -> tuple[float, float]:
        """The same sum by exact searches, which no plan exceeds, and what quick ones had missed.

        A task is searched again with more `steps` while much is left open. Unless the sum must be
        `proven`, a quick search that came to its end is taken at its word.
        """
        market, prices, bonus = self._market, self.prices, self._bidders.bonus
        estimate = self.estimate()
        reached, guessed = self._surplus.copy()
        ceilings = np.full(len(reached), np.inf) if proven else guessed
        for limit in steps:
            effort = Effort(limit, approximate=True, narrowing=True)
            tasks = np.flatnonzero(ceilings - reached > CLOSE * estimate / len(reached))
            answers = Responder(market, self._risk_limit, effort).search_each(
                tasks, self.candidates, (reached[tasks] - bonus).tolist(), None, prices
            )
            for task, (team, ceiling) in zip(tasks.tolist(), answers, strict=True):
                ceilings[task] = min(ceilings[task], ceiling + bonus)
                if team is not None:
                    reached[task] = team.value + bonus
                    paid = prices[market.pairs.worker[team.pairs]].sum()
                    self.shelve(task, Team(team.pairs, team.value + paid))
        total = prices.sum() + np.maximum(ceilings, reached).sum()
        return float(total), float(prices.sum() + reached.sum() - estimate)

    def restart(self) -> None:
        """Go back to the settled prices."""
        self._ledger[PRICE] = self.prices

    def haggle(self, friction: float, step: float) -> int:
        """A round in which tasks shun each other's workers. Returns how many are still amiss."""
        return self._bid(_SWEEPS, step, friction)

    def teams(self) -> dict[int, Team]:
        """What each task holds, valued without prices. Two may hold the same worker."""
        shelves, teams = self._shelves, {}
        for task, place in enumerate(shelves.held.tolist()):
            if place != NOBODY:
                columns = np.sort(shelves.members[task, place, : shelves.size[task, place]])
                teams[task] = Team(self.candidates.pairs[columns], shelves.value[task, place])
        return teams

    def shelve(self, task: int, team: Team) -> None:
        """Make known a feasible team that was found in some other way."""
        shelves, size = self._shelves, len(team.pairs)
        if size:
            place, columns = (
                shelves.used[task].argmin(),
                self.candidates.pairs.searchsorted(team.pairs),
            )
            shelves.members[task, place, :size] = columns
            shelves.workers[task, place, :size] = self._bidders.worker[columns]
            shelves.size[task, place], shelves.value[task, place] = size, team.value
            shelves.used[task, place] = shelves.clock[0]

    def _bid(self, sweeps: int, step: float, friction: float = 0.0, thorough: bool = False) -> int:
        rules = Rules(sweeps, float(step), float(friction), thorough)
        try:
            return bid(
                self._bidders, self._shelves, rules, self._ledger, self._surplus, *self._room
            )
        except SystemError as error:
            raise_if_interrupted(error)
            raise


def _bidders(market: Market, candidates: Candidates, risk_limit: float, bonus: float) -> Bidders:
    tasks, pairs, usable = market.tasks, market.pairs, candidates.pairs
    worker, budget = pairs.worker[usable].astype(rows.COLUMN), spendable(tasks.budget)
    table = np.zeros((rows.ROWS, len(usable)))
    table[rows.QUALITY], table[rows.PAYMENT] = pairs.quality[usable], pairs.payment[usable]
    table[rows.ARRIVAL] = arrival_prob = market.workers.arrival_prob[worker]
    table[rows.THRIFT] = -table[rows.PAYMENT]
    affordable = [
        np.sort(table[rows.PAYMENT, begin:end]).cumsum().searchsorted(budget[task], "right")
        for task, begin, end in candidates.spans.tolist()
    ]
    largest = np.minimum(np.array(affordable, np.int64), LARGEST_TEAM)
    hints = np.zeros((len(tasks), largest.max(initial=0) + 2, HINTS))
    if len(usable):  # each size takes its first hints from the size beside it
        hints[:, 0, MEAN_ARRIVAL] = arrival_prob.mean()
        hints[:, 0, MEAN_SUPPLY] = (arrival_prob * table[rows.QUALITY]).mean()
    return Bidders(
        table=table,
        worker=worker,
        cost=table[rows.ARRIVAL] * pairs.cost[usable],
        starts=np.append(candidates.spans[:, 1], len(usable)),
        pools=np.arange(len(usable), dtype=rows.COLUMN),
        terms=np.column_stack([tasks.redundancy, sufficient(tasks.demand), budget]),
        largest=largest,
        hints=hints,
        rest=np.zeros((len(tasks), 2), np.int64),
        quality_value=float(market.quality_value),
        risk_limit=tolerable(risk_limit),
        bonus=float(bonus),
        tie=NO_GAIN,
        work_limit=_SEARCH_STEPS,
    )
