"""Finding the trips that one damaged coordinate sends across the world.

A trip is in doubt when its ends are farther apart than its own length allows. It is a stray if one
of its ends is also far from where the trace's other trips go, which is known only at the end.
"""

from collections.abc import Iterator

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.sources.traces.region import CITY_KM, KM_PER_DEGREE, is_leap, km_between
from mcs_sim.sources.traces.rows import Rows
from mcs_sim.sources.traces.tallies import Tally
from mcs_sim.sources.traces.trips import SIDES, AllTrips

_CELLS_PER_DEGREE = 5  # a cell's neighbours end within CITY_KM of it
_CELL_KEYS = 400 * _CELLS_PER_DEGREE
_NEIGHBOURS = [north * _CELL_KEYS + east for north in (-1, 0, 1) for east in (-1, 0, 1)]
_USUAL_SHARE = 0.01  # more than the rows that have the same damage at both ends


def km_apart(trips: Rows, chosen: Ints | Bools) -> Floats:
    return km_between(*(trips[name][chosen] for side in SIDES.values() for name in side))


class Strays:
    def __init__(self) -> None:
        self._doubted = AllTrips(file="i4", row="i8")
        self._visits = Tally()  # of each cell, by trips that are not in doubt
        self._trips = self._unmetered = 0

    def hold_back(self, trips: Rows, usable: Bools, file: int) -> Bools:
        """Keep the usable trips that are in doubt, and say which they are."""
        rows = np.flatnonzero(usable)
        start, end = ([trips[name][rows] for name in side] for side in SIDES.values())
        degrees = np.abs(start[0] - end[0]) + np.abs(start[1] - end[1])
        far = rows[degrees * KM_PER_DEGREE > CITY_KM]  # spares nearly every trip the trigonometry
        own_km = trips["km"][far] if "km" in trips else np.zeros(len(far))
        in_doubt = np.zeros_like(usable)
        in_doubt[far] = is_leap(km_apart(trips, far), own_km)
        self._trips += len(rows)
        self._unmetered += int((in_doubt[far] & ~(own_km > 0)).sum())
        for place in (start, end):
            self._visits.add(_cell(*place)[~in_doubt[rows]])
        if in_doubt.any():
            self._doubted.add({**trips, "file": np.full(len(usable), file)}, in_doubt)
        return in_doubt

    def verdicts(self) -> Iterator[tuple[Rows, Bools]]:
        """The trips that were held back, and which of them are strays."""
        cells, visits = self._visits.totals()
        before = np.append(0, np.cumsum(visits))
        for trips in self._doubted:
            is_stray = np.zeros(len(trips["vehicle"]), dtype=np.bool_)
            for lat, lon in SIDES.values():
                near = _cell(trips[lat], trips[lon])[:, None] + _NEIGHBOURS
                counts = (
                    before[cells.searchsorted(near, "right")] - before[cells.searchsorted(near)]
                )
                is_stray |= counts.sum(axis=1) <= _USUAL_SHARE * before[-1]
            if 2 * self._unmetered > self._trips:  # a trace of long hauls, with no lengths
                is_stray &= trips["km"] > 0
            yield trips, is_stray


def _cell(latitude: Floats, longitude: Floats) -> Ints:
    row = ((latitude + 90) * _CELLS_PER_DEGREE).astype(np.int64)
    return row * _CELL_KEYS + ((longitude + 180) * _CELLS_PER_DEGREE).astype(np.int64)
