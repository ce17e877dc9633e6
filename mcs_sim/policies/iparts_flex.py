"""Our best mechanism: the plan of `iparts-plus`, and a few workers moved after check-in."""

from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, among, no_pairs
from mcs_sim.model.transfers import pairs_of_same_workers
from mcs_sim.policies.draft import Draft
from mcs_sim.policies.iparts import Intents, weighed
from mcs_sim.policies.iparts_plus import IPartsPlus
from mcs_sim.policies.protocol import MarketView, Offer, Plan, Poll, Requests, SlotView, Transfer
from mcs_sim.policies.skills import Skills
from mcs_sim.policies.turnout import Turnout
from mcs_sim.solvers.reshuffling import load_reshuffle, reshuffle


@dataclass(eq=False)
class IPartsFlex:
    """Ours: contracts whose workers can move to another task.

    After check-in it transfers a few workers and hires the idle.

    It seeks welfare, less `message_price` for each transfer or offer, plus `demand_bonus` for each
    demand met. `sweeps` is the length of its search, and `tries` limits the searches in one turn.
    """

    message_price: NonNegativeFloat = 5.0
    demand_bonus: NonNegativeFloat = 30.0
    learn: bool = True
    sweeps: NonNegativeInt = 20
    tries: PositiveInt = 2
    intents: Intents = "reported"
    _turnout: Turnout | None = field(init=False, repr=False, default=None)
    _skills: Skills = field(init=False, repr=False, default_factory=Skills)
    _listed: Floats = field(init=False, repr=False)
    _there: Bools = field(init=False, repr=False)
    """The workers without a contract who are known to be present in this slot."""
    _failed: Ints = field(init=False, repr=False, default_factory=no_pairs)

    def plan(self, market: MarketView) -> Plan:
        load_reshuffle()
        turnout = self._seen(market)
        turnout.close_epoch(self._listed)
        self._listed = market.workers.arrival_prob
        if self.learn and not market.outlook:
            market = market.with_arrival_prob(turnout.beliefs(self._listed))
        if self.learn and market.quality_prior:
            market = market.with_quality(self._skills.quality(market))
        return IPartsPlus(intents=self.intents).plan(market)

    def recruit(self, slot: SlotView) -> Requests:
        self._skills.see(slot)
        if slot.reason == "check-in":
            yield from self._call_the_roll(slot)
        elif slot.reason == "departure":
            self._seen(slot.market).see_leave(slot.market.pairs.worker[slot.setbacks])
        if self.learn and slot.market.quality_prior:
            slot = slot.with_quality(self._skills.quality(slot.market))
        worker, conditions = slot.market.pairs.worker, slot.market.conditions
        for _ in range(self.tries):
            wanted = self._wanted(replace(slot, market=weighed(slot.market, self.intents)))
            is_move = pairs_of_same_workers(slot.market, wanted, slot.serving) != NOBODY
            moves, later = wanted[is_move], wanted[~is_move]
            offers = _that_fit(slot, later)
            slot = slot.after(
                done := (yield Transfer(moves, offers=offers) if len(moves) else Offer(offers))
            )
            failed = np.setdiff1d(np.append(moves, offers), done)
            offers = _that_fit(slot, np.setdiff1d(later, offers))
            slot = slot.after(done := (yield Offer(offers)))
            failed = np.append(failed, np.setdiff1d(offers, done))
            if not len(failed):
                return
            self._failed = np.union1d(
                self._failed, failed[slot.answered[worker[failed]] | np.isin(failed, moves)]
            )
            if conditions.loss:
                self._there[worker[failed]] = True

    def _call_the_roll(self, slot: SlotView) -> Requests:
        market = slot.market
        worker = market.pairs.worker
        self._failed = np.setdiff1d(
            market.eligible[np.isin(worker[market.eligible], worker[slot.released])],
            np.append(slot.released, slot.missed),
        )
        asked = _one_pair_each(market, slot.candidates)
        yield Poll(asked)
        if market.conditions.loss:
            unheard = (1 - (1 - market.conditions.loss) ** 2) ** market.conditions.attempts
            again = np.append(asked, _one_pair_each(market, slot.released))
            left = unheard
            while left > 0.03:
                yield Poll(again[~slot.answered[worker[again]]])
                left *= unheard
        self._there = slot.answered.copy()
        turnout = self._seen(market)
        for pairs in (slot.serving, slot.missed, asked):
            turnout.see(worker[pairs], slot.answered[worker[pairs]])

    def _seen(self, market: MarketView) -> Turnout:
        if self._turnout is None:
            self._turnout, self._listed = Turnout(len(market.workers)), market.workers.arrival_prob
        return self._turnout

    def _wanted(self, slot: SlotView) -> Ints:
        market, table = slot.market, slot.market.pairs
        if slot.reason == "departure":
            self._there[table.worker[slot.setbacks]] = False
        there = self._there.copy() if market.conditions.loss else slot.answered.copy()
        c = market.conditions
        there[table.worker[slot.serving]] = slot.seconds_left > c.person_s * (
            1 + c.attempts
        ) + c.device_s * (c.attempts + 1)
        pairs = market.eligible[there[table.worker[market.eligible]]]
        pairs = pairs[~among(pairs, np.union1d(self._failed, slot.serving))]
        # A worker's reply may have shown that it has walked too far from a task.
        pairs = pairs[table.in_reach[pairs] & (table.payment[pairs] >= table.cost[pairs])]
        return reshuffle(
            market,
            slot.serving,
            pairs,
            slot.payment(pairs),
            price=self.message_price,
            bonus=self.demand_bonus,
            sweeps=self.sweeps,
        )


def _one_pair_each(market: MarketView, pairs: Ints) -> Ints:
    """For each worker, the pair that pays it best, which it is least likely to have left behind."""
    table = market.pairs
    pairs = pairs[np.argsort(table.cost[pairs] - table.payment[pairs], kind="stable")]
    return np.sort(pairs[np.unique(table.worker[pairs], return_index=True)[1]])


def _that_fit(slot: SlotView, offers: Ints) -> Ints:
    """Without those that counted on money which a failed move has not freed."""
    draft = Draft(slot)
    for pair in offers:
        if len(draft.feasible([pair])):
            draft.add(pair)
    return np.array(draft.pairs, dtype=np.int64)
