"""Our planner and recruiter, on the same reports, privacy and constraints as iParts."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import PositiveInt

from mcs_sim.model.market import Floats, Ints
from mcs_sim.model.tolerance import NO_GAIN, sufficient
from mcs_sim.policies.draft import Draft, Ranking
from mcs_sim.policies.foresight import plan_ahead
from mcs_sim.policies.iparts import explained_plan
from mcs_sim.policies.protocol import MarketView, Offer, Plan, Requests, SlotView
from mcs_sim.solvers.best_response import Responder
from mcs_sim.solvers.diving import dive_for_plan

_CLOSE, _CLOSE_ANYWAY = 0.01, 0.001
# Without a number of their own, so that a study's many runs give one note.
_UNSETTLED = (
    "The search for a plan did not converge: its prices were still moving when its rounds ran out. "
    "A better plan may exist. For iparts-plus, raise policies.iparts-plus.rounds."
)
_FAR = (
    f"The search for a plan did not converge: it ended over {_CLOSE:.0%} below its own estimate of "
    "the best. A better plan may exist. The estimate is often too high in a small market, and "
    "where few teams are within the risk limit. `plan --bound` proves how much is at stake."
)


@dataclass
class IPartsPlus:
    """Ours: iParts with a better planner and recruiter.

    `rounds` limits its search for prices on the workers, and `dives` the plans made from them.
    """

    plan_is_pure: ClassVar[bool] = True

    objective: Literal["welfare", "coverage"] = "welfare"
    rounds: PositiveInt = 60
    dives: PositiveInt = 8
    _slot: tuple[int, int] | None = field(init=False, repr=False, default=None)
    _declined: list[int] = field(init=False, repr=False, default_factory=list)

    def plan(self, market: MarketView) -> Plan:
        return plan_ahead(self._search, market)

    def _search(self, market: MarketView) -> Plan:
        responder = Responder(market, market.risk_limit, market.effort)
        game, settled, shortfall = dive_for_plan(
            responder,
            market.contractable,
            coverage_first=self.objective == "coverage",
            rounds=self.rounds,
            dives=self.dives,
        )
        plan = explained_plan(game, responder, market, keeps_risk_bounds=True)
        if shortfall <= (_CLOSE if settled else _CLOSE_ANYWAY):
            return plan
        return replace(plan, notes=[_FAR if settled else _UNSETTLED])

    def recruit(self, slot: SlotView) -> Requests:
        """An offer finds out who is present as well as a poll does, so nobody is polled."""
        if self._slot != (slot.epoch, slot.slot):
            self._slot, self._declined = (slot.epoch, slot.slot), []
        draft, worker_of = Draft(slot), slot.market.pairs.worker
        untried = slot.candidates[~np.isin(worker_of[slot.candidates], self._declined)]
        ranking = Ranking(draft, untried, _Urgency(draft, untried).of)
        while (best := ranking.best())[1] > 0:
            pair = best[0]
            if len((yield Offer([pair]))):
                draft.add(pair)
                ranking.update(pair)
            else:
                self._declined.append(int(worker_of[pair]))
                ranking.discard_worker(worker_of[pair])


class _Urgency:
    """Pairs that close a deficit, then those that narrow one, then the rest; each by true gain."""

    def __init__(self, draft: Draft, pairs: Ints) -> None:
        self._draft, market = draft, draft.market
        highest = market.quality_value * market.pairs.quality[pairs].max(initial=0)
        self._step = 2 * highest + market.pairs.cost[pairs].max(initial=0) + 1

    def of(self, pairs: Ints) -> Floats:
        draft, market = self._draft, self._draft.market
        task, gain = market.pairs.task[pairs], draft.gain(pairs)
        lacking = sufficient(market.tasks.demand[task]) - draft.quality[task]
        added = (gain + market.pairs.cost[pairs]) / market.quality_value
        short, closes = lacking > 0, (lacking > 0) & (added >= lacking)
        urgency = gain + self._step * (short.astype(float) + closes)
        return np.where(closes | (gain > NO_GAIN), urgency, 0.0)
