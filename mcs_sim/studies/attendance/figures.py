"""The figures by which attendance is compared, for any outcomes of the same bookings."""

from functools import cached_property

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.sources.bookings import DAY, Bookings

RANKS = np.arange(101)
_ENOUGH_PAIRS = 100


class Figures:
    def __init__(self, log: Bookings) -> None:
        self._log, self._is_same = log, np.diff(log.worker) == 0
        self._rows, self._booked = np.bincount(log.worker), np.bincount(log.slot)
        gaps = np.where(self._is_same, np.diff(log.slot), 0)
        counts = np.bincount(gaps[gaps > 0], minlength=2).cumsum()
        widest = max(int(np.searchsorted(counts, min(_ENOUGH_PAIRS, counts[-1] / 4))), 1)
        self.successive = np.flatnonzero((gaps > 0) & (gaps <= widest))
        """The first of two bookings that are a slot apart, or the nearest if those are few."""
        self.gap = float(gaps[self.successive].mean()) if len(self.successive) else 1.0

    def streakiness(self, came: Bools) -> float:
        return _correlation(came[self.successive], came[self.successive + 1])

    def any_two(self, came: Bools) -> float:
        """The correlation of any two of a worker's bookings, with a weight for each booking."""
        mean, has_two = came.mean(), self._rows > 1
        if not has_two.any() or mean in (0, 1):
            return np.nan
        rows, own = self._rows[has_two], np.bincount(self._log.worker, came)[has_two]
        squares = own * (1 - mean) ** 2 + (rows - own) * mean**2
        products = ((own - rows * mean) ** 2 - squares) / (rows - 1)
        return float(products.sum() / rows.sum() / (mean * (1 - mean)))

    def curves(self, came: Bools) -> dict[str, Floats]:
        """At each of `RANKS`, worst first. A run of bookings counts once for each of them."""

        def lengths(these: Bools) -> Floats:
            counts = self._runs(these)
            ends = (np.arange(len(counts)) * counts).cumsum()
            wanted = np.maximum(RANKS * ends[-1] / 100, these.any())
            return np.asarray(np.searchsorted(ends, wanted), float)

        return {
            "slots": np.percentile(_rates(self._log.slot, came, self._booked), RANKS),
            "workers": np.percentile(_rates(self._log.worker, came, self._rows), RANKS),
            "absences": lengths(~came)[::-1],
            "streaks": lengths(came),
        }

    def _runs(self, these: Bools) -> Ints:
        """For each length, how often a worker has that many of these bookings in a row."""
        starts = these & np.append(True, ~these[:-1] | ~self._is_same)
        return np.bincount(np.bincount(starts.cumsum()[these])[1:], minlength=1)

    def of(self, came: Bools) -> dict[str, float]:
        slots, absences = _rates(self._log.slot, came, self._booked), self._runs(~came)
        lengths, third = np.arange(len(absences)), max(len(slots) // 3, 1)
        missed = lengths @ absences or np.nan
        ends = np.flatnonzero(np.append(~self._is_same, True))
        last_came = np.maximum.accumulate(np.where(came, np.arange(len(came)), -1))[ends]
        lapsed = ends - np.maximum(last_came, np.append(-1, ends[:-1]))
        return {
            "mean": float(came.mean()),
            "spread": float(_rates(self._log.worker, came, self._rows).std()),
            "correlation": self.streakiness(came),
            "absence": float(missed / max(absences.sum(), 1)),
            "long_absence": float(lengths[5:] @ absences[5:] / missed),
            "leave": float(lengths[25:] @ absences[25:] / missed),
            "lapsed": float(lapsed.sum() / missed),
            "p5": float(np.percentile(slots, 5)),
            "worst": float(slots.min()),
            "habit": _correlation(*(came[rows] for rows in self._a_lap_apart)),
            "trend": float(slots[-third:].mean() - slots[:third].mean()),
        }

    @cached_property
    def _a_lap_apart(self) -> tuple[Ints, Ints]:
        """Pairs of a worker's bookings that are a day apart, or a week if slots are days."""
        log, order = self._log, np.argsort(self._log.clock)
        later = log.clock + (DAY if slots_a_day(log.clock) > 1 else 7 * DAY)
        then = order[np.minimum(np.searchsorted(log.clock, later, sorter=order), len(order) - 1)]
        rows = np.flatnonzero((log.clock[then] == later)[log.slot])
        keys = log.worker * len(order) + log.slot
        wanted = keys[rows] + (then - np.arange(len(then)))[log.slot[rows]]
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return rows[is_there := keys[found] == wanted], found[is_there]


def slots_a_day(clock: Ints) -> int:
    _, day, sizes = np.unique(clock // DAY, return_inverse=True, return_counts=True)
    return int(np.median(sizes[day]))


def _rates(group: Ints, came: Bools, sizes: Ints) -> Floats:
    return np.asarray(np.bincount(group, came)[sizes > 0] / sizes[sizes > 0])


def _correlation(one: Bools, other: Bools) -> float:
    count, (a, b, both) = len(one), map(int, map(np.count_nonzero, (one, other, one & other)))
    scale = (a * (count - a) * b * (count - b)) ** 0.5
    return float((count * both - a * b) / scale) if scale else np.nan
