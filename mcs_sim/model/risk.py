"""Quality risk and the two measures of intent mismatch.

Q ≥ D is the same as Σ(q_j − ζD) ≥ (1 − ζ)D over the workers who arrive. So each worker has a fixed
*margin* q_j − ζD, and helps a task toward its demand exactly when that margin is positive.
"""

import math

import numpy as np

from mcs_sim.model.market import Floats, Ints, Market
from mcs_sim.model.tolerance import sufficient

LARGEST_EXACT_TEAM = 40


def margins(market: Market, task: int, team: Ints) -> tuple[Floats, float]:
    """The margin of each pair in `team`, and the sum of margins that meets the demand."""
    demand = sufficient(float(market.tasks.demand[task]))
    redundancy = float(market.tasks.redundancy[task])
    return market.pairs.quality[team] - redundancy * demand, (1 - redundancy) * demand


def _outcomes(margin: Floats, arrival_prob: Floats) -> tuple[Floats, Floats]:
    total, chance = np.zeros(1), np.ones(1)
    for step, p in zip(margin, arrival_prob, strict=True):
        total = np.concatenate([total, total + step])
        chance = np.concatenate([chance * (1 - p), chance * p])
    return total, chance


def quality_risk(market: Market, task: int, team: Ints) -> float:
    """R^Qual, exactly, by meeting in the middle.

    NaN for a team with more than LARGEST_EXACT_TEAM members whose arrival is uncertain.
    """
    margin, needed = margins(market, task, team)
    arrival_prob = market.workers.arrival_prob[market.pairs.worker[team]]
    needed -= float(margin[arrival_prob == 1].sum())
    uncertain = np.flatnonzero((arrival_prob > 0) & (arrival_prob < 1))
    if len(uncertain) > LARGEST_EXACT_TEAM:
        return math.nan
    first, second = uncertain[::2], uncertain[1::2]
    first_total, first_chance = _outcomes(margin[first], arrival_prob[first])
    second_total, second_chance = _outcomes(margin[second], arrival_prob[second])
    order = np.argsort(second_total)
    below = np.concatenate([[0], np.cumsum(second_chance[order])])
    return float(first_chance @ below[np.searchsorted(second_total[order], needed - first_total)])


def prior_mismatch(intent_prior: Floats, task_count: int) -> Floats:
    """R^Pref as the paper writes it, for a worker contracted to a task with prior φ."""
    return (1 - intent_prior) / task_count


def posterior_mismatch(intent_prior: Floats, flip_prob: Floats) -> Floats:
    """P(unwilling | reported willing), by Bayes' rule."""
    flipped = (1 - intent_prior) * flip_prob
    reported = flipped + intent_prior * (1 - flip_prob)
    return np.divide(flipped, reported, out=np.zeros_like(reported), where=reported > 0)
