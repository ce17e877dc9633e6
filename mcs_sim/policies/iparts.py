"""iParts: ASPIRE-Off at an epoch's start, and ASPIRE-On when a task falls short."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from pydantic import NonNegativeFloat, NonNegativeInt

from mcs_sim.policies.protocol import MarketView, Offer, Plan, Poll, Requests, SlotView
from mcs_sim.solvers.aspire_off import aspire_off
from mcs_sim.solvers.aspire_on import aspire_on
from mcs_sim.solvers.best_response import Responder
from mcs_sim.solvers.game import Game
from mcs_sim.solvers.reasons import explain, rivalries


def explained_plan(
    game: Game, responder: Responder, market: MarketView, *, keeps_risk_bounds: bool
) -> Plan:
    reasons = explain(game, responder, market.eligible, market.mismatch_rule)
    groups, believed_prob = rivalries(game, reasons), market.workers.arrival_prob
    return Plan(game.assigned(), keeps_risk_bounds, game.moves, reasons, groups, believed_prob)


@dataclass(eq=False)
class IParts:
    """The paper's mechanism: contracts first, recruits for the gaps.

    `max_rounds` is R_max, by default the number of open tasks, and `min_gain` is ε′. To plan with
    beliefs of your own, give `plan` the market `market.with_arrival_prob(beliefs)`.
    """

    plan_is_pure: ClassVar[bool] = True  # so a sweep may reuse a plan whose inputs are the same

    start: Literal["repair", "empty"] = "repair"
    online: bool = True
    ignore_redundancy: bool = False
    max_rounds: NonNegativeInt | None = None
    min_gain: NonNegativeFloat = 1e-6

    def plan(self, market: MarketView) -> Plan:
        market = self._believed(market)
        responder = Responder(market, market.risk_limit, market.effort)
        game = aspire_off(responder, market.contractable, repair=self.start == "repair")
        return explained_plan(game, responder, market, keeps_risk_bounds=not self.ignore_redundancy)

    def recruit(self, slot: SlotView) -> Requests:
        market = self._believed(slot.market)
        short = replace(slot, market=market).short
        if not self.online or not short.any():
            return
        present = yield Poll(slot.candidates[short[market.pairs.task[slot.candidates]]])
        game = aspire_on(
            market,
            slot.serving,
            present,
            max_rounds=len(market.open) if self.max_rounds is None else self.max_rounds,
            min_gain=self.min_gain,
            effort=market.effort,
        )
        yield Offer(game.assigned(), game.moves)

    def _believed(self, market: MarketView) -> MarketView:
        return market.without_redundancy() if self.ignore_redundancy else market
