"""Turning cells into times, however people spell them."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mcs_sim.sources.reader import Batch

Times = NDArray[np.datetime64]

SETTING = "market.trace.date_order"
_NUMERIC_DATE = r"^(?P<first>\d{1,2})[/.\-](?P<second>\d{1,2})[/.\-](?P<year>\d{4}|\d{2})\b"
_ZONE = r"(?<=\d)\s*(?:UTC|GMT|Z)$|(?<=:\d\d)(?:\.\d+)?\s*[+-]\d\d(?::?\d\d)?$"


class TimeReader:
    """Reads one time column of one file, as clock time: a zone that is named is set aside.

    `rescan` reads the file afresh, to look for a date that shows whether day or month is first.
    """

    def __init__(self, column: str, order: str, rescan: Callable[[], Iterable[Batch]]) -> None:
        self._column = column
        self._order = order
        self._rescan = rescan

    def read(self, batch: Batch) -> Times:
        """The column in whole seconds, with NaT for a blank."""
        cells = batch.columns[self._column]
        if pa.types.is_timestamp(cells.type) and cells.type.tz:
            cells = pc.local_timestamp(cells)
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            return np.asarray(cells.to_numpy(zero_copy_only=False), dtype="datetime64[s]")
        coded = cells.cast(pa.string()).fill_null("").dictionary_encode()
        text = pd.Series(coded.dictionary.to_pylist(), dtype=object)
        times = self._parse(batch, text)
        codes = np.asarray(coded.indices)
        unread = np.isnat(times) & (text != "").to_numpy()
        if unread.any():
            position = int(np.argmax(unread[codes]))
            problem = f"'{cells[position]}' is not a time. Write it like 2024-01-31 18:45:00."
            raise batch.error(self._column, position, problem)
        by_row: Times = times[codes]
        return by_row

    def _parse(self, batch: Batch, text: "pd.Series[str]") -> Times:
        text = text.str.replace(r"\s+", " ", regex=True).str.replace(_ZONE, "", regex=True)
        if text.str.match(_NUMERIC_DATE).any():
            if self._order == "auto":
                self._order = self._find_order(batch)
            text = text.str.replace(_NUMERIC_DATE, self._year_first, regex=True)
        # Without a year, a parser would fill in today's date.
        text = text.where(text.str.contains(r"\d{4}|[A-Za-z]{3}.*\d\d") & text.str.contains(r"\D"))
        times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        for spelling in ("%Y-%m-%d %I:%M:%S %p", "mixed"):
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
        example, portal_style = "", True
        for batch in self._rescan():
            text = pd.Series(
                batch.columns[self._column].unique().drop_null().to_pylist(), dtype=object
            )
            dates = text.str.extract(_NUMERIC_DATE).dropna().astype(int)
            if (dates["second"] > 12).any():
                return "month-first"
            if (dates["first"] > 12).any():
                return "day-first"
            unequal = text[dates.index[dates["first"] != dates["second"]]]
            example = example or next(iter(unequal), "")
            portal_style &= bool(
                unequal.str.fullmatch(r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d [AP]M").all()
            )
        if portal_style:  # the city's portal always puts the month first
            return "month-first"
        position = max(pc.index(first_batch.columns[self._column], example).as_py(), 0)
        raise first_batch.error(
            self._column,
            position,
            f"no date shows whether '{example}' has the day or the month first. "
            f'Set {SETTING} to "day-first" or "month-first".',
        )
