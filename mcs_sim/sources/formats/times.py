"""Turning cells into times, however people spell them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mcs_sim.model.market import Floats, Ints
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.formats.cells import require
from mcs_sim.sources.formats.dates import (
    NUMERIC_DATE,
    Rescan,
    ShortYears,
    day_or_month_first,
    iso_date,
)
from mcs_sim.sources.formats.table import Batch

Times = NDArray[np.datetime64]

NO_TIME = np.iinfo(np.int64).min  # NaT, as a number
SOME_YEAR = 1972  # for dates that have none; it has a 29 February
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
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_DAY = r"\d\d?[/.\-]\d\d?|\d\d?[ \-][A-Za-z]{3,9}|[A-Za-z]{3,9}[ \-]+\d\d?"
# What a file's times may all lack: how such a time looks, and how it is made whole.
_PARTIAL = {
    "date": (rf"^({_CLOCK})$", r"1970-01-01 \1"),
    "year": (rf"^({_DAY})\.?(?:[ ,T]+({_CLOCK}))?$", rf"\1/{SOME_YEAR} \2"),
}
_SPELLINGS = ("%Y-%m-%d %I:%M:%S %p", "mixed")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_YEAR_LAST = rf"^\w{{3}} ({'|'.join(_MONTHS)}) (\d\d) (\d\d:\d\d:\d\d) ([+-]\d{{4}}) (\d{{4}})$"
_MOST_REMEMBERED = 200_000


class TimeReader:
    """Reads the `time` column of one file, in seconds since 1970.

    `rescan` reads the file afresh, to look for a date that shows whether day or month is first.
    `in_utc` is for a file whose times are known to be UTC, though they do not say so.
    `is_local` is for one whose times are known to be local, even where they are marked as UTC.
    """

    def __init__(
        self,
        settings: Trace,
        rescan: Rescan,
        short_years: ShortYears,
        *,
        from_portal: bool,
        in_utc: bool,
        is_local: bool,
    ) -> None:
        self._stated_order, self._zone = settings.date_order, settings.timezone
        self._order: str | None = (
            None if settings.date_order in ("auto", "year-first") else settings.date_order
        )
        self._rescan, self._short_years = rescan, short_years
        self._from_portal, self._in_utc, self._is_local = from_portal, in_utc, is_local
        self._remembered: dict[str, tuple[int, float]] = {"": (NO_TIME, np.nan)}
        self.met_unix_time = self.met_utc = self.met_false_utc = False
        self.lacks: str | None = None  # "date", "year" or "", once a time is met
        self.guessed_order: str | None = None  # of dates whose year could be at either end

    def read(self, batch: Batch) -> tuple[Ints, Ints]:
        """Clock times, and times that run on evenly when the clocks change. NO_TIME is a blank."""
        clock, offset = self._as_written(self._made_whole(batch))
        if self._in_utc:
            offset = np.zeros(len(clock)) if offset is None else np.nan_to_num(offset)
        if offset is None:
            return clock, clock
        is_zoned = ~np.isnan(offset) & (clock != NO_TIME)
        if self._is_local and not self.met_unix_time:
            self.met_false_utc |= not offset[is_zoned].all()
            is_zoned &= offset != 0
        self.met_utc |= bool(is_zoned.any()) and not offset[is_zoned].any()
        instant = clock - np.where(is_zoned, offset, 0).astype(np.int64)
        if self._zone is not None:
            utc = pd.DatetimeIndex(instant[is_zoned].view("datetime64[s]"), tz="UTC")
            clock[is_zoned] = _seconds(utc.tz_convert(self._zone).tz_localize(None))
        return clock, instant

    def _made_whole(self, batch: Batch) -> Batch:
        """Give the times a date or a year, if the file's first time has none."""
        cells = batch.columns["time"]
        if cells.null_count == len(cells):
            return batch
        if pa.types.is_time(cells.type):
            cells = cells.cast(pa.string())
        if self.lacks is None:
            first = cells.drop_null()[0].as_py() if pa.types.is_string(cells.type) else ""
            lacking = (part for part, (look, _) in _PARTIAL.items() if re.match(look, first))
            self.lacks = "" if re.fullmatch(r"\d+\.\d+", first) else next(lacking, "")
        if not self.lacks:
            return batch
        look, whole = _PARTIAL[self.lacks]
        is_alike = pc.match_substring_regex(cells, look).fill_null(True)
        problem = f"expected a time with no {self.lacks}, as in the rows above, not {{}}."
        require(batch, "time", np.asarray(is_alike), problem.format)
        cells = pc.replace_substring_regex(pc.if_else(is_alike, cells, None), look, whole)
        return replace(batch, columns={**batch.columns, "time": pc.utf8_rtrim_whitespace(cells)})

    def _as_written(self, batch: Batch) -> tuple[Ints, Floats | None]:
        """Clock times, and how many seconds each is ahead of UTC, where the cell tells."""
        cells = batch.columns["time"]
        if pa.types.is_timestamp(cells.type) and cells.type.tz:
            # By pandas, since older Arrows know zones only by name, and not as +02:00.
            clock = _seconds(pd.DatetimeIndex(cells.to_pandas()).tz_localize(None))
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
        problem = "'{}' is not a time. Write it like 2024-01-31 18:45:00."
        batch.reject("time", unread[codes], problem.format)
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
        text = text.str.replace(NUMERIC_DATE, partial(self._as_iso, batch), regex=True)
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

    def _as_iso(self, batch: Batch, date: re.Match[str]) -> str:
        is_short = len(date["first"]) == len(date["third"]) == 2
        is_guess = is_short and self._stated_order == "auto"
        if (is_guess and self._short_years.come_first) or (
            is_short and self._stated_order == "year-first"
        ):
            order = "year-first"
        else:
            order = self._order = self._order or day_or_month_first(
                batch, map(self._made_whole, self._rescan()), self._from_portal
            )
        if is_guess:
            self.guessed_order = order
        return iso_date(date.groups(), order)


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
