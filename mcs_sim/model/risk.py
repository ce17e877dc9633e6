"""Quality risk and the two measures of intent mismatch.

Under the paper's rule, Q ≥ D is the same as Σ(q_j − ζD) ≥ (1 − ζ)D over the workers who arrive. So
each worker has a fixed *margin* q_j − ζD, and helps a task exactly when that margin is positive.
"""

import numpy as np

from mcs_sim.model.market import Floats, Ints, Market
from mcs_sim.model.quality import outcomes
from mcs_sim.model.tolerance import sufficient

LARGEST_EXACT_TEAM = 40
_GRID = 2**14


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


def _rounded_risks(margin: Floats, arrival_prob: Floats, needed: float) -> tuple[float, float]:
    """The risk with margins rounded up to a grid, and rounded down."""
    # Count each negative margin at once, and win it back when that worker stays away.
    needed -= float(margin[margin < 0].sum())
    if needed <= 0:
        return 0.0, 0.0
    moves = np.where(margin < 0, 1 - arrival_prob, arrival_prob)
    steps = np.minimum(np.abs(margin), needed) / needed * _GRID
    risks = []
    for rounded in (np.ceil(steps), np.floor(steps)):
        short = np.zeros(_GRID)  # the chance of each sum that is still below the need
        short[0] = 1
        for step, p in zip(rounded.astype(int), moves, strict=True):
            moved = p * short[: _GRID - step]
            short *= 1 - p
            short[step:] += moved
        risks.append(float(short.sum()))
    return risks[0], risks[1]


def quality_risk(market: Market, task: int, team: Ints) -> float:
    """R^Qual: exact up to LARGEST_EXACT_TEAM uncertain members, and beyond that an upper bound."""
    return risk_between(market, task, team)[1]


def risk_between(
    market: Market, task: int, team: Ints, exact_up_to: int = LARGEST_EXACT_TEAM
) -> tuple[float, float]:
    """A lower and an upper bound on R^Qual. Meeting in the middle makes them equal."""
    if not market.has_papers_rule:
        quality, chance = outcomes(market, task, team)
        risk = float(chance[quality < sufficient(float(market.tasks.demand[task]))].sum())
        return risk, risk
    margin, needed = margins(market, task, team)
    arrival_prob = market.workers.arrival_prob[market.pairs.worker[team]]
    needed -= float(margin[arrival_prob == 1].sum())
    uncertain = np.flatnonzero((arrival_prob > 0) & (arrival_prob < 1))
    if len(uncertain) > exact_up_to:
        return _rounded_risks(margin[uncertain], arrival_prob[uncertain], needed)
    first, second = uncertain[::2], uncertain[1::2]
    first_total, first_chance = _outcomes(margin[first], arrival_prob[first])
    second_total, second_chance = _outcomes(margin[second], arrival_prob[second])
    order = np.argsort(second_total)
    below = np.concatenate([[0], np.cumsum(second_chance[order])])
    risk = float(first_chance @ below[np.searchsorted(second_total[order], needed - first_total)])
    return risk, risk


def prior_mismatch(intent_prior: Floats, task_count: int) -> Floats:
    """R^Pref as the paper writes it, for a worker contracted to a task with prior φ."""
    return (1 - intent_prior) / task_count


def posterior_mismatch(intent_prior: Floats, flip_prob: Floats) -> Floats:
    """P(unwilling | reported willing), by Bayes' rule."""
    flipped = (1 - intent_prior) * flip_prob
    reported = flipped + intent_prior * (1 - flip_prob)
    return np.divide(flipped, reported, out=np.zeros_like(reported), where=reported > 0)
