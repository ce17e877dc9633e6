"""UCB: Greedy on an upper confidence bound of each worker's hidden quality."""

from dataclasses import dataclass, field

from pydantic import NonNegativeFloat

from mcs_sim.policies.baseline import Baseline
from mcs_sim.policies.draft import fill_greedily
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView
from mcs_sim.policies.skills import Skills


@dataclass(eq=False)
class OptimisticGreedy(Baseline):
    """Greedy on optimistic estimates of hidden qualities.

    `exploration` is the optimism, in standard deviations. With nothing hidden it is Greedy.
    """

    exploration: NonNegativeFloat = 1.0
    _skills: Skills = field(init=False, repr=False, default_factory=Skills)

    def recruit(self, slot: SlotView) -> Requests:
        self._skills.see(slot)
        present = yield Poll(slot.candidates)  # first, since replies bring places up to date
        hoped = slot.with_quality(self._skills.quality(slot.market, self.exploration))
        # Judged by its hopes, a demand would seem met too soon.
        draft = self.draft(hoped, judged=slot.with_quality(self._skills.quality(slot.market)))
        fill_greedily(draft, present)
        yield Offer(draft.pairs)
