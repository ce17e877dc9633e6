"""The settings that name a market's input files and say how to read them."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mcs_sim.scenario.values import (
    Amount,
    Count,
    Duration,
    Positive,
    ProbabilitySpan,
    Rows,
    Section,
    Word,
)

PATH_KEYS = (
    "market.roster",
    "market.trace.path",
    "market.trace.boundaries",
    "market.trace.polygon",
    "market.trace.streets",
    "market.tables.tasks",
    "market.tables.workers",
    "market.tables.pairs",
)

DecimalMark = Literal["auto", ".", ","]
DateOrder = Literal["auto", "month-first", "day-first", "year-first"]
Kind = Literal["auto", "vehicles", "pedestrians", "check-ins"]
Scalable = Literal[
    "budget", "demand", "redundancy", "intent_prior", "arrival_prob", "quality", "payment", "cost"
]


def _valid_box(box: Any) -> Any:
    if isinstance(box, list | tuple) and [type(side) in (int, float) for side in box] == [True] * 4:
        west, south, east, north = box
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            return box
    raise ValueError("should be [west, south, east, north] in degrees, longitudes first")


def _valid_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('should be a time zone such as "America/Los_Angeles"') from None
    return name


def _valid_column(column: Any) -> Any:
    if (type(column) is int and column >= 1) or (isinstance(column, str) and column.strip()):
        return column
    raise ValueError("should be a header, or a column's number from 1")


def _valid_start(given: Any) -> Any:
    try:
        time = None if given is None else datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise ValueError('should be a date or a time, such as "2008-05-28 06:00"') from None
    if time and (time.tzinfo or time.microsecond):
        raise ValueError("should be in whole seconds of the trace's own clock, with no time zone")
    return time and time.isoformat(" ")


Box = Annotated[tuple[float, float, float, float], BeforeValidator(_valid_box)]
Column = Annotated[int | str, BeforeValidator(_valid_column)]


class Columns(Section):
    """A trace's own headers, or column numbers for a file that has none."""

    vehicle: Column | None = None
    time: Column | None = None
    latitude: Column | None = None
    longitude: Column | None = None
    occupied: Column | None = None
    end_latitude: Column | None = None
    end_longitude: Column | None = None
    km: Column | None = None
    miles: Column | None = None

    @property
    def given(self) -> dict[str, int | str]:
        return {name: column for name, column in self if column is not None}

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        given = self.given
        kinds = {type(column) for column in given.values()}
        if len(kinds) > 1:
            raise ValueError("give headers or column numbers, not some of each")
        if len(set(given.values())) < len(given):
            raise ValueError("two keys name the same column")
        of_trips = given.keys() & {"end_latitude", "end_longitude", "km", "miles"}
        if of_trips and "occupied" in given:
            raise ValueError(f"occupied is for points and {min(of_trips)} for trips. Keep one")
        needed = ["time", "latitude", "longitude"]
        needed += ["end_latitude", "end_longitude"] if of_trips else []
        if kinds == {int} and (missing := [name for name in needed if name not in given]):
            raise ValueError(f"with column numbers, also give {', '.join(missing)}")
        return self


class Trace(Section):
    path: Rows = None
    area: Count = 77
    boundaries: str | None = None
    radius_km: Positive = 1.25
    box: Box | None = None
    polygon: str | None = None
    period: Duration = "1d"
    start: Annotated[str | None, BeforeValidator(_valid_start)] = None
    gaps: Annotated[Literal["skip", "absent"], Word] = "skip"
    keep_arrival_prob: ProbabilitySpan = (0.56, 0.96)
    spread: bool = True
    kind: Annotated[Kind, Word] = "auto"
    gap: Duration = "15min"
    stop: Duration = "5min"
    streets: str | None = None
    snap_km: Positive = 1.0
    columns: Columns = Columns()
    file_per_vehicle: bool = False
    folder_per_vehicle: bool = False
    timezone: Annotated[str, AfterValidator(_valid_zone)] | None = None
    decimal: DecimalMark = "auto"
    date_order: Annotated[DateOrder, Word] = "auto"
    drop_unreadable: bool = False

    @property
    def start_s(self) -> float:
        """In seconds from 1970, as a trace's times are. Without a start, all of it is history."""
        if self.start is None:
            return math.inf
        return (datetime.fromisoformat(self.start) - datetime(1970, 1, 1)).total_seconds()

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.box is not None and self.polygon is not None:
            raise ValueError("box and polygon are both set. Keep one")
        if self.file_per_vehicle and self.folder_per_vehicle:
            raise ValueError("file_per_vehicle and folder_per_vehicle are both set. Keep one")
        return self


class Tables(Section):
    tasks: Rows = None
    workers: Rows = None
    pairs: Rows = None
    scale: dict[Scalable, Amount] = Field(default_factory=dict)
    decimal: DecimalMark = "auto"
