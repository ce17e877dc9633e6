"""Teams that a policy puts together pair by pair, before it makes its offers."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mcs_sim.model.market import NOBODY, Floats, Ints
from mcs_sim.model.tolerance import NO_GAIN, spendable, sufficient
from mcs_sim.policies.protocol import MarketView, PairNumbers, SlotView, as_numbers, as_prices
from mcs_sim.solvers.densest import densest_pair


class Draft:
    """A scratch pad for choosing whom to hire. It sends no message.

    It starts from the slot's serving pairs. As you add more, it keeps count of each task's quality
    and money, and of which workers are taken. With `bids`, the answer to a `Bid`, it takes each
    bid for its pair's cost and payment.

    Examples:
        >>> class BestFirst:
        ...     def plan(self, market):
        ...         return []
        ...     def recruit(self, slot):
        ...         draft = mcs_sim.Draft(slot)
        ...         pairs = yield mcs_sim.Poll(slot.candidates)
        ...         while len(pairs := draft.feasible(pairs)) and draft.gain(pairs).max() > 0:
        ...             draft.add(pairs[draft.gain(pairs).argmax()])
        ...         yield mcs_sim.Offer(draft.pairs)
        >>> mcs_sim.Simulation("paper", policy=BestFirst).step()["completion"].tolist()
        [1.0]
    """

    def __init__(
        self, slot: SlotView, *, bids: tuple[PairNumbers, ArrayLike] | None = None
    ) -> None:
        self.market = market = slot.market if bids is None else _at_bids(slot.market, *bids)
        self.pairs: list[int] = []
        """The pairs added so far."""
        self.size = market.size_by_task(slot.serving)
        """For each task, the workers in its team."""
        self.quality = slot.quality
        """For each task, its quality with the pairs added so far."""
        self.budget_left = spendable(slot.budget_left)
        """For each task, what it can still spend."""
        self.hiring = np.ones(len(market.tasks), dtype=bool)
        """For each task, whether it takes more workers."""
        self.free = np.ones(len(market.workers), dtype=bool)
        """For each worker, whether it can still be added."""
        self.free[market.pairs.worker[slot.serving]] = False
        self._total = market.total_by_task(slot.serving, market.pairs.quality)
        self._serving = slot.serving

    def gain(self, pairs: PairNumbers) -> Floats:
        """The exact welfare that each pair would add by itself, on top of the draft so far.

        Examples:
            >>> class Peek(mcs_sim.IParts):
            ...     def recruit(self, slot):
            ...         print(mcs_sim.Draft(slot).gain(slot.candidates[:3]).round(1))
            ...         yield from super().recruit(slot)
            >>> _ = mcs_sim.Simulation("paper", policy=Peek).step()
            [20.7 17.6 21.3]
        """
        pairs = as_numbers(pairs)
        market, task = self.market, self.market.pairs.task[pairs]
        if market.has_papers_rule:
            redundancy = market.tasks.redundancy[task]
            added = market.pairs.quality[pairs] - redundancy * self.quality[task]
            added /= 1 + redundancy * self.size[task]
        else:
            added = self._quality_with(pairs.ravel()).reshape(pairs.shape) - self.quality[task]
        gain: Floats = market.quality_value * added - market.pairs.cost[pairs]
        return gain

    def feasible(self, pairs: PairNumbers) -> Ints:
        """Those of the pairs whose worker is still free, and whose task can still pay.

        Examples:
            >>> class Peek(mcs_sim.IParts):
            ...     def recruit(self, slot):
            ...         feasible = mcs_sim.Draft(slot).feasible(slot.candidates)
            ...         print(len(feasible), "of", len(slot.candidates))
            ...         yield from super().recruit(slot)
            >>> _ = mcs_sim.Simulation("paper", policy=Peek).step()
            445 of 615
        """
        pairs = as_numbers(pairs)
        table = self.market.pairs
        task = table.task[pairs]
        fits = self.hiring[task] & (table.payment[pairs] <= self.budget_left[task])
        feasible: Ints = pairs[fits & self.free[table.worker[pairs]]]
        return feasible

    def add(self, pair: int) -> None:
        """Add a pair to `pairs`. It is not checked, so take it from `feasible`.

        Examples:
            >>> class OneMore(mcs_sim.IParts):
            ...     def recruit(self, slot):
            ...         draft = mcs_sim.Draft(slot)
            ...         draft.add(draft.feasible(slot.candidates)[0])
            ...         print(draft.size.sum() - len(slot.serving), "more in the draft")
            ...         yield mcs_sim.Offer(draft.pairs)
            >>> _ = mcs_sim.Simulation("paper", policy=OneMore).step()
            1 more in the draft
        """
        table = self.market.pairs
        task = table.task[pair]
        if self.market.has_papers_rule:
            self._total[task] += table.quality[pair]
            discount = 1 + self.market.tasks.redundancy[task] * int(self.size[task])
            self.quality[task] = self._total[task] / discount
        else:
            self.quality[task] = self._quality_with(np.array([pair]))[0]
        self.pairs.append(int(pair))
        self.free[table.worker[pair]] = False
        self.budget_left[task] -= table.payment[pair]
        self.size[task] += 1

    def _quality_with(self, pairs: Ints) -> Floats:
        """Under any team rule, what each pair's task would have with that pair added."""
        members = np.sort(np.array([*self._serving, *self.pairs], dtype=np.int64))
        each, task = np.arange(len(pairs)), self.market.pairs.task[pairs]
        sizes, ends = self.size[task], self.size.cumsum()[task]
        rows = np.repeat(ends - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        team = np.concatenate([np.repeat(each, sizes), each])
        return self.market.quality_of_teams(task, team, np.concatenate([members[rows], pairs]))


def _at_bids(market: MarketView, pairs: PairNumbers, bids: ArrayLike) -> MarketView:
    pairs, cost, payment = as_numbers(pairs), market.pairs.cost.copy(), market.pairs.payment.copy()
    cost[pairs] = payment[pairs] = as_prices(bids, pairs)
    return replace(market, pairs=replace(market.pairs, cost=cost, payment=payment))


class DraftUntilDemand(Draft):
    """A task whose demand is met takes nobody more.

    `judged` is the slot with the qualities that count for that, if they are not the slot's own.
    """

    def __init__(self, slot: SlotView, judged: SlotView | None = None) -> None:
        super().__init__(slot)
        self._judge = self if judged is None else Draft(judged)
        self._needed = sufficient(slot.market.tasks.demand)
        self.hiring = self._judge.quality < self._needed

    def add(self, pair: int) -> None:
        super().add(pair)
        if self._judge is not self:
            self._judge.add(pair)
        task = self.market.pairs.task[pair]
        self.hiring[task] = self._judge.quality[task] < self._needed[task]


class Ranking:
    """A score for each feasible pair that depends on its own task's team alone, kept current."""

    def __init__(self, draft: Draft, pairs: Ints, score: Callable[[Ints], Floats]) -> None:
        self.pairs = draft.feasible(np.sort(pairs))
        self.scores = score(self.pairs)
        """−∞ for a pair that is no longer feasible."""
        self._draft, self._score = draft, score
        table = draft.market.pairs
        self._payment = table.payment[self.pairs]
        self._starts = _starts(table.task[self.pairs], len(draft.size)).tolist()
        worker = table.worker[self.pairs]
        self._by_worker = np.argsort(worker)
        self._worker_starts = _starts(worker[self._by_worker], len(draft.free)).tolist()

    def best(self) -> tuple[int, float]:
        """The pair with the highest score, the lowest on a tie, and that score."""
        if not len(self.pairs):
            return -1, -np.inf
        position = self.scores.argmax()
        return int(self.pairs[position]), float(self.scores[position])

    def update(self, pair: int) -> None:
        """Allow for a pair that has been added to the draft."""
        draft, table = self._draft, self._draft.market.pairs
        task = table.task[pair]
        self.discard_worker(table.worker[pair])
        own = slice(self._starts[task], self._starts[task + 1])
        open_still = (self.scores[own] > -np.inf) & (self._payment[own] <= draft.budget_left[task])
        if draft.hiring[task] and np.count_nonzero(open_still):
            self.scores[own] = np.where(open_still, self._score(self.pairs[own]), -np.inf)
        else:
            self.scores[own] = -np.inf

    def discard_worker(self, worker: int) -> None:
        first, last = self._worker_starts[worker : worker + 2]
        self.scores[self._by_worker[first:last]] = -np.inf


def _starts(ascending: Ints, count: int) -> Ints:
    """Where each of the numbers below `count` begins, and then the end."""
    return np.searchsorted(ascending, np.arange(count + 1))


def greedy_picks(draft: Draft, pairs: Ints) -> Iterator[int]:
    """The pair with the most welfare per unit of payment, again and again until none gains.

    Before the next pick, the caller adds the last to the draft, or marks its worker as not free.
    """
    pairs, market, tasks = np.sort(pairs), draft.market, len(draft.size)
    table = market.pairs
    if not market.has_papers_rule:
        yield from _picks_by_any_rule(draft, pairs)
        return
    arguments = (
        np.array([table.quality[pairs], table.cost[pairs], table.payment[pairs]]),
        table.worker[pairs],
        _starts(table.task[pairs], tasks),
        market.tasks.redundancy.copy(),  # a read-only array would be compiled for afresh
        float(market.quality_value),
        NO_GAIN,
        draft.free,
        draft.hiring,
        draft.size,
        draft.quality,
        draft.budget_left,
        np.full(tasks, NOBODY),
        np.full(tasks, np.inf),
    )
    while (position := densest_pair(*arguments)) != NOBODY:
        yield int(pairs[position])


def _picks_by_any_rule(draft: Draft, pairs: Ints) -> Iterator[int]:
    def density(some: Ints) -> Floats:
        gain, payment = draft.gain(some), draft.market.pairs.payment[some]
        return np.where(gain > NO_GAIN, gain / np.maximum(payment, 1e-100), 0.0)

    ranking = Ranking(draft, pairs, density)
    while (best := ranking.best())[1] > 0:
        yield best[0]
        ranking.update(best[0])


def fill_greedily(draft: Draft, pairs: Ints) -> None:
    for pair in greedy_picks(draft, pairs):
        draft.add(pair)
