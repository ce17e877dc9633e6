"""One price for every job, take it or leave it, which moves from slot to slot."""

import math
from dataclasses import dataclass, field

import numpy as np
from pydantic import PositiveFloat

from mcs_sim.policies.draft import Draft, fill_greedily
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Offer, Requests, SlotView

_BEARABLE_REFUSALS = 0.05  # with none at all, the price would have no reason to fall


@dataclass(eq=False)
class PostedPrice(OnlineOnly):
    """Offers one price, and learns it from who accepts.

    `price` is the first slot's. Unset, it is the mean of the costs that the platform believes.
    """

    price: PositiveFloat | None = None
    _asked: set[int] = field(init=False, repr=False, default_factory=set)
    _workers: int = field(init=False, repr=False, default=0)
    _accepted: int = field(init=False, repr=False, default=0)
    _refused: int = field(init=False, repr=False, default=0)
    _step: float = field(init=False, repr=False, default=0.5)
    _pressure: float = field(init=False, repr=False, default=0.0)

    def recruit(self, slot: SlotView) -> Requests:
        table, pairs = slot.market.pairs, slot.bidders
        if slot.reason == "check-in":
            self._learn()
            self._workers = len(np.unique(table.worker[pairs]))
        elif slot.reason == "refusal":  # an offer's answer does not tell these from the absent
            self._refused += len(slot.setbacks)
        while len(pairs := pairs[~np.isin(table.worker[pairs], list(self._asked))]):
            self.price = self.price or float(table.cost[pairs].mean())
            draft = Draft(slot, bids=(pairs, self.price))
            fill_greedily(draft, pairs)
            if not draft.pairs:
                return
            self._asked.update(table.worker[draft.pairs].tolist())
            accepted = yield Offer(draft.pairs, payment=self.price)
            self._accepted += len(accepted)
            slot = slot.after(accepted, self.price)

    def _learn(self) -> None:
        """Refusals raise the price. Workers whom no task could use at that price lower it."""
        if self.price and self._workers:
            refused = self._refused / max(self._refused + self._accepted, 1)
            unasked = 1 - len(self._asked) / self._workers
            pressure = refused - unasked - _BEARABLE_REFUSALS
            overshot = pressure * self._pressure < 0
            self._step = max(self._step / 2, 0.05) if overshot else min(1.2 * self._step, 0.5)
            self.price, self._pressure = self.price * math.exp(self._step * pressure), pressure
        self._asked, self._accepted, self._refused = set(), 0, 0
