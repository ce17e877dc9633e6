"""Telling which number of a date such as 03/04/05 is the day, the month and the year."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mcs_sim.sources.formats.table import Batch

NUMERIC_DATE = r"^(?P<first>\d{1,2})[/.\-](?P<second>\d{1,2})[/.\-](?P<third>\d{4}|\d{2})\b"
SHORT_DATE = r"^(\d\d)[/.\-](\d{1,2})[/.\-](\d\d)\b"  # whose year could be at either end
_PORTAL_TIME = r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d [AP]M"
_YEAR_MONTH_DAY = {"year-first": (0, 1, 2), "month-first": (2, 0, 1), "day-first": (2, 1, 0)}
_DATES_TO_JUDGE = 12
_MONTH_DAYS = 31

Rescan = Callable[[], Iterable[Batch]]


def iso_date(numbers: tuple[str, ...], order: str) -> str:
    year, month, day = (numbers[at] for at in _YEAR_MONTH_DAY[order])
    if len(year) == 2:  # as POSIX has it
        year = ("20" if year < "69" else "19") + year
    return f"{year}-{month:0>2}-{day:0>2}"


def _distinct_times(batch: Batch) -> "pd.Series[str]":
    cells = batch.columns["time"].unique().drop_null().to_pylist()
    return pd.Series([cell for cell in cells if isinstance(cell, str)], dtype=object)


class ShortYears:
    """Where a year of two digits stands. All files are asked, since each may hold just one day."""

    def __init__(self, rescan: Rescan) -> None:
        self._rescan = rescan

    @cached_property
    def come_first(self) -> bool:
        """A trace's days lie close together, and with day and year swapped they lie years apart."""
        dates = set[tuple[str, ...]]()
        for batch in self._rescan():
            found = _distinct_times(batch).str.extract(SHORT_DATE).dropna().drop_duplicates()
            dates.update(found.itertuples(index=False, name=None))
            if len(dates) >= _DATES_TO_JUDGE:
                break
        gaps = {order: _usual_gap(dates, order) for order in _YEAR_MONTH_DAY}
        gap, otherwise = gaps.pop("year-first"), min(gaps.values())
        return gap < otherwise and (gap <= _MONTH_DAYS or otherwise == np.inf)


def _usual_gap(dates: set[tuple[str, ...]], order: str) -> float:
    """In days, from one date to the next. It is endless if the order makes most impossible."""
    days = []
    for numbers in dates:
        with suppress(ValueError):
            days.append(date.fromisoformat(iso_date(numbers, order)).toordinal())
    if 2 * len(days) <= len(dates):
        return np.inf
    return float(np.median(np.diff(sorted(days)))) if len(days) > 1 else 0


def day_or_month_first(first_batch: Batch, batches: Iterable[Batch], from_portal: bool) -> str:
    """Look through one file for a date that shows it."""
    example = ""
    for batch in batches:
        text = _distinct_times(batch)
        dates = text.str.extract(NUMERIC_DATE).dropna().astype(int)
        days_first, days_second = ((dates[part] > 12).sum() for part in ("first", "second"))
        if days_first or days_second:  # by number, so that one damaged date does not decide
            return "day-first" if days_first > days_second else "month-first"
        unequal = text[dates.index[dates["first"] != dates["second"]]]
        example = example or next(iter(unequal), "")
        from_portal &= bool(unequal.str.fullmatch(_PORTAL_TIME).all())
    if from_portal or not example:  # Chicago's portal always puts the month first
        return "month-first"
    raise first_batch.error(
        "time",
        max(pc.index(first_batch.columns["time"], example).as_py(), 0),
        f"no date shows whether '{example}' has the day or the month first. "
        'Set market.trace.date_order to "day-first" or "month-first"'
        + (', or to "year-first".' if re.match(SHORT_DATE, example) else "."),
    )
