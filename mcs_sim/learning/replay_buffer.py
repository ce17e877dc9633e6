"""GDRL's experience: playing small markets, and keeping the steps in arrays of one shape."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from mcs_sim.policies.gdrl import network
from mcs_sim.policies.gdrl.episode import Episode
from mcs_sim.policies.gdrl.network import NUMPY, Array, Graph, Weights

MOST_TASKS, MOST_WORKERS, MOST_EDGES = 16, 96, 384


class Step(NamedTuple):
    """Hiring one edge, and the situation that followed."""

    graph: Graph
    state: Array
    edge: int
    features: Array
    reward: float
    next_state: Array
    next_features: Array
    next_feasible: Array


def _padded(array: Array, length: int) -> Array:
    padded = np.zeros((length, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


class ReplayBuffer:
    def __init__(self, capacity: int, rng: np.random.Generator) -> None:
        self.steps: deque[Step] = deque(maxlen=capacity)
        self._rng = rng

    def play(self, episode: Episode, weights: Weights, exploration: float) -> None:
        """Play ε-greedily, and never stop early, so as to meet the pairs not worth hiring too."""
        graph, pairs = episode.graph(), episode.pairs
        embedding = network.encode(NUMPY, weights, graph)
        padded = Graph(*map(_padded, graph, (MOST_TASKS, MOST_WORKERS, *[MOST_EDGES] * 4)))

        def look() -> tuple[Array, Array, Array]:
            features = episode.step_features(pairs)
            feasible = np.isin(pairs, episode.draft.feasible(pairs))
            return episode.state_features(features[feasible, 0]), features, feasible

        state, features, feasible = look()
        while feasible.any():
            scores = network.advantages(NUMPY, weights, embedding, features)
            if self._rng.random() < exploration:
                scores = self._rng.random(len(pairs))
            edge = int(np.where(feasible, scores, -np.inf).argmax())
            before = state, edge, features[edge].copy(), float(episode.reward(pairs[[edge]])[0])
            episode.draft.add(pairs[edge])
            state, features, feasible = look()
            after = state, _padded(features, MOST_EDGES), _padded(feasible, MOST_EDGES)
            self.steps.append(Step(padded, *before, *after))

    def sample(self, count: int) -> Any:
        """A Step whose fields each stack `count` draws."""
        steps = [self.steps[index] for index in self._rng.integers(len(self.steps), size=count)]
        graphs, *rest = zip(*steps, strict=True)
        graph = Graph._make(np.stack(field) for field in zip(*graphs, strict=True))
        return Step._make([graph, *map(np.stack, rest)])
