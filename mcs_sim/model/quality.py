"""Redundancy-aware quality, realised and expected, and the welfare that follows from it."""

import numpy as np
from numpy.typing import ArrayLike

from mcs_sim.model.market import Floats, Ints, Market


def team_quality(total: ArrayLike, size: ArrayLike, redundancy: ArrayLike) -> Floats:
    """Q = Σq / (1 + (n − 1)ζ) for `size` workers whose qualities sum to `total`; 0 for none."""
    others = np.maximum(np.asarray(size) - 1, 0)
    quality: Floats = np.asarray(total, dtype=np.float64) / (1 + others * np.asarray(redundancy))
    return quality


def task_quality(market: Market, serving: Ints) -> Floats:
    """Each task's quality when exactly the `serving` pairs deliver."""
    total = market.total_by_task(serving, market.pairs.quality)
    return team_quality(total, market.size_by_task(serving), market.tasks.redundancy)


def welfare(market: Market, serving: Ints) -> float:
    """Social welfare when exactly the `serving` pairs deliver. Payments cancel out."""
    value = market.quality_value * task_quality(market, serving).sum()
    return float(value - market.pairs.cost[serving].sum())


def expected_quality(quality: Floats, arrival_prob: Floats, redundancy: float) -> float:
    """E[Q] of one team. Q is linear in Σq once n is fixed, so n + 1 states do for 2^n."""
    chance = np.ones(1)  # P(n arrive)
    mass = np.zeros(1)  # E[Σq; n arrive]
    for q, p in zip(quality, arrival_prob, strict=True):
        mass = np.convolve(mass, [1 - p, p]) + np.convolve(chance, [0, p * q])
        chance = np.convolve(chance, [1 - p, p])
    return float(team_quality(mass, np.arange(len(mass)), redundancy).sum())


def expected_welfare(market: Market, task: int, team: Ints) -> float:
    """One task's share of the offline potential Φ, for a team given as pair numbers."""
    pairs = market.pairs
    arrival_prob = market.workers.arrival_prob[pairs.worker[team]]
    quality = expected_quality(pairs.quality[team], arrival_prob, market.tasks.redundancy[task])
    return market.quality_value * quality - float(arrival_prob @ pairs.cost[team])


def budget_left(market: Market, serving: Ints) -> Floats:
    """What each task can still spend once the `serving` pairs are paid."""
    return np.maximum(market.tasks.budget - market.total_by_task(serving, market.pairs.payment), 0)
