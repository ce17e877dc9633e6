"""OSM: many-to-one deferred acceptance, in which tasks propose under a quota and a budget."""

from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from mcs_sim.model.market import NOBODY, Floats, Ints, Market
from mcs_sim.model.tolerance import spendable
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView


def task_utility(market: Market, pairs: Ints) -> Floats:
    """What a pair is worth to its task by itself. Deferred acceptance needs fixed preferences."""
    utility: Floats = (
        market.quality_value * market.pairs.quality[pairs] - market.pairs.payment[pairs]
    )
    return utility


@dataclass(frozen=True)
class StableMatching(OnlineOnly):
    """`quota` is the most workers that a task takes; unset, its share of those expected."""

    quota: PositiveInt | None = None

    def recruit(self, slot: SlotView) -> Requests:
        market, table = slot.market, slot.market.pairs
        # Plain lists, since the loops below touch one pair at a time.
        acceptable = slot.candidates[task_utility(market, slot.candidates) > 0]
        ranked = acceptable[np.argsort(-task_utility(market, acceptable), kind="stable")]
        task_of, worker_of = table.task[ranked].tolist(), table.worker[ranked].tolist()
        payment = table.payment[ranked].tolist()
        profit = (table.payment - table.cost)[ranked].tolist()
        untried: list[list[int]] = [[] for _ in market.tasks.id]
        for rank in reversed(range(len(ranked))):
            untried[task_of[rank]].append(rank)
        quota = self.quota or max(int(market.workers.arrival_prob.sum() / len(market.tasks)), 1)
        seats = (quota - market.size_by_task(slot.serving)).tolist()
        money = spendable(slot.budget_left).tolist()
        cheapest = min(payment, default=0.0)
        held: dict[int, int] = {}

        def propose(task: int) -> list[int]:
            """The task's best untried workers, as far as its seats and money go."""
            chosen, too_dear = [], []
            while untried[task] and seats[task] > 0 and money[task] >= cheapest:
                rank = untried[task].pop()
                if payment[rank] > money[task]:
                    too_dear.append(rank)
                    continue
                chosen.append(rank)
                seats[task] -= 1
                money[task] -= payment[rank]
            untried[task] += reversed(too_dear)
            return chosen

        proposers = set(task_of)
        while proposals := [rank for task in sorted(proposers) for rank in propose(task)]:
            present = set(table.worker[(yield Poll(ranked[proposals]))].tolist())
            proposers = set()
            for rank in proposals:
                refused, worker = rank, worker_of[rank]
                rival = held.get(worker, NOBODY)
                if worker in present and (rival == NOBODY or profit[rank] > profit[rival]):
                    held[worker], refused = rank, rival
                if refused != NOBODY:
                    seats[task_of[refused]] += 1
                    money[task_of[refused]] += payment[refused]
                    proposers.add(task_of[refused])
        yield Offer(np.sort(ranked[list(held.values())]))
