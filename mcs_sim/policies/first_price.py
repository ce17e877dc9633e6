"""Greedy on bids. A winner is paid its bid, so a worker gains by asking for more than its cost."""

from mcs_sim.policies.draft import Draft, fill_greedily
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Bid, Offer, Requests, SlotView


class FirstPrice(OnlineOnly):
    """Hires by welfare per unit of bid, and pays the bids."""

    def recruit(self, slot: SlotView) -> Requests:
        pairs, bids = yield Bid(slot.bidders)
        draft = Draft(slot, bids=(pairs, bids))
        fill_greedily(draft, pairs)
        yield Offer(draft.pairs, payment=draft.market.pairs.payment[draft.pairs])
