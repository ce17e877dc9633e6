"""Turning cells into times, however people spell them."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mcs_sim.model.market import Floats, Ints
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.formats.cells import require
from mcs_sim.sources.formats.table import Batch

Times = NDArray[np.datetime64]

NO_TIME = np.iinfo(np.int64).min  # NaT, as a number
_NUMERIC_DATE = r"^(?P<first>\d{1,2})[/.\-](?P<second>\d{1,2})[/.\-](?P<year>\d{4}|\d{2})\b"
# A zone follows the time of day. After it may come its name, or the year, as Foursquare has it.
_ZONE = (
    r"(?i)^(?P<clock>.*?(?:\d:\d\d(?::\d\d)?|\dT\d{4}(?:\d\d)?|\d{14})(?:[.,]\d+)?(?: ?[AP]M)?"
    r"|.*\d(?= ?(?:UTC|GMT|Z)$)) ?"
    r"(?:(?:UTC|GMT)? ?(?P<sign>[+\-−])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?: [A-Z]{2,5})?"
    r"|UTC|GMT|Z)(?: ?\(.*\)|\[.*\])?(?P<year> \d{4})?$"
)
_UNREAD_ZONE = (
    r"(?i)UTC|GMT|\dZ\b|:\d\d(?:[.,]\d+)? ?(?:[AP]M ?)?(?:[+-]\d|(?-i:[A-Z]{1,3}[SDE]T)\b)"
)
_TIME_OF_DAY = r"^(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?)$"
_SPELLINGS = ("%Y-%m-%d %I:%M:%S %p", "mixed")
_PORTAL_TIME = r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d [AP]M"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_YEAR_LAST = rf"^\w{{3}} ({'|'.join(_MONTHS)}) (\d\d) (\d\d:\d\d:\d\d) ([+-]\d{{4}}) (\d{{4}})$"
_MOST_REMEMBERED = 200_000


class TimeReader:
    """Reads the `time` column of one file, in seconds since 1970.

    `rescan` reads the file afresh, to look for a date that shows whether day or month is first.
    `in_utc` is for a file whose times are known to be UTC, though they do not say so.
    """

    def __init__(
        self,
        settings: Trace,
        rescan: Callable[[], Iterable[Batch]],
        *,
        from_portal: bool,
        in_utc: bool,
    ) -> None:
        self._order: str = settings.date_order
        self._zone = settings.timezone
        self._rescan = rescan
        self._from_portal, self._in_utc = from_portal, in_utc
        self._remembered: dict[str, tuple[int, float]] = {"": (NO_TIME, np.nan)}
        self.met_unix_time = self.met_utc = False
        self.has_dates: bool | None = None  # unknown until a time is met

    def read(self, batch: Batch) -> tuple[Ints, Ints]:
        """Clock times, and times that run on evenly when the clocks change. NO_TIME is a blank."""
        clock, offset = self._as_written(self._on_one_day(batch))
        if self._in_utc:
            offset = np.zeros(len(clock)) if offset is None else np.nan_to_num(offset)
        if offset is None:
            return clock, clock
        is_zoned = ~np.isnan(offset) & (clock != NO_TIME)
        self.met_utc |= bool(is_zoned.any()) and not offset[is_zoned].any()
        instant = clock - np.where(is_zoned, offset, 0).astype(np.int64)
        if self._zone is not None:
            utc = pd.DatetimeIndex(instant[is_zoned].view("datetime64[s]"), tz="UTC")
            clock[is_zoned] = _seconds(utc.tz_convert(self._zone).tz_localize(None))
        return clock, instant

    def _on_one_day(self, batch: Batch) -> Batch:
        """Give times of day the date 1970-01-01, if the file's first time has none."""
        cells = batch.columns["time"]
        if cells.null_count == len(cells):
            return batch
        if pa.types.is_time(cells.type):
            cells = cells.cast(pa.string())
        if self.has_dates is None:
            self.has_dates = not re.match(_TIME_OF_DAY, str(cells.drop_null()[0].as_py()))
        if self.has_dates:
            return batch
        is_bare = np.asarray(pc.match_substring_regex(cells, _TIME_OF_DAY).fill_null(True))
        problem = "expected a time of day with no date, as in the rows above, not {}."
        require(batch, "time", is_bare, problem.format)
        dated = pc.binary_join_element_wise("1970-01-01", cells, " ")
        return replace(batch, columns={**batch.columns, "time": dated})

    def _as_written(self, batch: Batch) -> tuple[Ints, Floats | None]:
        """Clock times, and how many seconds each is ahead of UTC, where the cell tells."""
        cells = batch.columns["time"]
        if pa.types.is_timestamp(cells.type) and cells.type.tz:
            clock = _seconds(pc.local_timestamp(cells))
            return clock, (clock - _seconds(cells)).astype(np.float64)
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            return _seconds(cells), None
        if pa.types.is_floating(cells.type):
            whole = pc.floor(pc.if_else(pc.is_finite(cells), cells, None))
            cells = whole.cast(pa.int64(), safe=False)
        try:
            cells = cells.cast(pa.string())
        except pa.ArrowException:
            raise batch.error("time", 0, f"expected times, not {cells.type}.") from None
        first = cells[0].as_py() or ""
        with suppress(pa.ArrowInvalid):
            if re.match(r"\d{4}-", first):
                return _iso_times(cells)
            if re.match(_YEAR_LAST, first):
                return _iso_times(_with_year_first(cells))
        coded = cells.fill_null("").dictionary_encode()
        clock, offset = self._distinct(batch, coded.dictionary)
        codes = np.asarray(coded.indices)
        unread = (clock == NO_TIME) & np.asarray(pc.not_equal(coded.dictionary, ""))
        if unread.any():
            position = int(np.argmax(unread[codes]))
            problem = f"'{cells[position]}' is not a time. Write it like 2024-01-31 18:45:00."
            raise batch.error("time", position, problem)
        return clock[codes], None if np.isnan(offset).all() else offset[codes]

    def _distinct(self, batch: Batch, cells: pa.Array) -> tuple[Ints, Floats]:
        clock, offset = _unix_times(cells), np.zeros(len(cells))
        spelt = clock == NO_TIME
        self.met_unix_time |= not spelt.all()
        texts = cells.filter(spelt).to_pylist()
        # Parsing is slow, and a trace with rounded times has the same few in every batch.
        if len(self._remembered) > _MOST_REMEMBERED:
            self._remembered = {"": self._remembered[""]}
        if new := [text for text in texts if text not in self._remembered]:
            self._remembered.update(zip(new, self._parse(batch, new), strict=True))
        if texts:
            clock[spelt], offset[spelt] = zip(*map(self._remembered.get, texts), strict=True)
        return clock, offset

    def _parse(self, batch: Batch, cells: list[str]) -> Iterable[tuple[int, float]]:
        text = pd.Series(cells, dtype=object).str.replace(r"\s+", " ", regex=True)
        zone = text.str.extract(_ZONE)
        offset = zone["hours"].astype(float) * 3600 + zone["minutes"].astype(float).fillna(0) * 60
        offset = offset.mask(zone["sign"] != "+", -offset)
        offset = offset.mask(zone["clock"].notna() & zone["sign"].isna(), 0)
        text = text.str.replace(_ZONE, r"\g<clock>\g<year>", regex=True)
        # The parser would apply or ignore a zone that is still there, and say nothing.
        text = text.mask(text.str.contains(_UNREAD_ZONE), "")
        text = text.str.replace(r"^(\d{8})(\d{6})$", r"\1T\2", regex=True)
        return zip(_seconds(self._clock(batch, text)).tolist(), offset.tolist(), strict=True)

    def _clock(self, batch: Batch, text: "pd.Series[str]") -> Times:
        if text.str.match(_NUMERIC_DATE).any():
            if self._order == "auto":
                self._order = self._find_order(batch)
            text = text.str.replace(_NUMERIC_DATE, self._year_first, regex=True)
        # Without a year, a parser would fill in today's date.
        text = text.where(text.str.contains(r"\d{4}|[A-Za-z]{3}.*\d\d") & text.str.contains(r"\D"))
        times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        for spelling in _SPELLINGS:
            # "mixed" would read an impossible month as the day.
            left = (
                times.isna()
                & text.notna()
                & ~text.str.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D", na=False)
            )
            if left.any():
                again = pd.to_datetime(text[left], format=spelling, errors="coerce", utc=True)
                times = times.dt.as_unit("s").mask(left, again.dt.as_unit("s"))
        return np.asarray(times.dt.tz_localize(None), dtype="datetime64[s]")

    def _year_first(self, date: re.Match[str]) -> str:
        month, day = date["first"], date["second"]
        if self._order == "day-first":
            month, day = day, month
        year = date["year"] if len(date["year"]) == 4 else f"20{date['year']}"
        return f"{year}-{month:0>2}-{day:0>2}"

    def _find_order(self, first_batch: Batch) -> str:
        example, portal_style = "", self._from_portal
        for batch in self._rescan():
            text = pd.Series(batch.columns["time"].unique().drop_null().to_pylist(), dtype=object)
            dates = text.str.extract(_NUMERIC_DATE).dropna().astype(int)
            if (dates["second"] > 12).any():
                return "month-first"
            if (dates["first"] > 12).any():
                return "day-first"
            unequal = text[dates.index[dates["first"] != dates["second"]]]
            example = example or next(iter(unequal), "")
            portal_style &= bool(unequal.str.fullmatch(_PORTAL_TIME).all())
        if portal_style or not example:  # Chicago's portal always puts the month first
            return "month-first"
        position = max(pc.index(first_batch.columns["time"], example).as_py(), 0)
        raise first_batch.error(
            "time",
            position,
            f"no date shows whether '{example}' has the day or the month first. "
            'Set market.trace.date_order to "day-first" or "month-first".',
        )


def _seconds(times: pa.Array | pd.DatetimeIndex | Times) -> Ints:
    if isinstance(times, pa.Array):
        times = times.to_numpy(zero_copy_only=False)
    return np.array(times, dtype="datetime64[s]").view(np.int64)


def _iso_times(cells: pa.Array) -> tuple[Ints, Floats | None]:
    """The fast way, for ISO 8601 with a zone in every cell or in none."""
    if not re.search(r":.*[Z+-]", cells[0].as_py()):
        return _seconds(cells.cast(pa.timestamp("us"))), None
    instant = _seconds(cells.cast(pa.timestamp("us", "UTC")))
    clock = _seconds(pc.utf8_slice_codeunits(cells, 0, 19).cast(pa.timestamp("s")))
    return clock, (clock - instant).astype(np.float64)


def _with_year_first(cells: pa.Array) -> pa.Array:
    """Foursquare's spelling as ISO 8601, since parsing it cell by cell is ten times slower."""
    cells = pc.replace_substring_regex(cells, _YEAR_LAST, r"\5-\1-\2T\3\4")
    for number, month in enumerate(_MONTHS, 1):
        cells = pc.replace_substring(cells, month, f"{number:02}")
    return cells


def _unix_times(cells: pa.Array) -> Ints:
    """Seconds from 1973 to 2033, or their thousandths and so on from 2001, and else NO_TIME.

    Other numbers could be anything: 20240131, a spreadsheet's day, seconds since some start.
    """
    pattern = r"^(?P<seconds>1\d{9}|[1-9]\d{8})(?:[.,]\d+)?$|^(?P<finer>1\d{9})(?:\d{3}){1,3}$"
    found = pc.extract_regex(cells, pattern)
    digits = pc.binary_join_element_wise(*found.flatten(), "")
    return np.array(digits.cast(pa.int64()).fill_null(NO_TIME))
