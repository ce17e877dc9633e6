"""Myopic: in every slot, solve afresh over the workers who are present.

Each task's team is its exact best response. The order in which tasks choose is a heuristic, so
another order may meet more demands.
"""

from mcs_sim.policies.baseline import Baseline
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView
from mcs_sim.solvers.aspire_off import grow, repair_feasibility
from mcs_sim.solvers.best_response import Responder
from mcs_sim.solvers.game import Game


class Myopic(Baseline):
    """Polls everyone, then lets each task take its best team."""

    def recruit(self, slot: SlotView) -> Requests:
        present = yield Poll(slot.candidates)
        if self.until == "demand":
            present = present[slot.short[slot.market.pairs.task[present]]]
        certain, effort = slot.market.with_arrival_prob(1), slot.market.effort
        game, meeting_demand = (
            Game(certain, present),
            Responder(certain, 0.0, effort, slot.serving),
        )
        repair_feasibility(game, meeting_demand)
        if self.until == "welfare":
            grow(game, meeting_demand)
        # Tasks whose demand is out of reach still take whatever adds welfare.
        left_out = [task for task in game.candidates if task not in game.teams]
        grow(game, Responder(certain, 1.0, effort, slot.serving), left_out)
        yield Offer(game.assigned(), game.moves)
