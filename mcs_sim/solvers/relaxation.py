"""Column generation for the linear relaxation of planning, and the bound that it proves.

A column is a feasible team, and pricing is the best response with a price on each worker. Any
prices u ≥ 0 prove that no plan is worth more than Σu + Σ_tasks max(0, best priced value), so the
bound is sound whenever the search stops.
"""

import math

import numpy as np

from mcs_sim.model.market import Floats, Ints
from mcs_sim.solvers.best_response import Effort, Responder, Team
from mcs_sim.solvers.game import Game
from mcs_sim.solvers.packing import Packing

_SMOOTHING = 0.8
_WARM_UP_ROUNDS = 25
_HASTE = 0.004  # of a team's mean value
_HASTE_FROM_CANDIDATES = 64
_HASTY_STEPS = 1_000_000  # on a real trace, some priced searches would otherwise take seconds
_BOUND_GAP, _BOUND_ROUNDS = 1e-4, 100


class Relaxation:
    """Starts from the teams of a game. `estimate` steers the prices, and proves nothing.

    Priced searches are slow to prove, because good prices make many teams nearly equal. So where
    tasks have many candidates, pricing is hasty, and only `proven_bound` searches in full.
    """

    def __init__(self, start: Game, responder: Responder, bonus: float = 0.0) -> None:
        market = start.market
        self.packing = Packing(market, bonus)
        for task, pairs in start.teams.items():
            self.packing.add(task, Team(pairs, start.values[task]))
        self.fixed: dict[int, int] = {}
        """The column that each task has been held to."""
        self.estimate = math.inf
        self._exact, self._bonus, self._all = responder, bonus, start.candidates
        self._worker_of = market.pairs.worker
        self._start_value = float(start.values.sum()) + bonus * len(start.teams)
        crowded = sum(map(len, self._all.values())) > _HASTE_FROM_CANDIDATES * len(self._all)
        haste = _HASTE * abs(start.values.sum()) / max(len(start.teams), 1) if crowded else 0
        steps = min(responder.effort.work_limit, _HASTY_STEPS)
        effort = Effort(steps, approximate=True, haste=float(haste))
        self._hasty = Responder(market, responder.risk_limit, effort)
        self._centre = np.zeros(len(market.workers))  # the prices that gave the estimate
        self._root = self._centre
        self._open()

    def solve(self, gap: float, most_rounds: int) -> None:
        self._warm_up()
        self.improve(gap, most_rounds)
        self._root = self._centre

    def improve(self, gap: float, most_rounds: int, *, exactly: bool = False) -> None:
        """Generate columns until the LP's value is within a relative `gap` of the estimate."""
        packing, smoothing = self.packing, _SMOOTHING
        duals = packing.relax()
        for _ in range(most_rounds):
            welfare = packing.value - self._bonus * packing.shares.sum()
            if self.estimate - packing.value <= gap * abs(welfare) + 1e-9:
                return
            # Raw duals swing wildly, so price between them and the best prices so far.
            prices = (smoothing * self._centre + (1 - smoothing) * duals) * self._free
            _, found = self._price(prices, exactly)
            before, duals = packing.value, packing.relax()
            if not found and smoothing == 0:
                return
            gained = found and packing.value > before + 1e-9
            smoothing = _SMOOTHING if gained else max(round(smoothing - 0.2, 1), 0)

    def fix(self, columns: list[int]) -> None:
        """Hold tasks to these teams. The rest of the problem is then priced afresh."""
        for column in columns:
            self.fixed[self.packing.columns[column][0]] = column
        self._open()

    def release(self) -> None:
        self.fixed, self._centre = {}, self._root
        self._open()

    def proven_bound(self) -> float:
        self.solve(10 * _BOUND_GAP, _BOUND_ROUNDS)
        self.estimate = math.inf
        self._price(self._centre, exactly=True)
        self.improve(_BOUND_GAP, _BOUND_ROUNDS, exactly=True)
        return self.estimate

    def _open(self) -> None:
        self.packing.require(list(self.fixed.values()))
        teams = [self.packing.columns[column][1] for column in self.fixed.values()]
        self._fixed_value = sum(team.value + self._bonus for team in teams)
        self._free = np.ones(len(self._centre), dtype=bool)
        for team in teams:
            self._free[self._worker_of[team.pairs]] = False
        self._candidates: dict[int, Ints] = {
            task: pairs[self._free[self._worker_of[pairs]]]
            for task, pairs in self._all.items()
            if task not in self.fixed
        }
        self.estimate = math.inf

    def _price(self, prices: Floats, exactly: bool) -> tuple[Floats, bool]:
        """Add each open task's best team. Return each worker's use, and whether any is new."""
        responder = self._exact if exactly else self._hasty
        total, use, found = self._fixed_value + float(prices.sum()), np.zeros(len(prices)), False
        for task, candidates in self._candidates.items():
            team, ceiling = responder.search(task, candidates, -self._bonus, None, prices)
            total += self._bonus + (ceiling if exactly else team.value if team else -self._bonus)
            if team is not None:
                workers = self._worker_of[team.pairs]
                use[workers] += 1
                found |= self.packing.add(
                    task, Team(team.pairs, team.value + prices[workers].sum())
                )
        if total < self.estimate:
            self.estimate, self._centre = total, prices
        return use, found

    def _warm_up(self) -> None:
        """Subgradient steps on the prices. The first duals of a nearly empty LP are far worse."""
        prices, direction = self._centre, np.zeros(len(self._centre))
        for _ in range(_WARM_UP_ROUNDS):
            use, _ = self._price(prices, exactly=False)
            direction = np.where((prices > 0) | (use > 1), use - 1, 0) + 0.5 * direction
            if self.estimate <= self._start_value or not direction.any():
                return
            step = 0.7 * (self.estimate - self._start_value) / np.square(direction).sum()
            prices = np.maximum(prices + step * direction, 0)


def upper_bound(responder: Responder, usable: Ints) -> float:
    """An expected welfare that no plan over the usable pairs exceeds."""
    start = Game(responder.market, usable)
    for task in start.candidates:
        if team := responder.search(task, start.available(task), 0.0, None, None)[0]:
            start.move(task, team)
    return Relaxation(start, responder).proven_bound()
