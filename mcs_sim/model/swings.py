"""Turnout that differs between slots, for all workers together.

A factor multiplies the odds of staying away. Factors only move absences from slot to slot: the mean
turnout is set apart from them. The simulation and `fit` both use these rules.
"""

from collections.abc import Sequence

import numpy as np

from mcs_sim.model.habits import logistic, logit
from mcs_sim.model.market import Floats, Ints

Swings = Sequence[tuple[float, float]]
"""Kinds of slot: each one's share of the slots, and its factor."""


def with_mean(odds: Floats, mean: float, weights: Floats | None = None) -> Floats:
    """The chances with these log-odds, all moved alike until they have this mean."""
    low, high = logit(np.asarray(mean)) - odds.max(), logit(np.asarray(mean)) - odds.min()
    while high - low > 1e-9:
        middle = (low + high) / 2
        is_short = np.average(logistic(odds + middle), weights=weights) < mean
        low, high = (middle, high) if is_short else (low, middle)
    return logistic(odds + low)


def scaled(chances: Floats, scale: float) -> Floats:
    """The chances with which no-shows are `scale` times as frequent, or else all stay away."""
    return chances if scale == 1 else with_mean(logit(chances), 1 - scale * (1 - chances.mean()))


def turnouts(mean: float, cycle: Sequence[float], swings: Swings) -> Floats:
    """The share who come, with a row for each slot of the cycle and a column for each swing."""
    shares, factors = np.transpose(swings or [(1, 1)])
    odds = -np.log(np.outer(cycle or [1], factors))
    return with_mean(odds, mean, np.broadcast_to(shares, odds.shape))


def dealt(swings: Swings, order: Floats, within: Floats) -> Ints:
    """A swing for each spell, from two uniform numbers for each.

    This is a Latin hypercube. Any spell can have any swing, but a run gets each as near to its
    share as whole spells allow, so that a percentile over its slots is not left to a few draws.
    """
    ends = np.cumsum([share for share, _ in swings] or [1])
    places = (order.argsort() + within) / len(order)
    return np.searchsorted(ends[:-1] / ends[-1], places, "right")
