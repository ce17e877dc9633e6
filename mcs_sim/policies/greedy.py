"""Greedy: the best exact marginal welfare per unit of payment, until no pair gains."""

from mcs_sim.policies.draft import Draft, fill_greedily
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView


class Greedy(OnlineOnly):
    def recruit(self, slot: SlotView) -> Requests:
        present = yield Poll(slot.candidates)
        draft = Draft(slot)
        fill_greedily(draft, present)
        yield Offer(draft.pairs)
