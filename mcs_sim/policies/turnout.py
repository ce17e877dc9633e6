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

    def __init__(self, listed: Floats) -> None:
        self._listed, workers = listed, len(listed)
        self._level = self._keeping = 1.0
        self._answers = self._accepted = 0  # at this epoch's check-ins
        self._asked, self._came = np.zeros((2, workers))  # in this epoch
        self._sightings, self._surplus, self._variance = np.zeros((3, workers))  # in those before

    def see(self, workers: Ints, came: Bools | bool) -> None:
        self._asked[workers] += 1
        self._came[workers] += came

    def see_leave(self, workers: Ints) -> None:
        self._came[workers] = np.maximum(self._came[workers] - 1, 0)

    def see_answers(self, answers: int, accepted: int) -> None:
        self._answers += answers
        self._accepted += accepted

    def begin_epoch(self, listed: Floats) -> Floats:
        """Each worker's chance to come and keep a contract. `listed` is the market's π from now."""
        self._close_epoch(self._listed)
        self._listed = listed
        return self._chance_to_come(listed) * self._keeping

    def _close_epoch(self, listed: Floats) -> None:
        self._keeping = (self._accepted + _INERTIA * self._keeping) / (self._answers + _INERTIA)
        self._answers = self._accepted = 0
        expected = float(self._asked @ listed)
        self._level = (self._came.sum() + _INERTIA * self._level) / (expected + _INERTIA)
        chance = self._usual(listed)
        self._sightings += self._asked
        self._surplus += self._came - self._asked * chance
        self._variance += self._asked * chance * (1 - chance)
        self._asked, self._came = np.zeros((2, len(listed)))

    def _chance_to_come(self, listed: Floats) -> Floats:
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
