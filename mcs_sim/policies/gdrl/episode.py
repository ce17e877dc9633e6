"""One slot's recruiting as the network sees it.

Features are ratios to the slot's own scales, so that the weights carry over to other markets.
"""

import numpy as np

from mcs_sim.model.market import Floats, Ints
from mcs_sim.policies.draft import Draft, Ranking
from mcs_sim.policies.gdrl import network
from mcs_sim.policies.gdrl.network import NUMPY, Array, Graph, Weights


def _features(*columns: Array) -> Array:
    return np.array(columns, dtype=np.float32).T


class Episode:
    def __init__(self, draft: Draft, present: Ints) -> None:
        self.draft, market = draft, draft.market
        self.pairs = pairs = draft.feasible(np.sort(present))
        self._quality_scale = float(market.pairs.quality[pairs].max(initial=0)) / 2 or 1.0
        self._payment_scale = float(market.pairs.payment[pairs].max(initial=0)) or 1.0
        self.reward_scale = market.quality_value * self._quality_scale
        self._workers, self._worker_of = np.unique(market.pairs.worker[pairs], return_inverse=True)

    def graph(self) -> Graph:
        draft, market, pairs = self.draft, self.draft.market, self.pairs
        task_of = market.pairs.task[pairs]
        task_degree = np.bincount(task_of, minlength=len(market.tasks))
        worker_degree = np.bincount(self._worker_of)
        tasks = _features(
            market.tasks.redundancy,
            np.minimum(market.tasks.demand / self._quality_scale, 4),
            self._seats(draft.budget_left),
            draft.quality / self._quality_scale,
            task_degree / max(len(self._workers), 1),
        )
        supply = np.full(len(self._workers), self._supply(len(self._workers)))
        workers = _features(worker_degree / len(market.open), supply)
        edges = _features(
            market.pairs.quality[pairs] / self._quality_scale,
            market.pairs.payment[pairs] / self._payment_scale,
            market.pairs.cost[pairs] / self.reward_scale,
            self.reward(pairs),
        )
        return Graph(
            tasks, workers, edges, task_of, self._worker_of, np.ones(len(pairs), np.float32)
        )

    def reward(self, pairs: Ints) -> Floats:
        return self.draft.gain(pairs) / self.reward_scale

    def step_features(self, pairs: Ints) -> Array:
        """What changes for a pair as its task's team grows."""
        draft, table = self.draft, self.draft.market.pairs
        task = table.task[pairs]
        return _features(
            self.reward(pairs),
            np.minimum(draft.size[task], 10) / 5,
            draft.quality[task] / self._quality_scale / 2,
            self._seats(draft.budget_left[task] - table.payment[pairs]),
            draft.market.tasks.redundancy[task],
            table.quality[pairs] / self._quality_scale,
        )

    def state_features(self, rewards: Floats) -> Array:
        """A summary of the whole slot, from the rewards of the pairs that are still feasible."""
        free = len(self._workers) - len(self.draft.pairs)
        summary = [
            rewards.max() if len(rewards) else 0,
            np.maximum(rewards, 0).sum() / max(len(rewards), 1),
            len(rewards) / max(len(self.pairs), 1),
            self._supply(free),
            min(free, 8) / 8,
        ]
        return np.array(summary, dtype=np.float32)

    def play(self, weights: Weights) -> None:
        """Add the pair of highest Q to the draft, until none beats stopping."""
        if not len(self.pairs):
            return
        embedding = network.encode(NUMPY, weights, self.graph())
        rewards = np.empty(len(self.pairs))

        def advantage(pairs: Ints) -> Floats:
            first = self.pairs.searchsorted(pairs[0])  # they are all the pairs, or all of one task
            edges, step = slice(first, first + len(pairs)), self.step_features(pairs)
            rewards[edges] = step[:, 0]
            return np.asarray(
                network.advantages(NUMPY, weights, embedding[edges], step), np.float64
            )

        ranking = Ranking(self.draft, self.pairs, advantage)
        while True:
            pair, best = ranking.best()
            state = self.state_features(rewards.compress(ranking.scores > -np.inf))
            if not best + network.state_value(NUMPY, weights, state) > 0:
                return
            self.draft.add(pair)
            ranking.update(pair)

    def _seats(self, money: Floats) -> Floats:
        return np.minimum(money / self._payment_scale, 10) / 5

    def _supply(self, workers: int) -> float:
        return min(workers / len(self.draft.market.open), 10) / 5
