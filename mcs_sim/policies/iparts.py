"""iParts: ASPIRE-Off at an epoch's start, and ASPIRE-On when a task falls short."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from pydantic import NonNegativeFloat, NonNegativeInt

from mcs_sim.policies.foresight import plan_ahead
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

    Subclass it to change one of its two stages, or give it options.

    Attributes:
        start: How planning begins: "repair" first gives each task a small team that is safe
            enough, and "empty" begins with no teams.
        online: Whether to recruit at all.
        ignore_redundancy: Decide as if no work overlapped in a team.
        max_rounds: The most rounds of recruiting in a slot, the paper's R_max. By default it is
            the number of open tasks.
        min_gain: The least gain for which a task changes its recruits, the paper's ε′.

    Examples:
        >>> rough = mcs_sim.load_scenario("paper", {"dropout.rate": 0.3})
        >>> for policy in (mcs_sim.IParts(), mcs_sim.IParts(online=False)):
        ...     print(mcs_sim.Simulation(rough, policy=policy).step()["completion"].round(2).item())
        0.97
        0.92
    """

    plan_is_pure: ClassVar[bool] = True  # so a sweep may reuse a plan whose inputs are the same

    start: Literal["repair", "empty"] = "repair"
    online: bool = True
    ignore_redundancy: bool = False
    max_rounds: NonNegativeInt | None = None
    min_gain: NonNegativeFloat = 1e-6

    def plan(self, market: MarketView) -> Plan:
        """Contract teams by ASPIRE-Off: tasks take turns to choose their best, until none gains.

        Examples:
            To plan with beliefs of your own about who comes, pass on a market that has them:

            >>> class Wary(mcs_sim.IParts):
            ...     def plan(self, market):
            ...         return super().plan(market.with_arrival_prob(0.5))
            >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
            >>> [len(mcs_sim.plan(small, policy=policy).teams) for policy in ("iparts", Wary)]
            [8, 6]
        """
        return plan_ahead(self._search, self._believed(market))

    def _search(self, market: MarketView) -> Plan:
        responder = Responder(market, market.risk_limit, market.effort)
        game = aspire_off(responder, market.contractable, repair=self.start == "repair")
        return explained_plan(game, responder, market, keeps_risk_bounds=not self.ignore_redundancy)

    def recruit(self, slot: SlotView) -> Requests:
        """Recruit by ASPIRE-On: each task that is short polls idle workers, and hires its best.

        Examples:
            >>> class Patient(mcs_sim.IParts):
            ...     def recruit(self, slot):
            ...         if slot.short.sum() >= 10:  # and otherwise save the messages
            ...             yield from super().recruit(slot)
            >>> rough = mcs_sim.load_scenario("paper", {"dropout.rate": 0.3})
            >>> mcs_sim.Simulation(rough, policy=Patient).step(3)["completion"].round(2).tolist()
            [0.92, 0.9, 0.87]
        """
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
