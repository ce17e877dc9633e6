"""What had to be assumed to read a table of a trace, for its user to hear."""

import re
from collections.abc import Iterator

from mcs_sim.errors import InputError
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.formats.layout import Headerless, Layout, words
from mcs_sim.sources.formats.table import Table
from mcs_sim.sources.formats.times import SOME_YEAR, TimeReader
from mcs_sim.sources.traces.layouts import CHICAGO, traits_of
from mcs_sim.sources.traces.likenesses import OF_A_LATITUDE

_ATTENDANCE = (
    r"(is |was |has |did |worker )?"
    r"(show(ed)?|(show(ed|n)?|turn(ed)?) ?up|no ?show|attend(ed|ance)?|present|absent|absence|came)"
    r"( flag| status)?"
)
_OUTCOME = (
    r"(is |was |booking |shift |order |trip )?(status|outcome|cancell?ed|completed|arrived|missed)"
)


def _unread(table: Table, pattern: str) -> str | None:
    return next((each for each in table.match.unread if re.fullmatch(pattern, words(each))), None)


def refuse_attendance_log(table: Table, settings: Trace) -> None:
    if settings.kind == "auto" and (header := _unread(table, _ATTENDANCE)):
        raise InputError(
            f"{table.place} looks like a log of attendance, by its column '{header}'. In a trace "
            "every row shows presence, so those who stayed away would count as present. To take "
            "dropout from it, use: mcs-sim fit LOG --out FILE. For a trace, keep the rows of those "
            "who came, and remove the column or set market.trace.kind."
        )


def assumptions(
    table: Table, times: TimeReader, settings: Trace, *, are_trips: bool
) -> Iterator[str]:
    match, traits = table.match, traits_of(table.match.layout)
    if isinstance(match.layout, Headerless):
        if not settings.columns.given:
            columns = ", ".join(f"{name} ({number})" for name, number in match.headers.items())
            yield (
                f"With no header to go by, the columns are taken as those of {match.layout.name}: "
                f"{columns}. Otherwise, set market.trace.columns."
            )
        if match.first_row not in (0, traits.preamble):
            yield f"{table.place}: the lines above row {match.first_row + 1} are not data."
    if match.guessed:
        columns = ", ".join(f"'{header}' as {name}" for name, header in match.guessed.items())
        yield f"By their names, this takes {columns}. Otherwise, set market.trace.columns."
    if isinstance(match.layout, Layout):
        if header := _unread(table, f"{_ATTENDANCE}|{_OUTCOME}"):
            yield f"The column '{header}' is not read, so a row counts whatever it says there."
        if not are_trips and (header := _unread(table, OF_A_LATITUDE)):
            yield (
                f"The rows are read as points, without '{header}'. If they are trips, "
                "set market.trace.columns.end_latitude and market.trace.columns.end_longitude."
            )
    if "vehicle" not in match.headers and not (
        settings.file_per_vehicle or settings.folder_per_vehicle
    ):
        taken, other = ("folder", "file") if traits.folder_per_vehicle else ("file", "folder")
        yield (
            f"Each {taken}'s name is taken as a vehicle's id. For each {other}'s, set "
            f"market.trace.{other}_per_vehicle."
        )
    if are_trips and settings.kind not in ("auto", "vehicles"):
        yield "market.trace.kind is for points. A table of trips does not use it."
    if times.guessed_order:
        yield (
            f'The dates have years of two digits, and are read as "{times.guessed_order}". '
            "Otherwise, set market.trace.date_order."
        )
    if times.lacks == "year":
        yield (
            f"The dates have no year, so all are taken to be in one, shown as {SOME_YEAR}. "
            "If they pass a New Year, add the year."
        )
    if times.met_false_utc:
        yield (
            f"The column '{match.headers['time']}' is taken as local time, though it is marked as "
            "UTC, so market.trace.timezone does not move it."
        )
    if times.lacks == "date":
        yield (
            "The times have no date, so all are taken to be on one day, shown as 1970-01-01. "
            "If they span several days, add a date column."
        )
    # Chicago's exports mark the city's own clock as UTC.
    is_utc = times.met_utc and match.layout.name != CHICAGO.name
    if settings.timezone is None and (times.met_unix_time or is_utc):
        what = "Unix times" if times.met_unix_time else "The times"
        yield f"{what} are read as UTC. For local days, set market.trace.timezone."
