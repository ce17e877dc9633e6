"""Rows grouped by vehicle, on disk once there are too many to hold in memory."""

import tempfile
import weakref
from collections.abc import Iterator
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mcs_sim.model.market import Ints
from mcs_sim.sources.traces.rows import Rows

RUN_ROWS = 200_000

Records = NDArray[Any]


class Spool:
    """Keeps runs of rows, each sorted by vehicle, so that a vehicle's rows are a slice of each."""

    def __init__(self, fields: dict[str, str]) -> None:
        self._type = np.dtype(list(fields.items()))
        self._held: list[Records] = []
        self._held_rows = 0
        self._held_vehicles: Ints | None = None  # set while the held rows are sorted
        self._file: IO[bytes] | None = None
        self._written = 0
        self._runs: list[tuple[Ints, Ints]] = []  # the vehicles, and where the rows of each start
        self.counts: Ints = np.zeros(0, dtype=np.int64)  # rows of each vehicle

    def add(self, rows: Rows) -> None:
        """A field that the rows lack is NaN, or false."""
        records = np.zeros(len(rows["vehicle"]), self._type)
        for name in self._type.names or ():
            records[name] = rows.get(name, np.nan if self._type[name].kind == "f" else 0)
        self.counts = tallied(self.counts, rows["vehicle"])
        self._held.append(records)
        self._held_rows += len(records)
        self._held_vehicles = None
        if self._held_rows >= RUN_ROWS:
            self._write_run()

    def of(self, first: int, stop: int) -> Records:
        """The rows of the vehicles numbered from `first` up to `stop`, in no set order."""
        held, held_vehicles = self._sorted()
        parts = [held[slice(*np.searchsorted(held_vehicles, [first, stop]))]]
        for vehicles, starts in self._runs:
            low, high = starts[np.searchsorted(vehicles, [first, stop])].tolist()
            if high > low and self._file is not None:
                # Mapped, since forked processes share the file's position.
                offset = low * self._type.itemsize
                parts.append(np.array(np.memmap(self._file, self._type, "r", offset, high - low)))
        return np.concatenate(parts)

    def groups(self) -> Iterator[Records]:
        """All the rows, a few whole vehicles at a time."""
        group = np.cumsum(self.counts) // RUN_ROWS
        starts = np.flatnonzero(np.diff(group, prepend=-1, append=-2)).tolist()
        for first, stop in pairwise(starts):
            if len(records := self.of(first, stop)):
                yield records

    def _sorted(self) -> tuple[Records, Ints]:
        if self._held_vehicles is None:
            records = np.concatenate([np.zeros(0, self._type), *self._held])
            self._held = [records.take(np.argsort(records["vehicle"]))]
            self._held_vehicles = self._held[0]["vehicle"].astype(np.int64)
        return self._held[0], self._held_vehicles

    def _write_run(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the spool
            weakref.finalize(self, self._file.close)
        records, vehicle = self._sorted()
        self._file.write(records.view(np.uint8).data)
        self._file.flush()
        vehicles, starts = np.unique(vehicle, return_index=True)
        self._runs.append((vehicles, np.append(starts, len(records)) + self._written))
        self._written += len(records)
        self._held, self._held_rows, self._held_vehicles = [], 0, None


def tallied(counts: Ints, numbers: Ints) -> Ints:
    """The counts, with one more for each of the numbers."""
    more = np.bincount(numbers, minlength=len(counts))
    more[: len(counts)] += counts
    return more
