"""Learning each worker's π from whether it came."""

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints

_INERTIA = 20.0
"""The level that stood before an epoch counts as much as this many expected arrivals."""


class Turnout:
    """A worker's π is the listed one, times a level for the whole crowd, plus a habit of its own.

    The level follows the latest epoch, so it catches up with a surprise. A habit rests on a few
    sightings, and a planner favours those who were lucky. So habits count only as far as workers
    differ by more than chance would make them.
    """

    def __init__(self, workers: int) -> None:
        self._level = 1.0
        self._asked, self._came = np.zeros((2, workers))  # in this epoch
        self._sightings, self._surplus, self._variance = np.zeros((3, workers))  # in those before

    def see(self, workers: Ints, came: Bools | bool) -> None:
        self._asked[workers] += 1
        self._came[workers] += came

    def see_leave(self, workers: Ints) -> None:
        self._came[workers] = np.maximum(self._came[workers] - 1, 0)

    def close_epoch(self, listed: Floats) -> None:
        """Take in the epoch's sightings. `listed` is the π that the market gave for it."""
        expected = float(self._asked @ listed)
        self._level = (self._came.sum() + _INERTIA * self._level) / (expected + _INERTIA)
        chance = self._usual(listed)
        self._sightings += self._asked
        self._surplus += self._came - self._asked * chance
        self._variance += self._asked * chance * (1 - chance)
        self._asked, self._came = np.zeros((2, len(listed)))

    def beliefs(self, listed: Floats) -> Floats:
        # If a worker's sightings have the correlation ρ, its surplus over n of them has
        # 1 + (n − 1)ρ times the variance that chance gives. That gives ρ, and ρ weighs a sighting.
        repeats = np.maximum(self._sightings - 1, 0)
        excess, scale = (self._surplus**2 - self._variance).sum(), self._variance @ repeats
        correlation = float(np.clip(excess / scale, 0, 1)) if scale else 0.0
        habit = self._surplus * correlation / (1 + repeats * correlation)
        beliefs: Floats = np.clip(self._usual(listed) + habit, 0, 1)
        return beliefs

    def _usual(self, listed: Floats) -> Floats:
        return np.minimum(listed * self._level, 1)
