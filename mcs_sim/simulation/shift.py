"""The platform's books for one slot."""

from dataclasses import dataclass, field

import numpy as np

from mcs_sim.model.market import Ints, no_pairs
from mcs_sim.policies.protocol import MarketView, Occasion, Past, SlotView
from mcs_sim.simulation.channel import Replies
from mcs_sim.simulation.clock import Slot


@dataclass
class Shift:
    slot: Slot
    market: MarketView
    engaged: Ints
    """The pairs whose worker may not be hired: contracted, or hired earlier in the slot."""
    past: Past | None
    serving: Ints = field(default_factory=no_pairs)
    missed: Ints = field(default_factory=no_pairs)
    refused: Ints = field(default_factory=no_pairs)
    deciding_s: float = 0.0
    staffing_s: float = 0.0

    def book(self, replies: Replies) -> None:
        self.serving = np.concatenate([self.serving, replies.accepted])
        self.engaged = np.concatenate([self.engaged, replies.accepted])
        self.refused = np.concatenate([self.refused, replies.refused])

    def view(self, reason: Occasion, setbacks: Ints) -> SlotView:
        """What the policy sees. After setbacks, only their tasks have candidates."""
        market, table = self.market, self.market.pairs
        free = np.ones(len(market.workers), dtype=bool)
        free[table.worker[self.engaged]] = False
        candidates = market.eligible[free[table.worker[market.eligible]]]
        if len(setbacks):
            candidates = candidates[np.isin(table.task[candidates], table.task[setbacks])]
            candidates = candidates[~np.isin(candidates, self.refused)]
        past, self.past = self.past, None
        return SlotView(
            market,
            self.slot.epoch,
            self.slot.index,
            self.serving,
            candidates,
            feedback=market.renumbered(past.pairs, past.market) if past else no_pairs(),
            missed=self.missed,
            reason=reason,
            setbacks=setbacks,
            past=past,
        )
