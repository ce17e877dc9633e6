"""Reading Chicago Taxi Trips, as the city's portal, its API and BigQuery lay them out."""

import glob
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.values import duration
from mcs_sim.sources.cells import NumberReader, ids
from mcs_sim.sources.reader import Batch, Layout, read_batches
from mcs_sim.sources.times import TimeReader

_COORDINATES = {
    "start_lat": ["Pickup Centroid Latitude", "pickup_latitude"],
    "start_lon": ["Pickup Centroid Longitude", "pickup_longitude"],
    "end_lat": ["Dropoff Centroid Latitude", "dropoff_latitude"],
    "end_lon": ["Dropoff Centroid Longitude", "dropoff_longitude"],
}
_LAYOUT = Layout(
    required={
        "vehicle": ["Taxi ID"],
        "time": ["Trip Start Timestamp"],
        "start_area": ["Pickup Community Area"],
        "end_area": ["Dropoff Community Area"],
        **_COORDINATES,
    },
    optional={
        "miles": ["Trip Miles"],
        "start_tract": ["Pickup Census Tract"],
        "end_tract": ["Dropoff Census Tract"],
    },
)
_NUMBERS = ["start_area", "end_area", "miles", *_COORDINATES]
_TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".parquet", ".pq", ".json", ".jsonl"}


@dataclass(frozen=True)
class AreaTrips:
    """The usable trips that start or end in one area, and what the whole trace says besides."""

    trips: pd.DataFrame
    arrival_prob: "pd.Series[float]"  # of every vehicle in the trace
    periods: int
    rows: int
    dropped: dict[str, int]
    files: tuple[Path, ...]
    passed_over: tuple[Path, ...]


def trace_files(pattern: str) -> tuple[tuple[Path, ...], tuple[Path, ...]]:
    """The files that a path, folder or glob names, and those in a folder that are not tables."""
    path = Path(pattern)
    if path.is_file():
        return (path,), ()
    if path.is_dir():
        found = [
            file
            for file in sorted(path.rglob("*"))
            if file.is_file() and not any(part[0] in "._" for part in file.relative_to(path).parts)
        ]
        files = [file for file in found if file.suffix.lower() in _TABLE_ENDINGS]
    else:
        matches = map(Path, sorted(glob.glob(pattern, recursive=True)))  # noqa: PTH207
        found = files = [file for file in matches if file.is_file()]
    if not files:
        raise InputError(f"market.trace.path: no trip file is at {pattern}. Check the path.")
    return tuple(files), tuple(file for file in found if file not in files)


def read_area(settings: Trace) -> AreaTrips:
    """Read a trace, or reuse the last reading while its files are unchanged."""
    if settings.path is None:
        raise InputError(
            "market.trace.path is not set. Give a file, folder or glob of Chicago taxi trips, "
            "as in --set market.trace.path=trips.csv."
        )
    files, passed_over = trace_files(settings.path)
    stamps = tuple((stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, files))
    return _read_area(settings, files, passed_over, stamps)


@lru_cache(maxsize=2)
def _read_area(
    settings: Trace, files: tuple[Path, ...], passed_over: tuple[Path, ...], _stamps: object
) -> AreaTrips:
    period_s = int(duration(settings.period).total_seconds())
    rows, dropped = 0, Counter[str]()
    seen: set[tuple[str, int]] = set()
    kept = []
    for file in files:
        numbers = NumberReader(settings.decimal, "market.trace.decimal")
        times = TimeReader("time", settings.date_order, partial(read_batches, file, _LAYOUT))
        for batch in read_batches(file, _LAYOUT):
            rows += len(batch)
            trips = _frame(batch, numbers, times)
            trips = _drop(trips, trips["vehicle"].isna(), "no vehicle id", dropped)
            trips = _drop(trips, trips["time"].isna(), "no start time", dropped)
            active = trips[["vehicle"]].assign(period=trips["time"].astype("int64") // period_s)
            seen.update(active.drop_duplicates().itertuples(index=False, name=None))
            places = trips[list(_COORDINATES)]
            trips = _drop(trips, places.isna().any(axis=1), "no coordinates", dropped)
            trips = _drop(trips, ~_on_earth(trips), "impossible coordinates", dropped)
            inside = (trips["start_area"] == settings.area) | (trips["end_area"] == settings.area)
            kept.append(trips[inside].astype({"vehicle": object}))
    if not seen:
        raise InputError(f"{settings.path} has no trips with a taxi id and a start time.")
    periods = len({period for _, period in seen})
    arrival_prob = pd.Series(Counter(vehicle for vehicle, _ in seen)) / periods
    # Sorted, so that a market does not depend on the order of rows or files.
    trips = pd.concat(kept).sort_values(["vehicle", "time", *_NUMBERS], ignore_index=True)
    return AreaTrips(trips, arrival_prob, periods, rows, dict(+dropped), files, passed_over)


def _frame(batch: Batch, numbers: NumberReader, times: TimeReader) -> pd.DataFrame:
    frame = pd.DataFrame({"miles": np.nan, **numbers.read(batch, _NUMBERS)})
    frame["vehicle"] = ids(batch, "vehicle").dictionary_encode().to_pandas()
    frame["time"] = times.read(batch)
    for tract in ("start_tract", "end_tract"):
        frame[tract] = tract in batch.columns and ~np.asarray(
            batch.columns[tract].is_null(nan_is_null=True)
        )
    return frame


def _on_earth(trips: pd.DataFrame) -> "pd.Series[bool]":
    """Receivers without a fix write 0, 0."""
    latitude, longitude = trips[["start_lat", "end_lat"]], trips[["start_lon", "end_lon"]]
    unset = ((latitude.to_numpy() == 0) & (longitude.to_numpy() == 0)).any(axis=1)
    possible = (latitude.abs() <= 90).all(axis=1) & (longitude.abs() <= 180).all(axis=1)
    return possible.mask(unset, False)


def _drop(
    trips: pd.DataFrame, unusable: "pd.Series[bool]", reason: str, dropped: Counter[str]
) -> pd.DataFrame:
    dropped[reason] += int(unusable.sum())
    return trips[~unusable]
