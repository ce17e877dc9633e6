"""Turnout that differs between slots, for all workers together.

A cycle and swings only move absences from slot to slot: the mean turnout is set apart from them.
The simulation and `fit` both use these rules.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcs_sim.model.habits import logistic, logit
from mcs_sim.model.market import Floats, Ints

Swings = Sequence[tuple[float, float]]
"""Kinds of slot: each one's share of the slots, and its factor."""


def _shifted_to(
    mean: float, chances: Callable[[float], Floats], weights: ArrayLike | None
) -> Floats:
    """By bisection on a shift in log-odds, with which the chances rise."""
    low, high = -64.0, 64.0
    shares = np.ones_like(chances(0)) * (1 if weights is None else np.asarray(weights))
    shares /= shares.sum()
    while high - low > 1e-7:
        middle = (low + high) / 2
        is_short = np.vdot(chances(middle), shares) < mean
        low, high = (middle, high) if is_short else (low, middle)
    return chances(high)


def with_mean(odds: Floats, mean: float, weights: ArrayLike | None = None) -> Floats:
    """The chances with these log-odds, all moved alike until they have this mean."""
    return _shifted_to(mean, lambda shift: logistic(odds + shift), weights)


def scaled(chances: Floats, scale: float) -> Floats:
    """The chances with which no-shows are `scale` times as frequent, or else all stay away."""
    return chances if scale == 1 else with_mean(logit(chances), 1 - scale * (1 - chances.mean()))


def swung(turnout: Floats, factor: Floats) -> Floats:
    """A factor below 1 multiplies those who come, and one above 1 divides those who do not."""
    return np.where(factor < 1, turnout * factor, 1 - (1 - turnout) / np.maximum(factor, 1))


def turnouts(mean: float, odds: Floats, factor: Floats, weights: ArrayLike) -> Floats:
    """The share who come to slots with these log-odds of the cycle, and these swings."""
    found = _shifted_to(mean, lambda shift: swung(logistic(odds + shift), factor), weights)
    return with_mean(logit(found), mean, weights)  # if even full ordinary slots are not enough


def all_turnouts(mean: float, cycle: Sequence[float], swings: Swings) -> Floats:
    """With a row for each slot of the cycle, and a column for each swing."""
    shares, factors = np.transpose(swings or [(1, 1)])
    odds = -np.log(cycle or [1])[:, None]
    return turnouts(mean, odds, factors, np.tile(shares, (len(odds), 1)))


def dealt(swings: Swings, slots: int, length: int, uniform: Callable[[int, Ints], Floats]) -> Ints:
    """A swing for each slot. `uniform` gives a number for each spell, for a draw's number.

    The swings are lined up by their shares, cut into spells of this length, and shuffled. So any
    slot can have any swing, but a run has each in about its share, and a percentile over its slots
    is not left to a few draws.
    """
    spell, step = np.divmod(np.arange(slots), length)
    order, turn = (uniform(draw, np.arange(spell[-1] + 1)) for draw in (0, 1))
    places = (order.argsort()[spell] + (turn[spell] + step / length) % 1) / len(order)
    ends = np.cumsum([share for share, _ in swings] or [1])
    return np.searchsorted(ends[:-1] / ends[-1], places, "right")
