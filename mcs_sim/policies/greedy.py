"""Greedy: the best exact marginal welfare per unit of payment, until no pair gains."""

from mcs_sim.policies.baseline import Baseline
from mcs_sim.policies.draft import fill_greedily
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView


class Greedy(Baseline):
    """Polls everyone, then hires by welfare per unit of payment."""

    def recruit(self, slot: SlotView) -> Requests:
        present = yield Poll(slot.candidates)
        draft = self.draft(slot)
        fill_greedily(draft, present)
        yield Offer(draft.pairs)
