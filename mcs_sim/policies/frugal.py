"""Rivals that poll nobody, since an offer shows who is present as well as a poll does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from mcs_sim.model.market import Ints, no_pairs
from mcs_sim.policies.baseline import Baseline
from mcs_sim.policies.draft import Draft, Ranking, fill_greedily, greedy_picks
from mcs_sim.policies.protocol import Offer, Requests, SlotView


@dataclass(eq=False)
class _Unpolled(Baseline):
    """Remembers a slot's declined offers, for when it is asked again after a setback."""

    _declined: Ints = field(init=False, repr=False, default_factory=no_pairs)

    def _worth_trying(self, slot: SlotView) -> Ints:
        """The candidates whose worker is not known to be absent."""
        if slot.reason == "check-in":
            self._declined = no_pairs()
        # One who refused is present, and may take another task.
        self._declined = np.setdiff1d(self._declined, slot.setbacks)
        return _without_workers_of(self._declined, slot.candidates, slot)


def _without_workers_of(others: Ints, pairs: Ints, slot: SlotView) -> Ints:
    worker = slot.market.pairs.worker
    kept: Ints = pairs[~np.isin(worker[pairs], worker[others])]
    return kept


class GreedyOffers(_Unpolled):
    """Greedy's rule with no polls, one offer at a time.

    Given the time, it hires whom Greedy hires.
    """

    def recruit(self, slot: SlotView) -> Requests:
        draft = self.draft(slot)
        for pair in greedy_picks(draft, self._worth_trying(slot)):
            if len((yield Offer([pair]))):
                draft.add(pair)
            else:
                draft.free[slot.market.pairs.worker[pair]] = False
                self._declined = np.append(self._declined, pair)


class _InWaves(_Unpolled, ABC):
    """Drafts as if every untried worker were present, offers all at once, and repeats."""

    @abstractmethod
    def _fill(self, draft: Draft, pairs: Ints, rng: np.random.Generator) -> None: ...

    def recruit(self, slot: SlotView) -> Requests:
        untried = self._worth_trying(slot)
        while len(untried):
            draft = self.draft(slot)
            self._fill(draft, untried, slot.market.rng)
            if not draft.pairs:
                return
            offered = np.array(draft.pairs)
            accepted = yield Offer(offered)
            self._declined = np.append(self._declined, np.setdiff1d(offered, accepted))
            untried = _without_workers_of(offered, untried, slot)
            slot = replace(slot, serving=np.concatenate([slot.serving, accepted]))


class GreedyWaves(_InWaves):
    """Greedy's rule with no polls, many offers at once."""

    def _fill(self, draft: Draft, pairs: Ints, rng: np.random.Generator) -> None:
        fill_greedily(draft, pairs)


class RandomPairs(_InWaves):
    """The floor: random pairs, while workers and budgets last.

    It hires whether or not welfare rises.
    """

    def _fill(self, draft: Draft, pairs: Ints, rng: np.random.Generator) -> None:
        lot = rng.random(len(pairs))
        ranking = Ranking(draft, pairs, lambda some: lot[pairs.searchsorted(some)])
        while (best := ranking.best())[1] >= 0:
            draft.add(best[0])
            ranking.update(best[0])
