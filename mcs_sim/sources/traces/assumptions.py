"""What had to be assumed to read a table of a trace, for its user to hear."""

from collections.abc import Iterator

from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.formats.layout import Headerless
from mcs_sim.sources.formats.table import Table
from mcs_sim.sources.formats.times import TimeReader
from mcs_sim.sources.traces.layouts import CHICAGO, traits_of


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
    if times.has_dates is False:
        yield (
            "The times have no date, so all are taken to be on one day, shown as 1970-01-01. "
            "If they span several days, add a date column."
        )
    # Chicago's exports mark the city's own clock as UTC.
    is_utc = times.met_utc and match.layout.name != CHICAGO.name
    if settings.timezone is None and (times.met_unix_time or is_utc):
        what = "Unix times" if times.met_unix_time else "The times"
        yield f"{what} are read as UTC. For local days, set market.trace.timezone."
