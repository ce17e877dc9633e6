"""A truthful auction: each worker bids for one task, and each task's prices only ever fall.

docs/policies.md has the guarantees. They rest on two things, which a change must keep: no bid has a
say in which task a worker is dealt to, and no bid has a say in its own worker's price.
"""

from dataclasses import replace

import numpy as np

from mcs_sim.model.market import Floats, Ints, Market
from mcs_sim.model.quality import added_quality
from mcs_sim.policies.draft import Draft, greedy_picks
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Bid, Offer, Requests, SlotView


class Auction(OnlineOnly):
    """A truthful auction for shares of each task's budget."""

    def recruit(self, slot: SlotView) -> Requests:
        if slot.reason != "check-in":
            return  # a second chance would be a reason to lose the first on purpose
        pairs, bids = yield Bid(slot.bidders)
        entered = np.isin(pairs, _deal(slot, pairs))
        winners, prices = _clock(slot, pairs[entered], bids[entered])
        yield Offer(winners, payment=prices)


def _deal(slot: SlotView, pairs: Ints) -> list[int]:
    """One pair for each worker, by the welfare that it is believed to add. It sees no bid.

    A task takes workers until their believed costs use up its money. Those who are left over are
    dealt again, as rivals, and so at last are those who seem too dear for any task.
    """
    table, dealt = slot.market.pairs, list[int]()
    alike = np.ones(len(table))  # so that Greedy's order is by welfare alone
    for cost in (table.cost, 0 * alike):
        market = replace(slot.market, pairs=replace(table, cost=cost, payment=alike))
        while len(pairs):
            draft, money = Draft(replace(slot, market=market)), slot.budget_left
            draft.budget_left[:] = np.inf
            for pair in greedy_picks(draft, pairs[cost[pairs] <= money[table.task[pairs]]]):
                draft.add(pair)
                task = table.task[pair]
                money[task] -= table.cost[pair]
                draft.hiring[task] = money[task] > 0
            if not draft.pairs:
                break
            dealt += draft.pairs
            pairs = pairs[draft.free[table.worker[pairs]]]
    return dealt


def _clock(slot: SlotView, pairs: Ints, bids: Floats) -> tuple[Ints, Floats]:
    """Each task drops the bid that is furthest over its cap, until none is over.

    A winner's price is the highest bid with which it would have stayed in every round.
    """
    market, money, prices = slot.market, slot.budget_left, np.full(len(pairs), np.inf)
    while True:
        task, caps = market.pairs.task[pairs], _caps(market, slot.serving, pairs, money)
        excess, worst = bids - caps, np.zeros(len(money))
        np.maximum.at(worst, task, excess)
        prices = np.minimum(prices, caps + worst[task])
        over = np.flatnonzero((excess > 0) & (excess == worst[task]))
        if not len(over):
            return pairs, np.maximum(prices, bids)  # which only rounding could put lower
        dropped = over[np.unique(task[over], return_index=True)[1]]
        pairs, bids, prices = (np.delete(each, dropped) for each in (pairs, bids, prices))


def _caps(market: Market, serving: Ints, pairs: Ints, money: Floats) -> Floats:
    """The lesser of each pair's share of the money, by quality, and its worth to the team."""
    task, quality = market.pairs.task[pairs], market.pairs.quality
    share = quality[pairs] / np.maximum(market.total_by_task(pairs, quality)[task], 1e-100)
    added = added_quality(market, np.concatenate([pairs, serving]))[: len(pairs)]
    return np.minimum(share * money[task], market.quality_value * added)
