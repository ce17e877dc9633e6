"""The platform's books for one slot."""

from dataclasses import dataclass, field

import numpy as np

from mcs_sim.model.market import Ints, no_pairs
from mcs_sim.model.transfers import (
    after_moves,
    pairs_of_same_workers,
    transfer_payment,
    with_payments,
)
from mcs_sim.policies.protocol import MarketView, Occasion, Past, SlotView
from mcs_sim.simulation.channel import Replies
from mcs_sim.simulation.clock import Slot


@dataclass
class Shift:
    slot: Slot
    market: MarketView
    """With the payments that moves have raised."""
    engaged: Ints
    """The pairs whose worker may not be hired: contracted, or hired earlier in the slot."""
    past: Past | None
    serving: Ints = field(default_factory=no_pairs)
    missed: Ints = field(default_factory=no_pairs)
    refused: Ints = field(default_factory=no_pairs)
    moved_from: Ints = field(default_factory=no_pairs)
    deciding_s: float = 0.0
    staffing_s: float = 0.0

    def book(self, replies: Replies) -> None:
        self.serving = np.concatenate([self.serving, replies.accepted])
        self.engaged = np.concatenate([self.engaged, replies.accepted])
        self.refused = np.concatenate([self.refused, replies.refused])

    def priced(self, moves: Ints) -> MarketView:
        """The market with what these moves would be paid."""
        hired_as = pairs_of_same_workers(self.market, moves, self.engaged)
        return with_payments(self.market, moves, transfer_payment(self.market, moves, hired_as))

    def move(self, moves: Ints, refused: Ints) -> None:
        self.refused = np.concatenate([self.refused, refused])
        market = self.market = self.priced(moves)
        self.serving = after_moves(market, self.serving, moves)
        hired_as = pairs_of_same_workers(market, moves, self.engaged)
        self.moved_from = np.union1d(self.moved_from, hired_as)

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
            moved_from=self.moved_from,
        )
