"""A log of who was booked and who showed up, read into a row for each booking."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcs_sim.errors import InputError
from mcs_sim.model.market import Bools, Ints
from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.values import duration_s
from mcs_sim.sources.formats.cells import ids, require
from mcs_sim.sources.formats.dates import ShortYears
from mcs_sim.sources.formats.layout import Layout
from mcs_sim.sources.formats.reader import misspelling_notes, only_file, open_table
from mcs_sim.sources.formats.table import Batch, Table
from mcs_sim.sources.formats.times import NO_TIME, TimeReader
from mcs_sim.sources.traces.margins import data_rows
from mcs_sim.sources.traces.rows import with_dates

HOUR, DAY = 3600, 86_400
_LAYOUT = Layout(
    "log",
    {
        "worker": ["worker", "worker id"],
        "time": ["time", "timestamp", "date time", "date", "day", "slot"],
        "showed_up": ["showed_up", "show up", "showed", "turned up", "attended", "present", "came"],
    },
    {
        "booked": ["booked", "was booked", "is booked", "scheduled", "rostered"],
        "date": ["date", "day"],
    },
)
_NO, _YES, _UNBOOKED, _WALK_IN, _BLANK, _UNKNOWN = range(6)
_WORDS = {
    **dict.fromkeys(["no", "n", "false", "f", "0", "absent", "no-show", "no show"], _NO),
    **dict.fromkeys(["yes", "y", "true", "t", "1", "present"], _YES),
    **dict.fromkeys(["", "nan", "na", "n/a", "#n/a", "null", "-"], _BLANK),
}
_SAID = ("stayed away", "showed up", "was not booked", "came unbooked")
_FEW_A_SLOT, _SHORTEST_SLOT_S = 5, 900


@dataclass(frozen=True)
class Bookings:
    """In the order of the workers, and then of time."""

    worker: Ints
    slot: Ints
    came: Bools
    ids: list[str]
    clock: Ints
    """Each slot's local time, in seconds from 1970. A time with no booking is no slot."""


def read_bookings(
    source: Path | Frame, settings: Trace, period: str | None
) -> tuple[Bookings, list[str]]:
    """The bookings, and what to say of how they were read. `settings` are for the times."""
    table = open_table(only_file(source), [_LAYOUT])
    times, numbers = _Times(table, settings), dict[str, int]()
    parts = [
        (_workers(batch, numbers), *times.read(batch), _outcomes(batch), batch.rows)
        for batch in _batches(table)
    ]
    if not parts:
        raise InputError(f"{table.place} has no rows. Add at least one below the header.")
    worker, clock, instant, outcome, rows = map(np.concatenate, zip(*parts, strict=True))
    del parts
    notes = [*table.notes.values(), *misspelling_notes(table), *times.notes()]
    if unread := [name for name in table.match.unread if name not in table.match.misspellings()]:
        notes.append(f"These columns are not read: {', '.join(unread[:30])}.")
    is_blank = outcome == _BLANK
    if is_blank.any() and not (outcome == _NO).any():
        raise InputError(
            f"{table.place}, row {rows[is_blank][0]}: '{table.match.headers['showed_up']}' is "
            "blank, and no row says no. Write no for a no-show, or remove the blank rows."
        )

    order = np.lexsort((instant, worker))
    order = order[~is_blank[order]]
    repeats = np.flatnonzero((np.diff(worker[order]) == 0) & (np.diff(instant[order]) == 0))
    earlier, later = order[repeats], order[repeats + 1]
    if (clash := outcome[earlier] != outcome[later]).any():
        first = np.argmin(np.where(clash, later, len(rows)))
        one, other = earlier[first], later[first]
        raise InputError(
            f"{table.place}, row {rows[other]}: worker '{list(numbers)[worker[one]]}' "
            f"{_SAID[outcome[other]]}, but row {rows[one]} says that it {_SAID[outcome[one]]} at "
            "the same time. Keep one."
        )
    order = np.delete(order, repeats + 1)
    left_out = {
        "do not say whether the worker came": rows[is_blank],
        "repeat an earlier row": rows[later],
        "have a worker who came without a booking": rows[outcome == _WALK_IN],
    }
    notes += [
        f"Rows that {why} are left out: {len(these):,}, from row {these.min()}."
        for why, these in left_out.items()
        if len(these)
    ]
    order = order[outcome[order] <= _YES]
    if not len(order):
        raise InputError(f"{table.place} has no row of a booked worker. Check its 'booked' column.")
    is_listed = np.bincount(worker[order], minlength=len(numbers)) > 0
    if never := np.count_nonzero(~is_listed):
        notes.append(f"Workers who were never booked are left out: {never:,}.")
    names = [name for name, is_in in zip(numbers, is_listed, strict=True) if is_in]
    worker = (np.cumsum(is_listed) - 1)[worker[order]]
    slot, clock, said = _slots(worker, clock[order], instant[order], period)
    return Bookings(worker, slot, outcome[order] == _YES, names, clock), notes + said


def _batches(table: Table) -> Iterator[Batch]:
    return map(with_dates, data_rows(table))


def _workers(batch: Batch, numbers: dict[str, int]) -> Ints:
    coded = ids(batch, "worker").dictionary_encode()
    require(batch, "worker", np.asarray(coded.is_valid()), "expected an id, not {}.".format)
    names = (unicodedata.normalize("NFC", name) for name in coded.dictionary.to_pylist())
    known = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)
    return np.asarray(known[coded.indices])


def _answers(batch: Batch, column: str) -> Ints:
    coded = batch.columns[column].cast(pa.string()).fill_null("").dictionary_encode()
    words = (re.sub(r"(?<=\d)[.,]0+$", "", word.lower()) for word in coded.dictionary.to_pylist())
    answers: Ints = np.array([_WORDS.get(word, _UNKNOWN) for word in words], np.int8)[coded.indices]
    require(batch, column, answers != _UNKNOWN, "expected yes or no, or 1 or 0, not {}.".format)
    return answers


def _outcomes(batch: Batch) -> Ints:
    came = _answers(batch, "showed_up")
    if "booked" not in batch.columns:
        return came
    booked = _answers(batch, "booked")
    is_clear = (booked != _BLANK) | (came == _BLANK)
    require(batch, "booked", is_clear, "expected yes or no, or 1 or 0, not {}.".format)
    return np.where(booked == _YES, came, _UNBOOKED + (came == _YES)).astype(np.int8)


class _Times:
    """As a trace's, or else small whole numbers, which count days."""

    def __init__(self, table: Table, settings: Trace) -> None:
        def rescan() -> Iterator[Batch]:
            return _batches(table)

        self._has_zone = settings.timezone is not None
        self._are_numbers: bool | None = None
        self._reader = TimeReader(
            settings, rescan, ShortYears(rescan), from_portal=False, in_utc=False, is_local=False
        )

    def read(self, batch: Batch) -> tuple[Ints, Ints]:
        cells = batch.columns["time"]
        require(batch, "time", np.asarray(cells.is_valid()), "expected a time, not {}.".format)
        if self._are_numbers is None:
            self._are_numbers = bool(re.fullmatch(r"\d{1,6}(\.0)?", str(cells[0].as_py())))
        if self._are_numbers:
            cells = cells.cast(pa.string())
            is_number = np.asarray(pc.match_substring_regex(cells, r"^\d{1,6}(\.0)?$"))
            require(batch, "time", is_number, "expected a whole number, as above, not {}.".format)
            return (days := np.asarray(cells.cast(pa.float64())).astype(np.int64) * DAY), days
        try:
            clock, instant = self._reader.read(batch)
        except InputError as error:
            raise InputError(
                str(error).replace("market.trace.date_order", "--date-order")
            ) from None
        require(batch, "time", clock != NO_TIME, "expected a time, not {}.".format)
        return clock, instant

    def notes(self) -> Iterator[str]:
        reader = self._reader
        if self._are_numbers:
            yield "The times are plain numbers, and are taken to count days."
        if reader.guessed_order:
            yield f'The dates are read as "{reader.guessed_order}". Otherwise, set --date-order.'
        if reader.lacks:
            yield f"The times have no {reader.lacks}, so all are taken to share one."
        if (reader.met_utc or reader.met_unix_time) and not self._has_zone:
            yield "The times are read as UTC. For local days and hours, set --timezone."


def _slots(
    worker: Ints, clock: Ints, instant: Ints, period: str | None
) -> tuple[Ints, Ints, list[str]]:
    """Each booking's slot, and each slot's time. A slot is a time, if workers share their times."""
    starts, first, slot = np.unique(instant, return_index=True, return_inverse=True)
    starts, taken = clock[first], None
    for name in [period] if period else ["1h", "1d"]:
        length = duration_s(name)
        # A stamp of 08:57 is for the shift at nine, but one at 23:00 is for its own day.
        rounded = (clock + (0 if period or length == DAY else length // 2)) // length * length
        if not period:
            sharing, workers = np.median(np.bincount(slot)[slot]), worker[-1] + 1
            are_close = len(starts) > 1 and np.median(np.diff(starts)) < _SHORTEST_SLOT_S
            if sharing < min(_FEW_A_SLOT, workers / 2):
                most_doubled = 0.5  # the share of bookings that may join another of their worker's
            elif are_close or (taken and sharing < workers / 5):
                most_doubled = 0.1
            else:
                break
            if np.mean((np.diff(rounded) == 0) & (np.diff(worker) == 0)) > most_doubled:
                break
        merged = np.unique(rounded, return_inverse=True)
        if period or len(merged[0]) < len(starts):
            (starts, slot), taken = merged, name
    said = f"Few bookings share a time, so a slot is {taken}. For another length, set --period."
    return slot, starts, [said] if taken and not period else []
