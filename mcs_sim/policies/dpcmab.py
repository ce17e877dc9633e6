"""DPCMAB: a combinatorial UCB bandit that learns qualities from differentially private feedback."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mcs_sim.model.market import Floats, Ints, Pairs
from mcs_sim.policies.baseline import Baseline
from mcs_sim.policies.draft import fill_greedily
from mcs_sim.policies.protocol import MarketView, Offer, Poll, Requests, SlotView

_BAND_EDGES = [0.01, 0.02, 0.04, 0.08, 0.16, 0.3, 0.5, 0.75]  # finest among the nearest pairs


class PrivateMeans:
    """Each arm's mean of rewards in [0, 1], ε-differentially private for any one reward.

    Rewards wait in a batch until their arm's count has doubled. The batch's sum is then released
    with Laplace noise of scale 1/ε. A reward enters one release only, so all the releases of a run
    together spend ε on it, and n rewards carry only log n draws of noise.
    """

    def __init__(self, arms: int, epsilon: float, rng: np.random.Generator) -> None:
        self.total, self.count, self.releases = np.zeros((3, arms))
        self._waiting_total, self._waiting_count = np.zeros((2, arms))
        self._epsilon, self._rng = epsilon, rng

    def make_room(self, arms: int) -> None:
        if arms > len(self.count):
            for name in ("total", "count", "releases", "_waiting_total", "_waiting_count"):
                setattr(self, name, np.pad(old := getattr(self, name), (0, arms - len(old))))

    def add(self, arms: Ints, rewards: Floats) -> None:
        np.add.at(self._waiting_total, arms, np.clip(rewards, 0, 1))
        np.add.at(self._waiting_count, arms, 1)
        due = np.flatnonzero(self._waiting_count >= np.maximum(self.count, 1))
        self.total[due] += self._waiting_total[due] + self._rng.laplace(
            0, 1 / self._epsilon, len(due)
        )
        self.count[due] += self._waiting_count[due]
        self.releases[due] += 1
        self._waiting_total[due] = self._waiting_count[due] = 0

    def estimates(self) -> Floats:
        """Each arm's noisy mean; 0 for an arm never tried."""
        return np.clip(self.total / np.maximum(self.count, 1), 0, 1)

    def upper_bounds(self, rounds: int, exploration: float) -> Floats:
        """The mean plus a width for sampling and one for noise; 1 for an arm never tried."""
        count, confidence = np.maximum(self.count, 1), np.log(rounds + 1)
        width = np.sqrt(confidence / (2 * count))
        width += np.sqrt(2 * self.releases * confidence) / (self._epsilon * count)
        return np.where(
            self.count > 0, np.clip(self.total / count + exploration * width, 0, 1), 1.0
        )


class Arms:
    """The arm that each pair pulls. An arm keeps its meaning while tasks come and go."""

    def __init__(self, kind: str) -> None:
        self.count = 0
        self._kind = kind
        self._band_edges: Floats | None = None
        self._arm_of_key: dict[int, int] = {}
        self._latest: tuple[Pairs, Ints] | None = None

    def of(self, market: MarketView) -> Ints:
        if self._latest is None or self._latest[0] is not market.pairs:
            self._latest = market.pairs, self._assign(market)
            self.count = max(self.count, int(self._latest[1].max(initial=0)) + 1)
        return self._latest[1]

    def last_pulled(self, market: MarketView) -> Ints:
        """As they were when the last slot's workers were chosen, if this policy chose them."""
        return self.of(market) if self._latest is None else self._latest[1]

    def _assign(self, market: MarketView) -> Ints:
        tasks, workers, pairs = market.tasks, market.workers, market.pairs
        if self._kind == "worker" or not len(pairs):
            return pairs.worker
        east = tasks.x[pairs.task] - workers.x[pairs.worker]
        distance = np.hypot(east, tasks.y[pairs.task] - workers.y[pairs.worker])
        if self._band_edges is None and self._kind == "distance":
            if np.isnan(distance).any():
                self._kind = "pair"
            else:
                self._band_edges = np.quantile(
                    distance[np.isin(pairs.task, market.open)], _BAND_EDGES
                )
        if self._band_edges is not None:
            return np.searchsorted(self._band_edges, distance)
        known = self._arm_of_key
        return np.array([known.setdefault(key, len(known)) for key in market.keys().tolist()])


@dataclass
class PrivateBandit(Baseline):
    """A bandit that learns qualities from private, noisy feedback."""

    epsilon: PositiveFloat = 1.0
    max_quality: PositiveFloat = 55.0
    exploration: NonNegativeFloat = 1.0
    arms: Literal["distance", "worker", "pair"] = "distance"
    _arms: Arms | None = field(init=False, repr=False, default=None)
    _means: PrivateMeans = field(init=False, repr=False)
    _rounds: int = field(init=False, repr=False, default=0)

    def recruit(self, slot: SlotView) -> Requests:
        if self._arms is None:
            self._arms = Arms(self.arms)
            self._means = PrivateMeans(0, self.epsilon, slot.market.rng)
        then, delivered, quality = slot.past or (
            slot.market,
            slot.feedback,
            slot.market.pairs.quality[slot.feedback],
        )
        if len(delivered):
            pulled = self._arms.last_pulled(then)[delivered]
            self._means.make_room(self._arms.count)
            # The only qualities that this policy reads, and they go straight into the noise.
            self._means.add(pulled, quality / self.max_quality)
        self._rounds += 1
        present = yield Poll(slot.candidates)  # first, since replies bring places up to date
        arm_of = self._arms.of(slot.market)
        self._means.make_room(self._arms.count)

        def believing(rewards: Floats) -> SlotView:
            return slot.with_quality((self.max_quality * rewards)[arm_of])

        hoped = believing(self._means.upper_bounds(self._rounds, self.exploration))
        # Judged by its hopes, a demand would seem met too soon.
        draft = self.draft(hoped, judged=believing(self._means.estimates()))
        fill_greedily(draft, present)
        yield Offer(draft.pairs)
