"""OSM: many-to-one deferred acceptance, in which tasks propose under a quota and a budget."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from pydantic import PositiveInt

from mcs_sim.model.market import NOBODY, Floats, Ints, Market
from mcs_sim.model.tolerance import spendable, sufficient
from mcs_sim.policies.baseline import Baseline
from mcs_sim.policies.protocol import Offer, Poll, Requests, SlotView


def task_utility(market: Market, pairs: Ints) -> Floats:
    """What a pair is worth to its task by itself. Deferred acceptance needs fixed preferences."""
    utility: Floats = (
        market.quality_value * market.pairs.quality[pairs] - market.pairs.payment[pairs]
    )
    return utility


@dataclass(eq=False)
class StableMatching(Baseline):
    """Stable matching, in which tasks propose to workers.

    `quota` is the most workers that a task takes; unset, its share of those expected.
    """

    quota: PositiveInt | None = None

    def recruit(self, slot: SlotView) -> Requests:
        market, table = slot.market, slot.market.pairs
        acceptable = slot.candidates[task_utility(market, slot.candidates) > 0]
        ranked = acceptable[np.lexsort((-task_utility(market, acceptable), table.task[acceptable]))]
        # Plain lists, since the loops below touch one pair at a time.
        task_of, worker_of = table.task[ranked].tolist(), table.worker[ranked].tolist()
        payment, quality = table.payment[ranked].tolist(), table.quality[ranked].tolist()
        profit = (table.payment - table.cost)[ranked].tolist()
        ends = np.cumsum(market.size_by_task(ranked)).tolist()
        untried = [list(range(end - 1, start - 1, -1)) for start, end in pairwise([0, *ends])]
        quota = self.quota or max(int(market.workers.arrival_prob.sum() / len(market.open)), 1)
        seats = (quota - market.size_by_task(slot.serving)).tolist()
        money = spendable(slot.budget_left).tolist()
        cheapest = min(payment, default=0.0)
        held: dict[int, int] = {}
        teams = defaultdict[int, set[int]](set)
        total = market.total_by_task(slot.serving, table.quality).tolist()
        needed = sufficient(market.tasks.demand).tolist()
        redundancy = market.tasks.redundancy.tolist()

        def satisfied(task: int) -> bool:
            """Counting the workers that it has proposed to, until they turn it down."""
            if not market.has_papers_rule:
                team = np.concatenate([slot.serving, ranked[list(teams[task])]])
                team = team[table.task[team] == task]
                return bool(
                    market.quality_of_teams(np.array([task]), 0 * team, team) >= needed[task]
                )
            others = max(quota - seats[task] - 1, 0)
            return bool(total[task] / (1 + others * redundancy[task]) >= needed[task])

        def propose(task: int) -> list[int]:
            """The task's best untried workers, as far as its seats and money go."""
            chosen, too_dear = [], []
            while untried[task] and seats[task] > 0 and money[task] >= cheapest:
                if self.until == "demand" and satisfied(task):
                    break
                rank = untried[task].pop()
                if payment[rank] > money[task]:
                    too_dear.append(rank)
                    continue
                chosen.append(rank)
                teams[task].add(rank)
                seats[task] -= 1
                money[task] -= payment[rank]
                total[task] += quality[rank]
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
                    teams[task_of[refused]].remove(refused)
                    seats[task_of[refused]] += 1
                    money[task_of[refused]] += payment[refused]
                    total[task_of[refused]] -= quality[refused]
                    proposers.add(task_of[refused])
        yield Offer(np.sort(ranked[list(held.values())]))
