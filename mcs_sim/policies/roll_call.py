"""Who can still be asked to work in a slot, and how much asking its time and its losses allow."""

import math
from collections.abc import Generator

import numpy as np

from mcs_sim.model.market import Ints
from mcs_sim.policies.protocol import Conditions, MarketView, Poll, SlotView

_OVERLOOKED, _MOST_ASKING = 0.02, 6
"""The silent are asked again until at most this share of those present would be missed."""
_CHEAP = 0.05
"""The share of the time left that one more poll may take."""


def requests_that_fit(conditions: Conditions, seconds: float) -> float:
    """How many requests to people can begin, if each takes all its attempts and a recall."""
    each = conditions.attempts * (conditions.person_s + conditions.device_s)
    return (
        1 + (seconds - conditions.person_s) // each if each > 0 and seconds < math.inf else seconds
    )


def unheard(conditions: Conditions, seconds: float) -> float:
    """The chance that no answer to an offer comes in this time, from a worker who is present."""
    waves = seconds // conditions.person_s if conditions.person_s else math.inf
    return float(_silence(conditions) ** min(waves, conditions.attempts * _MOST_ASKING))


def _silence(conditions: Conditions) -> float:
    return 1 - (1 - conditions.loss) ** 2  # the request is lost, or the reply


class RollCall:
    """One slot's. It forgets who refused what, since that would be a record of true intents."""

    def __init__(self, slot: SlotView) -> None:
        market, conditions = slot.market, slot.market.conditions
        lost = _silence(conditions) ** (conditions.attempts * np.arange(1, _MOST_ASKING))
        self._asking = 1 + int((lost > _OVERLOOKED).sum())
        self._patience = np.zeros(len(market.workers), dtype=np.int64)
        """For each worker, how many more silences it takes to give it up."""
        self._untried = np.zeros(len(market.pairs), dtype=bool)
        for pairs in (slot.candidates, slot.released, slot.movable, slot.serving):
            self._untried[pairs] = True

    def call(self, slot: SlotView) -> Generator[Poll, Ints, Ints]:
        """Poll one pair of each worker without a contract. Gives all the workers ever asked."""
        conditions, worker = slot.market.conditions, slot.market.pairs.worker
        polled = _one_pair_each(slot.market, slot.candidates)
        yield Poll(polled)
        silent = np.append(polled, _one_pair_each(slot.market, slot.released))
        for _ in range(self._asking - 1):
            left, needed = float(slot.seconds_left), conditions.attempts * conditions.device_s
            if needed < min(_CHEAP * left, left - conditions.person_s):
                yield Poll(silent := silent[~slot.answered[worker[silent]]])
        self._patience[slot.answered] = self._asking
        return np.union1d(worker[np.append(polled, slot.missed)], np.flatnonzero(slot.answered))

    def see_leave(self, workers: Ints) -> None:
        self._patience[workers] = 0

    def see_fail(self, slot: SlotView, pairs: Ints) -> None:
        """One who answered is not asked for that pair again. One who did not may have left."""
        worker = slot.market.pairs.worker[pairs]
        answered = slot.answered[worker]
        self._untried[pairs[answered]] = False
        self._patience[worker[~answered]] -= 1

    def pairs(self, slot: SlotView, may_move: bool) -> Ints:
        """Those worth an offer or a transfer, by all that replies have told."""
        table, pairs = slot.market.pairs, slot.market.eligible
        there = self._patience > 0
        there[table.worker[slot.serving]] &= may_move
        wanted = self._untried.copy()
        wanted[slot.serving] = False
        pairs = pairs[wanted[pairs] & there[table.worker[pairs]]]
        able: Ints = pairs[table.in_reach[pairs] & (table.payment[pairs] >= table.cost[pairs])]
        return able


def _one_pair_each(market: MarketView, pairs: Ints) -> Ints:
    return np.sort(pairs[np.unique(market.pairs.worker[pairs], return_index=True)[1]])
