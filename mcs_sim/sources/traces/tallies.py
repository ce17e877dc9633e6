"""What a trace's rows add up to, in memory that grows with distinct values and not with rows."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcs_sim.errors import InputError, LimitError
from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.values import duration_s
from mcs_sim.sources.traces.rows import MOST_VEHICLES
from mcs_sim.sources.traces.spool import Records, Spool

SIGHTING_FIELDS = {"vehicle": "i4", "time": "i8"}
MOST_PRESENCE_CELLS = 500_000_000
_MOST_PERIODS = 10_000_000
_DAY_S = 86_400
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
    """The periods that a trace observes, and those in which each vehicle is present.

    Periods of several days start on the trace's first day. That is known only once all is read,
    so they are tallied by the day.
    """

    def __init__(self, period: str) -> None:
        self._period, self._period_s = period, duration_s(period)
        self._step_s = self._period_s if self._period_s % _DAY_S else _DAY_S
        self._observed, self._active = Tally(), Tally()
        self._start_s, self._fills_gaps = math.inf, False
        self.span: tuple[int, int] | None = None  # the first and last time

    def observe(self, _vehicle: Ints, time: Ints, /) -> None:
        self._observed.add(pd.unique(time // self._step_s))
        extremes = [int(time.min()), int(time.max()), *(self.span or ())]
        self.span = min(extremes), max(extremes)

    def add(self, vehicle: Ints, time: Ints) -> None:
        self._active.add(time // self._step_s * MOST_VEHICLES + vehicle)

    @property
    def _origin_s(self) -> int:
        return self.span[0] // self._step_s * self._step_s % self._period_s if self.span else 0

    def _period_of(self, steps: Ints) -> Ints:
        return (steps * self._step_s - self._origin_s) // self._period_s

    def aligned(self, records: Records) -> Records:
        """With times that, divided by the period's length, give the numbers in `observed`."""
        records = records.copy()
        records["time"] -= self._origin_s
        return records

    @property
    def observed(self) -> Ints:
        """Each period's number, in order."""
        observed = np.unique(self._period_of(self._observed.totals()[0]))
        if not self._fills_gaps or not len(observed):
            return observed
        if observed[-1] - observed[0] > _MOST_PERIODS:
            raise LimitError(
                f"With its gaps the trace has over {_MOST_PERIODS:,} periods. Lengthen "
                'market.trace.period, or set market.trace.gaps = "skip".'
            )
        return np.arange(observed[0], observed[-1] + 1)

    @property
    def starts_s(self) -> Ints:
        """The time at which each period begins."""
        return self.observed * self._period_s + self._origin_s

    @property
    def periods(self) -> int:
        """How many π rests on: those before the start, or else all."""
        return int(np.count_nonzero(self.starts_s < self._start_s))

    def split(self, settings: Trace) -> None:
        """Once all is read, take the settings' start and their reading of gaps."""
        self._start_s, self._fills_gaps = settings.start_s, settings.gaps == "absent"
        if settings.start is None or self.span is None:
            return
        first, last = (np.datetime64(int(time), "s") for time in self.starts_s[[0, -1]])
        if not 2 <= self.periods < len(self.observed):
            raise InputError(
                f"market.trace.start needs two periods or more before it, and one from it on. The "
                f"trace's periods of {self._period} begin from {first} to {last}."
            )
        if late_s := int(self._start_s - self._origin_s) % self._period_s:
            earlier = np.datetime64(int(self._start_s) - late_s, "s")
            raise InputError(
                f"market.trace.start is inside a period of {self._period}. It begins at {earlier}."
            )

    def _present(self) -> tuple[Ints, Ints]:
        """Each period and vehicle that is present in it."""
        steps, vehicle = np.divmod(self._active.totals()[0], MOST_VEHICLES)
        if self._step_s == self._period_s:
            return steps, vehicle
        return np.divmod(np.unique(self._period_of(steps) * MOST_VEHICLES + vehicle), MOST_VEHICLES)

    def counts(self, vehicles: int) -> Ints:
        period, vehicle = self._present()
        is_past = period * self._period_s + self._origin_s < self._start_s
        return np.bincount(vehicle[is_past], minlength=vehicles)

    @property
    def notes(self) -> list[str]:
        """The periods that π leaves out, and those that it counts though they are only begun."""
        observed, notes = self.observed, []
        if self.span is None or len(observed) < 2:
            return []
        if skipped := (spanned := int(observed[-1] - observed[0]) + 1) - len(observed):
            notes.append(
                f"{skipped:,} of {spanned:,} periods of {self._period} have no row, and are "
                f"skipped. π is the share of the other {self.periods:,}, so it is too high if "
                'nobody was there in the skipped ones. Then set market.trace.gaps = "absent".'
            )
        present = np.bincount(observed.searchsorted(self._present()[0]), minlength=len(observed))
        first, last = ((time - self._origin_s) % self._period_s for time in self.span)
        for end, which, covered_s in ((0, "first", self._period_s - first), (-1, "last", last)):
            usual = float(np.median(np.delete(present, end)))
            # Between just two periods, a difference of one vehicle shows nothing.
            is_thin = present[end] < min(0.9 * usual, usual - (len(observed) == 2))
            if is_thin and covered_s < self._period_s / 2:
                time = str(np.datetime64(self.span[end], "s")).replace("T", " ")
                notes.append(
                    f"The {which} row is at {time}, so the trace covers under half of its {which} "
                    f"period of {self._period}. That has {present[end]:,} present where "
                    f"{usual:,.0f} is usual, and counts in full, which lowers π. If it is cut "
                    "short, remove its rows."
                )
        return notes

    def of(self, vehicles: Ints) -> Bools:
        """Observed periods, in time order, by these vehicles."""
        if (periods := len(self.observed)) * len(vehicles) > MOST_PRESENCE_CELLS:
            raise LimitError(
                f"{periods:,} periods × {len(vehicles):,} workers is over the limit of "
                f"{MOST_PRESENCE_CELLS:,}. Lengthen market.trace.period."
            )
        period, vehicle = self._present()
        column = pd.Index(vehicles).get_indexer(pd.Index(vehicle))
        row = np.searchsorted(self.observed, period)
        present = np.zeros((periods, len(vehicles)), dtype=np.bool_)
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

    def presence(self, period: str) -> Presence:
        presence = Presence(period)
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
