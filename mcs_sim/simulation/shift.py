"""The platform's books for one slot."""

from dataclasses import dataclass, field

import numpy as np

from mcs_sim.model.market import Ints, no_pairs
from mcs_sim.policies.protocol import MarketView, SlotView
from mcs_sim.simulation.channel import Replies
from mcs_sim.simulation.clock import Slot


@dataclass
class Shift:
    slot: Slot
    market: MarketView
    engaged: Ints
    """The pairs whose worker may not be hired: contracted, or hired earlier in the slot."""
    feedback: Ints
    serving: Ints = field(default_factory=no_pairs)
    refused: Ints = field(default_factory=no_pairs)
    deciding_s: float = 0.0
    staffing_s: float = 0.0

    def book(self, replies: Replies) -> None:
        self.serving = np.concatenate([self.serving, replies.accepted])
        self.engaged = np.concatenate([self.engaged, replies.accepted])
        self.refused = np.concatenate([self.refused, replies.refused])

    def view(self, setbacks: Ints | None) -> SlotView:
        """What the policy sees. After setbacks, only their tasks have candidates."""
        market, table = self.market, self.market.pairs
        free = np.ones(len(market.workers), dtype=bool)
        free[table.worker[self.engaged]] = False
        candidates = market.eligible[free[table.worker[market.eligible]]]
        if setbacks is not None:
            candidates = candidates[np.isin(table.task[candidates], table.task[setbacks])]
            candidates = candidates[~np.isin(candidates, self.refused)]
        feedback, self.feedback = self.feedback, no_pairs()
        return SlotView(
            market, self.slot.epoch, self.slot.index, self.serving, candidates, feedback
        )
