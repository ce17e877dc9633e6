"""A table's cells as arrays of times and places, whichever layout it has."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mcs_sim.errors import LimitError
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.formats.cells import NumberReader, ids, require
from mcs_sim.sources.formats.dates import ShortYears
from mcs_sim.sources.formats.layout import fold
from mcs_sim.sources.formats.table import Batch, Table
from mcs_sim.sources.formats.times import TimeReader
from mcs_sim.sources.traces.layouts import CHICAGO, traits_of
from mcs_sim.sources.traces.margins import data_rows
from mcs_sim.sources.traces.region import is_leap, km_between, on_earth
from mcs_sim.sources.traces.stations import Stations

Rows = dict[str, NDArray[Any]]

MOST_VEHICLES = 2_000_000
_KM_PER_MILE = 1.609344
_NUMBERS = (
    *("latitude", "longitude", "end_latitude", "end_longitude"),
    *("start_area", "end_area", "km", "miles", "occupied"),
)
_UTC_HEADER = re.compile(r"^(utc|gmt)|(utc|gmt)$")
_WAY_ROUND = "To drop such rows and count them, set market.trace.drop_unreadable = true."
_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_PLACE = rf"\[{_NUMBER},{_NUMBER}\]"


def where(rows: Rows, chosen: Bools | Ints) -> Rows:
    return {name: values[chosen] for name, values in rows.items()}


class Fleet:
    """Numbers the vehicles in the order that they are met."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def number(self, batch: Batch, names: pa.Array) -> Ints:
        coded = names if pa.types.is_dictionary(names.type) else names.dictionary_encode()
        codes = np.asarray(coded.indices.cast(pa.int32()).fill_null(len(coded.dictionary)))
        # A Parquet dictionary may list ids that no row has.
        used = np.flatnonzero(np.bincount(codes)[: len(coded.dictionary)])
        numbers: Ints = np.full(len(coded.dictionary) + 1, NOBODY)
        numbers[used] = [
            self.numbers.setdefault(name, len(self.numbers))
            for name in coded.dictionary.take(used).to_pylist()
        ]
        if len(self.numbers) > MOST_VEHICLES:
            raise LimitError(
                f"{batch.place} is over the limit of {MOST_VEHICLES:,} vehicles. If its ids are "
                "those of trips, name the vehicle's column in market.trace.columns.vehicle."
            )
        return numbers.take(codes)


class RowReader:
    """Reads one table. `own_id` is the vehicle's id where the table has no column for it."""

    def __init__(
        self,
        table: Table,
        own_id: str,
        settings: Trace,
        fleet: Fleet,
        stations: Stations,
        short_years: ShortYears,
    ) -> None:
        self._table, self._own_id, self._fleet, self._stations = table, own_id, fleet, stations
        self._traits = traits_of(table.match.layout)
        self._reads_occupancy = settings.kind in ("auto", "vehicles")
        self._numbers = NumberReader(settings.decimal, "market.trace.decimal")
        self._settings = settings
        header = fold(table.match.headers["time"])
        in_utc = self._traits.in_utc or bool(_UTC_HEADER.search(header))
        self.times = TimeReader(
            settings,
            partial(dated_batches, table, settings),
            short_years,
            from_portal=table.match.layout.name == CHICAGO.name,
            in_utc=in_utc,
            is_local="local" in header and not in_utc,
        )

    def __iter__(self) -> Iterator[Rows]:
        for batch in dated_batches(self._table, self._settings):
            rows: Rows = {**self._numbers.read(batch, _NUMBERS)}
            rows["row"] = batch.rows
            has_ids = "vehicle" in batch.columns
            names = ids(batch, "vehicle") if has_ids else pa.repeat(self._own_id, len(batch))
            rows["vehicle"] = self._fleet.number(batch, names)
            rows["time"], rows["instant"] = self.times.read(batch)
            if "miles" in rows:
                rows.setdefault("km", rows.pop("miles") * _KM_PER_MILE)
            if not self._reads_occupancy:
                rows.pop("occupied", None)
            if "occupied" in rows and self._traits.has_other_states:
                rows["occupied"] = np.where(rows["occupied"] > 1, np.nan, rows["occupied"])
            if "occupied" in rows:
                is_known = np.isin(rows["occupied"], (0, 1)) | np.isnan(rows["occupied"])
                require(batch, "occupied", is_known, "expected 0 or 1, not {}.".format)
            if "point" in batch.columns:
                rows |= _points(batch)
            if "route" in batch.columns:
                rows |= _routes(batch)
            if "start_station" in batch.columns:
                rows |= self._stations.places(batch)
            if "start_area" in rows:
                for side in ("start", "end"):
                    tract = batch.columns.get(f"{side}_tract", pa.nulls(len(batch)))
                    rows[f"{side}_hidden"] = np.asarray(tract.is_null(nan_is_null=True))
            if batch.unreadable is not None:
                rows["is_unreadable"] = batch.unreadable
            yield rows


def dated_batches(table: Table, settings: Trace) -> Iterator[Batch]:
    for batch in data_rows(table):
        marks = np.zeros(len(batch), dtype=np.bool_) if settings.drop_unreadable else None
        yield replace(with_dates(batch), unreadable=marks, way_round=_WAY_ROUND)


def with_dates(batch: Batch) -> Batch:
    """Join a column of dates to one of times of day."""
    if "date" not in batch.columns or pa.types.is_timestamp(batch.columns["time"].type):
        return batch
    time, date = (batch.columns[name].cast(pa.string()) for name in ("time", "date"))
    lacks_date = pc.match_substring_regex(time, r"^\d\d?:\d\d")
    if not lacks_date.true_count:
        return batch
    date = pc.replace_substring_regex(date, r" 00:00:00(\.0+)?$", "")
    joined = pc.if_else(lacks_date, pc.binary_join_element_wise(date, time, " "), time)
    return replace(batch, columns={**batch.columns, "time": joined})


def _points(batch: Batch) -> dict[str, Floats]:
    """Rome writes the latitude first, unlike standard WKT."""
    cells = pc.replace_substring(batch.columns["point"], ",", ".")
    pattern = rf"(?i)^POINT ?\( *(?P<latitude>{_NUMBER}) +(?P<longitude>{_NUMBER}) *\)$"
    found = pc.extract_regex(cells, pattern)
    is_point = np.asarray(found.is_valid()) | np.asarray(cells.is_null())
    require(batch, "point", is_point, "expected POINT(latitude longitude), not {}.".format)
    return {
        name: np.asarray(part.cast(pa.float64()))
        for name, part in zip(("latitude", "longitude"), found.flatten(), strict=True)
    }


def _routes(batch: Batch) -> Rows:
    """The ends and length of each [[longitude, latitude], …]."""
    cells = batch.columns["route"]
    if not pa.types.is_string(cells.type):
        cells = pa.array([str([] if route is None else route) for route in cells.to_pylist()])
    cells = pc.replace_substring_regex(cells.fill_null("[]"), r"[\s']", "")
    is_route = pc.match_substring_regex(cells, rf"^\[({_PLACE}(,{_PLACE})*)?\]$")
    problem = "expected a route such as [[-8.58,41.14],[-8.59,41.15]], longitude first."
    batch.reject("route", ~np.asarray(is_route), lambda _: problem)
    cells = pc.if_else(is_route, cells, "[]")
    # An empty route becomes one unknown place, so that every row has a first and a last.
    bare = pc.replace_substring(pc.replace_substring(cells, "[", ""), "]", "")
    numbers = pc.split_pattern(pc.if_else(pc.equal(bare, ""), "nan,nan", bare), ",")
    longitude, latitude = np.asarray(numbers.flatten().cast(pa.float64())).reshape(-1, 2).T
    offsets = np.asarray(numbers.offsets) // 2
    first, last = offsets[:-1], offsets[1:] - 1
    steps = np.append(km_between(latitude[:-1], longitude[:-1], latitude[1:], longitude[1:]), 0)
    steps[last] = 0
    longest = np.maximum.reduceat(steps, first)
    # A damaged point makes a long step each way, and neither may vouch for the other.
    is_short = steps < np.repeat(longest, last - first + 1) / 2
    rest = np.add.reduceat(np.where(is_short, steps, 0), first)
    return {
        "latitude": latitude[first],
        "longitude": longitude[first],
        "end_latitude": latitude[last],
        "end_longitude": longitude[last],
        "km": np.add.reduceat(steps, first),
        "has_leap": is_leap(longest, rest),
        "is_off_earth": np.logical_or.reduceat(~on_earth(latitude, longitude), first),
        "is_one_point": first == last,
    }
