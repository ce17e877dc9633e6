"""Where each vehicle is in each period of a trace, inside the region or not."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from mcs_sim.model.market import Floats, Ints
from mcs_sim.sources.pairing import Places
from mcs_sim.sources.traces.spool import Records

Project = Callable[[Records], tuple[Floats, Floats]]
"""The start and the end of each trip, on the market's map."""


class Tracks:
    """`trips` has each worker's in order of time. A point of a track is a trip of no length."""

    def __init__(
        self, trips: Iterator[Records], periods: Ints, period_s: int, project: Project
    ) -> None:
        self._periods = len(periods)
        firsts, lasts, keys = [], [], []
        for worker, own in enumerate(trips):
            seen, first = np.unique(own["time"] // period_s, return_index=True)
            firsts.append(own[first])
            lasts.append(own[np.append(first[1:], len(own)) - 1])
            keys.append(worker * len(periods) + periods.searchsorted(seen))
        self._keys = np.concatenate(keys)
        self._own_last = np.cumsum(list(map(len, keys))) - 1
        self._own_first = np.append(0, self._own_last[:-1] + 1)
        self._place(np.concatenate(firsts), np.concatenate(lasts), project)

    def _place(self, first: Records, last: Records, project: Project) -> None:
        """From the first and the last record of each worker in each of its periods."""
        self._start, end = project(first)
        # A track's trip runs from its first point in the period to its last.
        self._end = np.where(first["is_point"][:, None], project(last)[1], end)
        is_metered = (first["km"] > 0) & np.isfinite(first["km"])
        self._km = np.where(is_metered, first["km"], np.hypot(*(self._end - self._start).T))

    def places(self, period: int, *, again: bool = False) -> Places:
        """Each worker's latest trip. Before its first it has that, or `again` the trace's last.

        With no trip, an absent worker would look best, and be the first to get a contract.
        """
        workers = np.arange(len(self._own_last))
        row = self._keys.searchsorted(workers * self._periods + period, "right")
        is_own = (row > 0) & (self._keys[row - 1] // self._periods == workers)
        row = np.where(is_own, row - 1, self._own_last if again else self._own_first)
        (x, y), (end_x, end_y) = self._start[row].T, self._end[row].T
        return Places(x, y, end_x, end_y, self._km[row])

    def journeys(self, first: int) -> Iterator[Places]:
        """From the period `first` to the trace's end, and then over again."""
        for slot in count():
            lap, period = divmod(slot, self._periods - first)
            yield self.places(first + period, again=lap > 0)
