"""Greedy on bids. A winner is paid its bid, so a worker gains by asking for more than its cost."""

import numpy as np

from mcs_sim.policies.draft import Draft, fill_greedily
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Bid, Offer, Requests, SlotView


class FirstPrice(OnlineOnly):
    """Hires by welfare per unit of bid, and pays the bids."""

    def recruit(self, slot: SlotView) -> Requests:
        if slot.reason == "check-in":  # and these stand for the slot, to replace workers with
            self._pairs, self._bids = yield Bid(slot.bidders)
        draft = Draft(slot, bids=(self._pairs, self._bids))
        fill_greedily(draft, np.intersect1d(self._pairs, slot.bidders))
        yield Offer(draft.pairs, payment=draft.market.pairs.payment[draft.pairs])
