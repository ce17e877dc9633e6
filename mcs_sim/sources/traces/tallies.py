"""What a trace's rows add up to, in memory that grows with distinct values and not with rows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcs_sim.errors import LimitError
from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.sources.traces.rows import MOST_VEHICLES
from mcs_sim.sources.traces.spool import Spool

SIGHTING_FIELDS = {"vehicle": "i4", "time": "i8"}
MOST_PRESENCE_CELLS = 500_000_000
_CELLS_PER_DEGREE = 50  # about 2 km, the size of the paper's region
_CELL_KEYS = 400 * _CELLS_PER_DEGREE


class Tally:
    """How often each value has occurred."""

    def __init__(self) -> None:
        self._parts: list[tuple[NDArray[Any], Ints]] = []
        self._unmerged = 0

    def add(self, values: NDArray[Any]) -> None:
        self._parts.append(np.unique(values, return_counts=True))
        self._unmerged += len(self._parts[-1][0])
        if self._unmerged > max(len(self._parts[0][0]), 1_000_000):
            self.totals()

    def totals(self) -> tuple[NDArray[Any], Ints]:
        """The values in order, and their counts."""
        if not self._parts:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        if len(self._parts) > 1:
            values, counts = map(np.concatenate, zip(*self._parts, strict=True))
            values, inverse = np.unique(values, return_inverse=True)
            self._parts = [(values, np.bincount(inverse, counts).astype(np.int64))]
        self._unmerged = 0
        return self._parts[0]

    def median(self) -> float | None:
        values, counts = self.totals()
        total = int(counts.sum())
        middle = np.searchsorted(np.cumsum(counts), [(total - 1) // 2, total // 2], side="right")
        return float(values[middle].mean()) if total else None


class Presence:
    """The periods that a trace observes, and those in which each vehicle is present."""

    def __init__(self, period_s: int) -> None:
        self._period_s = period_s
        self._observed, self._active = Tally(), Tally()

    def observe(self, _vehicle: Ints, time: Ints, /) -> None:
        self._observed.add(pd.unique(time // self._period_s))

    def add(self, vehicle: Ints, time: Ints) -> None:
        self._active.add(time // self._period_s * MOST_VEHICLES + vehicle)

    @property
    def observed(self) -> Ints:
        """Each period's start, divided by its length."""
        return self._observed.totals()[0]

    @property
    def periods(self) -> int:
        return len(self.observed)

    def counts(self, vehicles: int) -> Ints:
        return np.bincount(self._active.totals()[0] % MOST_VEHICLES, minlength=vehicles)

    def of(self, vehicles: Ints) -> Bools:
        """Observed periods, in time order, by these vehicles."""
        if self.periods * len(vehicles) > MOST_PRESENCE_CELLS:
            raise LimitError(
                f"{self.periods:,} periods × {len(vehicles):,} workers is over the limit of "
                f"{MOST_PRESENCE_CELLS:,}. Lengthen market.trace.period."
            )
        period, vehicle = np.divmod(self._active.totals()[0], MOST_VEHICLES)
        column = pd.Index(vehicles).get_indexer(pd.Index(vehicle))
        row = np.searchsorted(self._observed.totals()[0], period)
        present = np.zeros((self.periods, len(vehicles)), dtype=np.bool_)
        present[row[column >= 0], column[column >= 0]] = True
        present.setflags(write=False)
        return present


class Timeline:
    """What `Presence` is told, kept on disk so that it can be counted in periods of any length."""

    def __init__(self) -> None:
        self._observed, self._active = Spool(SIGHTING_FIELDS), Spool(SIGHTING_FIELDS)

    def observe(self, vehicle: Ints, time: Ints, /) -> None:
        self._observed.add({"vehicle": vehicle, "time": time})

    def add(self, vehicle: Ints, time: Ints) -> None:
        self._active.add({"vehicle": vehicle, "time": time})

    def presence(self, period_s: int) -> Presence:
        presence = Presence(period_s)
        for spool, tell in ((self._observed, presence.observe), (self._active, presence.add)):
            for records in spool.groups():
                tell(records["vehicle"], records["time"])
        return presence


class Busiest:
    """Where trips start and end: by area number, or else by cell of a grid."""

    def __init__(self) -> None:
        self._areas, self._cells = Tally(), Tally()

    def add_areas(self, start: Floats, end: Floats) -> None:
        areas = np.concatenate([start, end[end != start]])
        self._areas.add(areas[np.isfinite(areas)])

    def add_places(self, *ends: tuple[Floats, Floats]) -> None:
        start, end = (
            np.floor((latitude + 90) * _CELLS_PER_DEGREE) * _CELL_KEYS
            + np.floor((longitude + 180) * _CELLS_PER_DEGREE)
            for latitude, longitude in ends
        )
        self._cells.add(np.concatenate([start, end[end != start]]).astype(np.int64))

    def table(self) -> pd.DataFrame:
        """The trips that start or end in each `area` or `box`, most first."""
        areas, trips = self._areas.totals()
        if len(areas):
            table = pd.DataFrame({"area": areas.astype(np.int64), "trips": trips})
        else:
            cells, trips = self._cells.totals()
            row, column = np.divmod(cells, _CELL_KEYS)
            sides = np.column_stack([column, row, column + 1, row + 1]) / _CELLS_PER_DEGREE
            boxes = (sides - [180, 90, 180, 90]).round(2).tolist()
            table = pd.DataFrame({"box": boxes, "trips": trips})
        return table.sort_values("trips", ascending=False, kind="stable", ignore_index=True)
