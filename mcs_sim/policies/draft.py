"""Teams that a policy puts together pair by pair, before it makes its offers."""

from collections.abc import Callable

import numpy as np

from mcs_sim.model.market import Floats, Ints
from mcs_sim.model.quality import team_quality
from mcs_sim.model.tolerance import NO_GAIN, spendable
from mcs_sim.policies.protocol import PairNumbers, SlotView


def _numbers(pairs: PairNumbers) -> Ints:
    numbers = pairs if isinstance(pairs, np.ndarray | np.integer | int) else list(pairs)
    return np.asarray(numbers, dtype=None if np.size(numbers) else np.int64)


class Draft:
    """Starts from the slot's serving pairs. It sends no message."""

    def __init__(self, slot: SlotView) -> None:
        self.market = market = slot.market
        self.pairs: list[int] = []
        """The pairs added so far."""
        self.size = market.size_by_task(slot.serving)
        """For each task, the workers in its team."""
        self.quality = slot.quality
        """For each task, its quality with the pairs added so far."""
        self.budget_left = spendable(slot.budget_left)
        self._total = market.total_by_task(slot.serving, market.pairs.quality)
        self._free = np.ones(len(market.workers), dtype=bool)
        self._free[market.pairs.worker[slot.serving]] = False

    def gain(self, pairs: PairNumbers) -> Floats:
        """The exact welfare that each pair would add by itself."""
        pairs = _numbers(pairs)
        market, task = self.market, self.market.pairs.task[pairs]
        redundancy = market.tasks.redundancy[task]
        added = market.pairs.quality[pairs] - redundancy * self.quality[task]
        added /= 1 + redundancy * self.size[task]
        gain: Floats = market.quality_value * added - market.pairs.cost[pairs]
        return gain

    def feasible(self, pairs: PairNumbers) -> Ints:
        """Those of the pairs whose worker is still free and whose payment still fits."""
        pairs = _numbers(pairs)
        table = self.market.pairs
        fits = table.payment[pairs] <= self.budget_left[table.task[pairs]]
        feasible: Ints = pairs[fits & self._free[table.worker[pairs]]]
        return feasible

    def add(self, pair: int) -> None:
        table = self.market.pairs
        task = table.task[pair]
        self.pairs.append(int(pair))
        self._free[table.worker[pair]] = False
        self.budget_left[task] -= table.payment[pair]
        self.size[task] += 1
        self._total[task] += table.quality[pair]
        redundancy = self.market.tasks.redundancy[task]
        self.quality[task] = team_quality(self._total[task], self.size[task], redundancy)


class Ranking:
    """A score for each feasible pair that depends on its own task's team alone, kept current."""

    def __init__(self, draft: Draft, pairs: Ints, score: Callable[[Ints], Floats]) -> None:
        self.pairs = draft.feasible(np.sort(pairs))
        self.scores = score(self.pairs)
        """−∞ for a pair that is no longer feasible."""
        self._draft, self._score = draft, score
        table = draft.market.pairs
        self._worker = table.worker[self.pairs]
        self._starts = np.searchsorted(table.task[self.pairs], np.arange(len(draft.size) + 1))

    def best(self) -> tuple[int, float]:
        """The pair with the highest score, the lowest on a tie, and that score."""
        if not len(self.pairs):
            return -1, -np.inf
        position = self.scores.argmax()
        return int(self.pairs[position]), float(self.scores[position])

    def update(self, pair: int) -> None:
        """Allow for a pair that has been added to the draft."""
        table = self._draft.market.pairs
        task = table.task[pair]
        self.discard_worker(table.worker[pair])
        own = slice(self._starts[task], self._starts[task + 1])
        pairs = self.pairs[own]
        open_still = (self.scores[own] > -np.inf) & (
            table.payment[pairs] <= self._draft.budget_left[task]
        )
        self.scores[own] = np.where(open_still, self._score(pairs), -np.inf)

    def discard_worker(self, worker: int) -> None:
        self.scores[self._worker == worker] = -np.inf


def fill_greedily(draft: Draft, pairs: Ints) -> None:
    """Add the pair with the most welfare per unit of payment, until none gains."""
    payment = draft.market.pairs.payment

    def density(some: Ints) -> Floats:
        gain = draft.gain(some)
        # Unpaid pairs come first, in order of gain.
        return np.where(gain > NO_GAIN, gain / np.maximum(payment[some], 1e-100), 0.0)

    ranking = Ranking(draft, pairs, density)
    while (best := ranking.best())[1] > 0:
        draft.add(best[0])
        ranking.update(best[0])
