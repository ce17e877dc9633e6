"""Our best mechanism: contracts where they will hold, and a search over those who came."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from mcs_sim.model.market import NOBODY, Ints, no_pairs
from mcs_sim.model.transfers import pairs_of_same_workers
from mcs_sim.policies.draft import Draft
from mcs_sim.policies.iparts import Intents, weighed
from mcs_sim.policies.iparts_plus import IPartsPlus
from mcs_sim.policies.protocol import MarketView, Offer, Plan, Requests, SlotView, Transfer
from mcs_sim.policies.roll_call import RollCall, requests_that_fit
from mcs_sim.policies.signing import against_any_contracts, keep_out_better_workers
from mcs_sim.policies.skills import Skills
from mcs_sim.policies.turnout import Turnout
from mcs_sim.solvers.reshuffling import load_reshuffle, reshuffle

_PRICE, _BONUS = 0.044, 0.27
"""As shares of what a typical pair is worth by itself."""
_ENOUGH = 1.2
"""With fewer workers a task than this, one demand is met at the cost of another task's only worker,
so the bonus shrinks."""
_LATER_SWEEPS = 0.25
"""A slot's later searches start from good teams, so they take this share of the sweeps."""
_FOR_THE_PROMISE = (
    "With a forecast, iparts-flex signs contracts so as to promise a risk. That can cost welfare, "
    'most of all where workers move. With its option contracts = "never" it promises nothing.'
)


@dataclass(eq=False)
class IPartsFlex:
    """Ours: contracts whose workers can move to another task.

    After check-in it transfers a few workers and hires the idle.

    It seeks welfare, less `message_price` for each transfer or offer, plus `demand_bonus` for each
    demand met. Unset, both follow the market. `sweeps` is the length of its search, and `tries`
    limits the searches in one turn.
    """

    message_price: NonNegativeFloat | None = None
    demand_bonus: NonNegativeFloat | None = None
    learn: bool = True
    sweeps: NonNegativeInt = 20
    tries: PositiveInt = 4
    intents: Intents = "reported"
    contracts: Literal["auto", "always", "never"] = "auto"
    _turnout: Turnout | None = field(init=False, repr=False, default=None)
    _skills: Skills = field(init=False, repr=False, default_factory=Skills)
    _roll: RollCall = field(init=False, repr=False)
    _steering: dict[str, float] = field(init=False, repr=False, default_factory=dict)
    """The slot's price and bonus, once it has had a search."""

    def plan(self, market: MarketView) -> Plan:
        load_reshuffle()
        believed = self._seen(market).begin_epoch(market.workers.arrival_prob)
        if self.contracts == "never":
            return Plan(no_pairs())
        if self.contracts == "auto" and (why := against_any_contracts(market)):
            return _unsigned(why)
        if self.learn and not market.outlook:
            market = market.with_arrival_prob(believed)
        if self.learn and market.quality_prior:
            market = market.with_quality(self._skills.quality(market))
        plan = IPartsPlus(intents=self.intents).plan(market)
        if self.contracts == "always":
            return plan
        if market.outlook:  # a forecast is there to make promises, and those need contracts
            return replace(plan, notes=[*plan.notes, _FOR_THE_PROMISE])
        if keep_out_better_workers(weighed(market, self.intents), np.asarray(plan.pairs)):
            return _unsigned("they would keep out better workers")
        return plan

    def recruit(self, slot: SlotView) -> Requests:
        worker, turnout = slot.market.pairs.worker, self._seen(slot.market)
        self._skills.see(slot)
        if slot.reason == "check-in":
            turnout.see_answers(int(slot.answered.sum()), accepted=len(slot.serving))
            self._roll, self._steering = RollCall(slot), {}
            asked = yield from self._roll.call(slot)
            turnout.see(asked, slot.answered[asked])
        elif slot.reason == "departure":
            turnout.see_leave(worker[slot.setbacks])
            self._roll.see_leave(worker[slot.setbacks])
        if self.learn and slot.market.quality_prior:
            slot = slot.with_quality(self._skills.quality(slot.market))
        for tries_left in reversed(range(self.tries)):
            wanted = self._wanted(replace(slot, market=weighed(slot.market, self.intents)))
            is_move = pairs_of_same_workers(slot.market, wanted, slot.serving) != NOBODY
            moves, hires, all_held = wanted[is_move], wanted[~is_move], True
            # The offers that need no move to free their money share the moves' wave.
            while len(moves) + len(offers := _that_fit(slot, hires)) and (
                all_held or not tries_left
            ):
                done = yield Transfer(moves, offers=offers) if len(moves) else Offer(offers)
                slot = slot.after(done)
                failed = np.setdiff1d(np.append(moves, offers), done)
                self._roll.see_fail(slot, failed)
                all_held &= not len(failed)
                moves, hires = no_pairs(), np.setdiff1d(hires, offers)
            if all_held:
                return

    def _seen(self, market: MarketView) -> Turnout:
        if self._turnout is None:
            self._turnout = Turnout(market.workers.arrival_prob)
        return self._turnout

    def _wanted(self, slot: SlotView) -> Ints:
        market = slot.market
        # A move leaves a gap, so it needs time for one more request to fill that.
        may_move = requests_that_fit(market.conditions, float(slot.seconds_left)) > 1
        pairs = self._roll.pairs(slot, may_move)
        if not len(pairs):
            return pairs
        sweeps = int(self.sweeps * (_LATER_SWEEPS if self._steering else 1))
        if not self._steering:
            worth, supply = _scale(market, np.append(slot.serving, pairs))
            price, bonus = _PRICE * worth, _BONUS * worth * min(supply / _ENOUGH, 1) ** 2
            self._steering = {
                "price": price if self.message_price is None else self.message_price,
                "bonus": bonus if self.demand_bonus is None else self.demand_bonus,
            }
        payments = slot.payment(pairs)
        return reshuffle(market, slot.serving, pairs, payments, sweeps=sweeps, **self._steering)


def _unsigned(why: str) -> Plan:
    note = f"iparts-flex signed no contracts for an epoch, since {why}. See its option contracts."
    return Plan(no_pairs(), notes=[note])


def _scale(market: MarketView, pairs: Ints) -> tuple[float, float]:
    """What a typical gainful pair is worth by itself, and how many workers a task can expect."""
    table = market.pairs
    worth = market.quality_value * table.quality[pairs] - table.cost[pairs]
    if not len(pairs := pairs[worth > 0]):
        return 0.0, 0.0
    workers = np.count_nonzero(np.bincount(table.worker[pairs]))
    if payment := table.payment[pairs].mean():
        workers = min(workers, (market.tasks.budget // payment).sum())
    return float(np.median(worth[worth > 0])), workers / len(market.tasks)


def _that_fit(slot: SlotView, offers: Ints) -> Ints:
    """Without those that count on money which no move has freed yet."""
    if not len(offers):
        return offers
    draft = Draft(slot)
    for pair in offers:
        if len(draft.feasible([pair])):
            draft.add(pair)
    return np.array(draft.pairs, dtype=np.int64)
