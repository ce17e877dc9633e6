"""One pass over a trace's files, which keeps the trips of a region and counts all the rest."""

from collections import Counter
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from mcs_sim.model.market import NOBODY, Bools, Ints
from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.values import duration
from mcs_sim.sources.files import File, Stamps, region_file, stamps, trace_paths, unpack
from mcs_sim.sources.formats.layout import Headerless
from mcs_sim.sources.formats.reader import misspelling_notes, open_table
from mcs_sim.sources.formats.table import EmptyFileError, Table
from mcs_sim.sources.formats.times import NO_TIME
from mcs_sim.sources.traces.layouts import SAN_FRANCISCO, layouts_for
from mcs_sim.sources.traces.points import POINT_FIELDS, cut
from mcs_sim.sources.traces.region import on_earth, shape_in_degrees
from mcs_sim.sources.traces.rows import Fleet, RowReader, Rows, where
from mcs_sim.sources.traces.spool import Records, Spool, tallied
from mcs_sim.sources.traces.tallies import Busiest, Presence, Tally

SIDES = {"start": ("latitude", "longitude"), "end": ("end_latitude", "end_longitude")}
# In the order that a vehicle's trips are sorted by.
_TRIP_FIELDS = {
    "vehicle": "i4",
    "time": "i8",
    **dict.fromkeys(["start_area", "end_area", "km", *SIDES["start"], *SIDES["end"]], "f8"),
    **dict.fromkeys(["start_hidden", "end_hidden"], "?"),
}
_USED_AFTER_READING = ("keep_arrival_prob", "spread", "radius_km", "streets", "snap_km")
_MOST_NOTES = 8


def read_trace(settings: Trace) -> "Reading":
    """Read a trace, or reuse an earlier reading while its files are unchanged."""
    paths, others = ([], []) if isinstance(settings.path, Frame) else trace_paths(settings.path)
    region = region_file(settings)
    watched = [*paths, region] if region and region.is_file() else paths
    usual = Trace()
    settings = settings.model_copy(update={k: getattr(usual, k) for k in _USED_AFTER_READING})
    return _read(settings, tuple(paths), tuple(others), stamps(watched))


@lru_cache(maxsize=8)
def _read(
    settings: Trace, paths: tuple[Path, ...], others: tuple[Path, ...], _: Stamps
) -> "Reading":
    if isinstance(settings.path, Frame):
        return Reading(settings, [File.of(settings.path)], [])
    unpacked = [unpack(path) for path in paths]
    passed_over = [*map(File, others), *(file for _, rest in unpacked for file in rest)]
    return Reading(settings, [file for tables, _ in unpacked for file in tables], passed_over)


class Reading:
    """What a trace holds. Runs share it, so nothing may change it once it is made."""

    def __init__(self, settings: Trace, files: list[File], passed_over: list[File]) -> None:
        self.files, self.passed_over = files, passed_over
        self.layouts: dict[str, dict[str, str]] = {}  # the header that each column was read from
        self.rows = 0
        self.span: tuple[int, int] | None = None  # the first and last time
        self.presence = Presence(int(duration(settings.period).total_seconds()))
        self.busiest = Busiest()
        self.shape = shape_in_degrees(settings)
        self.by_area = False  # whether the rows' own area numbers decide what is in the region
        self.lacks_region = False  # whether some rows have neither those nor a shape to lie in
        self._settings, self._candidates = settings, layouts_for(settings)
        self._dropped, self._notes = Counter[str](), dict[str, None]()
        self._fleet = Fleet()
        self._row_counts = self._trip_counts = np.zeros(0, dtype=np.int64)  # of each vehicle
        self._kept = Spool(_TRIP_FIELDS)
        self._area_places = {is_hidden: (Tally(), Tally()) for is_hidden in (True, False)}

        points = Spool(POINT_FIELDS)
        for file in files:
            self._read_file(file, points)
        gap_s, stop_s = (int(duration(d).total_seconds()) for d in (settings.gap, settings.stop))
        for records in points.groups():
            trips, on_trips = cut(records, gap_s, stop_s, self._dropped)
            self.presence.add(on_trips["vehicle"], on_trips["time"])
            self._add_trips(trips, np.ones(len(trips["vehicle"]), dtype=np.bool_))
        self.vehicles = self._vehicle_table()

    @property
    def dropped(self) -> dict[str, int]:
        return dict(+self._dropped)

    @property
    def notes(self) -> list[str]:
        notes = list(self._notes)
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES:,} more notes are not shown."]
        if others := self.passed_over:
            more = f" and {len(others) - _MOST_NOTES:,} more" * (len(others) > _MOST_NOTES)
            names = ", ".join(map(str, others[:_MOST_NOTES]))
            notes.append(f"Not read, since they are not tables: {names}{more}.")
        return notes

    def trips_of(self, vehicle: int) -> Records:
        """A vehicle's trips in the region, in an order that no order of rows or files changes."""
        trips = self._kept.of(vehicle, vehicle + 1)
        return trips[np.lexsort([trips[name] for name in reversed(_TRIP_FIELDS)])]

    def area_centre(self) -> tuple[float, float]:
        """Chicago gives a trip the centre of its area wherever it withholds the census tract."""
        hidden, exact = ([t.median() for t in self._area_places[key]] for key in (True, False))
        latitude, longitude = exact if None in hidden else hidden
        assert latitude is not None and longitude is not None, "the area has no trip"
        return latitude, longitude

    def _read_file(self, file: File, points: Spool) -> None:
        try:
            table = open_table(file, self._candidates)
        except EmptyFileError:
            if len(self.files) == 1:
                raise
            self._notes[f"{file} is empty."] = None
            return
        layout = table.match.layout
        self.layouts.setdefault(layout.name, table.match.headers)
        own_id = file.stem.removeprefix("new_") if layout is SAN_FRANCISCO else file.stem
        reader = RowReader(table, own_id, self._settings, self._fleet)
        for rows in reader:
            self._add_rows(rows, points)
        notes = [*table.notes.values(), *misspelling_notes(table), *self._assumptions(table)]
        if reader.times.met_unix_time and self._settings.timezone is None:
            notes.append("Unix times are read as UTC. For local days, set market.trace.timezone.")
        self._notes.update(dict.fromkeys(notes))

    def _assumptions(self, table: Table) -> list[str]:
        layout, notes = table.match.layout, []
        if isinstance(layout, Headerless):
            if not self._settings.columns.given:
                notes.append(
                    f"With no header to go by, the columns are taken as those of {layout.name}: "
                    f"{', '.join(layout.cells)}. Otherwise, set market.trace.columns."
                )
            if first_row := table.match.first_row:
                notes.append(f"{table.place}: the lines above row {first_row + 1} are not data.")
        return notes

    def _add_rows(self, rows: Rows, points: Spool) -> None:
        usable = np.ones(len(rows["vehicle"]), dtype=np.bool_)
        self.rows += len(usable)

        def drop(reason: str, unusable: Bools) -> None:
            self._dropped[reason] += int(np.count_nonzero(usable & unusable))
            usable[:] &= ~unusable

        are_trips = "end_latitude" in rows
        drop("no vehicle id", rows["vehicle"] == NOBODY)
        # A row of totals has text where the id would be, and neither a time nor a place.
        has_facts = (rows["time"] != NO_TIME) | ~np.isnan(rows["latitude"])
        self._row_counts = tallied(self._row_counts, rows["vehicle"][usable & has_facts])
        drop("no start time" if are_trips else "no time", rows["time"] == NO_TIME)
        if usable.any():
            time = rows["time"][usable]
            extremes = [int(time.min()), int(time.max()), *(self.span or ())]
            self.span = min(extremes), max(extremes)
            self.presence.observe(time)
            if are_trips:  # a trip shows presence even where its places are withheld
                self.presence.add(rows["vehicle"][usable], time)
        places = [(rows[lat], rows[lon]) for lat, lon in SIDES.values() if lat in rows]
        for latitude, longitude in places:
            drop("no coordinates", np.isnan(latitude) | np.isnan(longitude))
        for latitude, longitude in places:
            drop("impossible coordinates", ~on_earth(latitude, longitude))
        if "strays" in rows:
            drop("impossible coordinates", rows["strays"])
            drop("a route of one point", rows["is_one_point"])
        if are_trips:
            self._add_trips(rows, usable)
            return
        if "occupied" in rows:
            drop("no occupancy", np.isnan(rows["occupied"]))
        points.add(where(rows, usable))

    def _add_trips(self, trips: Rows, usable: Bools) -> None:
        settings = self._settings
        self._trip_counts = tallied(self._trip_counts, trips["vehicle"][usable])
        has_areas = "start_area" in trips
        if has_areas:
            self.busiest.add_areas(trips["start_area"][usable], trips["end_area"][usable])
        else:
            ends = ((trips[lat][usable], trips[lon][usable]) for lat, lon in SIDES.values())
            self.busiest.add_places(*ends)
        inside = np.zeros_like(usable)
        for side, (lat, lon) in SIDES.items():
            if has_areas and not (settings.box or settings.polygon):
                self.by_area = True
                here = np.flatnonzero(usable & (trips[f"{side}_area"] == settings.area))
                inside[here] = True
                for is_hidden, tallies in self._area_places.items():
                    alike = here[trips[f"{side}_hidden"][here] == is_hidden]
                    for tally, name in zip(tallies, (lat, lon), strict=True):
                        tally.add(trips[name][alike])
            elif self.shape is not None:
                inside |= usable & shapely.intersects_xy(self.shape, trips[lon], trips[lat])
            else:
                self.lacks_region = True
        self._kept.add(where(trips, np.flatnonzero(inside)))

    def _vehicle_table(self) -> pd.DataFrame:
        """Sorted by id, and indexed by the vehicle's number."""
        names = list(self._fleet.numbers)

        def each(counts: Ints) -> Ints:
            return np.pad(counts, (0, len(names) - len(counts)))

        table = pd.DataFrame(
            {
                "vehicle": pd.Series(names, dtype=object),
                "trips": each(self._trip_counts),
                "trips_in_region": each(self._kept.counts),
                "arrival_prob": self.presence.counts(len(names)) / max(self.presence.periods, 1),
            }
        )
        return table[each(self._row_counts) > 0].sort_values("vehicle")
