"""One pass over a trace's files, which hands on its trips and presence and counts all the rest."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.model.market import NOBODY, Bools, Ints
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.values import duration_s
from mcs_sim.sources.files import File
from mcs_sim.sources.formats.dates import ShortYears
from mcs_sim.sources.formats.layout import UnknownLayoutError, UnrelatedFileError
from mcs_sim.sources.formats.reader import misspelling_notes, open_table
from mcs_sim.sources.formats.table import Batch, EmptyFileError, Table
from mcs_sim.sources.formats.times import NO_TIME
from mcs_sim.sources.traces.assumptions import assumptions, refuse_attendance_log
from mcs_sim.sources.traces.kinds import KindFinder, Verdict
from mcs_sim.sources.traces.layouts import layouts_for
from mcs_sim.sources.traces.owners import has_vague_ids, own_id, refuse_row_ids
from mcs_sim.sources.traces.points import POINT_FIELDS, as_stays, as_track, cut
from mcs_sim.sources.traces.region import on_earth
from mcs_sim.sources.traces.rows import Fleet, RowReader, Rows, dated_batches, where
from mcs_sim.sources.traces.spool import Spool, tallied
from mcs_sim.sources.traces.stations import Stations
from mcs_sim.sources.traces.strays import Strays, km_apart
from mcs_sim.sources.traces.tallies import SIGHTING_FIELDS, Busiest, Presence, Tally, Timeline
from mcs_sim.sources.traces.trips import SIDES, AllTrips, LocalTrips

_MOST_NOTES = 8
_STRAY = "a stray place"
_STRAYS_NAMED = 5
_TIMES = {"": "dates", "year": "dates with no year", "date": "times of day"}  # by what they lack
_TRIPS_TO_JUDGE_A_FILE = 100  # in a smaller one of many files, each vehicle may have just one


class Scan:
    """What a trace holds whatever the region and the period."""

    def __init__(
        self,
        settings: Trace,
        files: list[File],
        passed_over: list[File],
        presence: Presence | Timeline,
        trips: LocalTrips | AllTrips,
        whereabouts: Spool | None = None,
    ) -> None:
        self._whereabouts = whereabouts
        self.files = files
        self.layouts: dict[str, dict[str, str]] = {}  # the header that each column was read from
        self.rows = 0
        self.busiest = Busiest()
        self._settings, self._presence, self._trips = settings, presence, trips
        self._dropped, self._notes = Counter[str](), dict[str, None]()
        self._fleet, self._stations = Fleet(), Stations(files, settings)
        self._kinds, self._strays = KindFinder(), Strays()
        self._points, self._placeless = Spool(POINT_FIELDS), Spool(SIGHTING_FIELDS)
        self._row_counts = self._trip_counts = np.zeros(0, dtype=np.int64)  # of each vehicle
        self._lacking: dict[str, str] = {}  # a file for each part that its times lack, or for none

        others = self._read_files()
        self._settle_strays()
        self.files, self.passed_over = (
            [f for f in files if f not in others],
            [*passed_over, *others],
        )
        gap_s, stop_s = duration_s(settings.gap), duration_s(settings.stop)
        self.verdict = Verdict(settings.kind)
        if settings.kind == "auto":
            self.verdict = self._kinds.verdict(self._points.groups(), gap_s)
        self._cut_points(gap_s, stop_s)
        del self._points, self._placeless, self._strays  # and their temporary files

    @property
    def trips(self) -> int:
        return int(self._trip_counts.sum())

    @property
    def dropped(self) -> dict[str, int]:
        return dict(+self._dropped)

    @property
    def notes(self) -> list[str]:
        notes = [*self.verdict.notes, *self._notes]
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES:,} more notes are not shown."]
        if others := self.passed_over:
            more = f" and {len(others) - _MOST_NOTES:,} more" * (len(others) > _MOST_NOTES)
            names = ", ".join(map(str, others[:_MOST_NOTES]))
            notes.append(f"Not read, since they are not tables of the trace: {names}{more}.")
        return notes

    def vehicles(self, local: LocalTrips, presence: Presence) -> pd.DataFrame:
        """Sorted by id, and indexed by the vehicle's number."""
        names = list(self._fleet.numbers)

        def each(counts: Ints) -> Ints:
            return np.pad(counts, (0, len(names) - len(counts)))

        table = pd.DataFrame(
            {
                "vehicle": pd.Series(names, dtype=object),
                "trips": each(self._trip_counts),
                "trips_in_region": each(local.kept.counts),
                "arrival_prob": presence.counts(len(names)) / max(presence.periods, 1),
            }
        )
        return table[each(self._row_counts) > 0].sort_values("vehicle")

    def _read_files(self) -> list[File]:
        """Read the trace's tables, and return the files that turn out to be something else."""
        short_years, vague = ShortYears(self._all_batches), None
        unknown: dict[File, UnknownLayoutError] = {}
        for number, table in self._tables(unknown):
            self._read_table(table, number, short_years)
            vague = table if has_vague_ids(table, self._settings) else vague
        if unknown and not self.layouts:
            raise next(iter(unknown.values()))
        if vague is not None:
            refuse_row_ids(vague, int(self._row_counts.sum()), int((self._row_counts > 0).sum()))
        if len(self._lacking) > 1:
            (one, has), (other, only), *_ = (
                (self._lacking[part], words)
                for part, words in _TIMES.items()
                if part in self._lacking
            )
            raise InputError(
                f"{one} has {has}, and {other} only {only}. Add what it lacks, or read them apart."
            )
        return [file for file in unknown if file not in self._stations.sources]

    def _tables(self, unknown: dict[File, UnknownLayoutError]) -> Iterator[tuple[int, Table]]:
        """Each table with its file's number. Files that are something else go into `unknown`."""
        candidates, guessed = layouts_for(self._settings), []
        for number, file in enumerate(self.files):
            try:
                table = open_table(file, candidates)
            except EmptyFileError:
                if len(self.files) == 1:
                    raise
                self._notes[f"{file} is empty."] = None
            except UnknownLayoutError as error:
                if not (isinstance(error, UnrelatedFileError) or self._is_companion(file)):
                    raise
                unknown[file] = error
            else:
                if table.match.guessed:
                    guessed.append((number, table))
                else:
                    yield number, table
        # Stations with their dates of opening pass for points, so a guess yields to a known layout.
        has_known = bool(self.layouts)
        for number, table in guessed:
            if not has_known:
                yield number, table
            elif self._is_companion(self.files[number]):
                unknown[self.files[number]] = UnknownLayoutError()
            else:
                raise InputError(
                    f"{table.place} has other headers than the trace's other tables: "
                    f"{', '.join(table.match.guessed.values())}. Rename them, or move the file."
                )

    def _is_companion(self, file: File) -> bool:
        """Whether a file of no known layout may be passed over, whatever else it holds."""
        return not file.is_named_as_table or self._stations.table_in(file) is not None

    def _all_batches(self) -> Iterator[Batch]:
        candidates = layouts_for(self._settings)
        for file in self.files:
            with suppress(InputError):  # which is dealt with when that file's turn comes
                yield from dated_batches(open_table(file, candidates), self._settings)

    def _read_table(self, table: Table, number: int, short_years: ShortYears) -> None:
        settings, match = self._settings, table.match
        refuse_attendance_log(table, settings)
        self.layouts.setdefault(match.layout.name, match.headers)
        name = own_id(self.files[number], table, settings)
        reader = RowReader(table, name, settings, self._fleet, self._stations, short_years)
        trip_ids, are_trips = Tally(), False
        for rows in reader:
            usable = self._sift(rows)
            if are_trips := "end_latitude" in rows:
                self._add_listed(rows, usable & ~self._strays.hold_back(rows, usable, number))
                if has_vague_ids(table, settings):
                    trip_ids.add(rows["vehicle"][usable])
            else:
                self._points.add(where(rows, usable))
                self._kinds.consider(match)
        counts = trip_ids.totals()[1]
        if counts.sum() >= _TRIPS_TO_JUDGE_A_FILE:  # each file may number its rows from 1
            refuse_row_ids(table, int(counts.sum()), len(counts))
        if reader.times.lacks is not None:
            self._lacking.setdefault(reader.times.lacks, table.place)
        notes = [*table.notes.values(), *misspelling_notes(table)]
        notes += assumptions(table, reader.times, settings, are_trips=are_trips)
        self._notes.update(dict.fromkeys(notes))

    def _sift(self, rows: Rows) -> Bools:
        """Count the rows and the presence that they show, and say which are usable."""
        usable = np.ones(len(rows["vehicle"]), dtype=np.bool_)
        self.rows += len(usable)

        def drop(reason: str, unusable: Bools) -> None:
            self._dropped[reason] += int(np.count_nonzero(usable & unusable))
            usable[:] &= ~unusable

        are_trips = "end_latitude" in rows
        if "is_unreadable" in rows:
            drop("an unreadable cell", rows["is_unreadable"])
        drop("no vehicle id", rows["vehicle"] == NOBODY)
        # A footnote has text where the id would be, and neither a time nor a place.
        has_facts = (rows["time"] != NO_TIME) | ~np.isnan(rows["latitude"])
        self._row_counts = tallied(self._row_counts, rows["vehicle"][usable & has_facts])
        drop("no start time" if are_trips else "no time", rows["time"] == NO_TIME)
        is_sighting = usable.copy()
        if usable.any():
            vehicle, time = rows["vehicle"][usable], rows["time"][usable]
            self._presence.observe(vehicle, time)
            if are_trips:  # a trip shows presence even where its places are withheld
                self._presence.add(vehicle, time)
        places = [(rows[lat], rows[lon]) for lat, lon in SIDES.values() if lat in rows]
        for latitude, longitude in places:
            drop("no coordinates", np.isnan(latitude) | np.isnan(longitude))
        for latitude, longitude in places:
            drop("impossible coordinates", ~on_earth(latitude, longitude))
        if "is_one_point" in rows:
            drop("impossible coordinates", rows["is_off_earth"])
            drop("a route of one point", rows["is_one_point"])
            drop(_STRAY, rows["has_leap"])
        if not are_trips:
            self._placeless.add(where(rows, is_sighting & ~usable))
            if "occupied" in rows:
                drop("no occupancy", np.isnan(rows["occupied"]))
        return usable

    def _add_listed(self, trips: Rows, usable: Bools) -> None:
        self._add_trips(trips, usable)
        if self._whereabouts is not None:
            self._whereabouts.add(where(trips, usable))

    def _add_trips(self, trips: Rows, usable: Bools | None = None) -> None:
        usable = np.ones(len(trips["vehicle"]), dtype=np.bool_) if usable is None else usable
        self._trip_counts = tallied(self._trip_counts, trips["vehicle"][usable])
        if "start_area" in trips:
            self.busiest.add_areas(trips["start_area"][usable], trips["end_area"][usable])
        else:
            ends = ((trips[lat][usable], trips[lon][usable]) for lat, lon in SIDES.values())
            self.busiest.add_places(*ends)
        self._trips.add(trips, usable)

    def _settle_strays(self) -> None:
        first: list[tuple[int, int, float]] = []
        for trips, is_stray in self._strays.verdicts():
            self._add_listed(trips, ~is_stray)
            self._dropped[_STRAY] += int(is_stray.sum())
            found = trips["file"][is_stray], trips["row"][is_stray], km_apart(trips, is_stray)
            first = sorted([*first, *zip(*found, strict=True)])[:_STRAYS_NAMED]
        if first:
            named = "; ".join(
                f"{self.files[file]}, "
                + ", ".join(f"row {row} ({km:,.0f} km)" for _, row, km in own)
                for file, own in groupby(first, itemgetter(0))
            )
            note = (
                "A place is a stray when neither its trip's length nor the other trips reach so "
                f"far. The first such trips, with the distance between their ends: {named}."
            )
            self._notes = {note: None, **self._notes}

    def _cut_points(self, gap_s: int, stop_s: int) -> None:
        kind = self.verdict.kind
        for records in self._points.groups():
            if self._whereabouts is not None:
                self._whereabouts.add(as_track(records))
            if kind == "check-ins":
                self._add_trips(as_stays(records))
            else:
                trips, on_trips = cut(
                    records, gap_s, stop_s, self._dropped, keep_stays=kind == "pedestrians"
                )
                self._add_trips(trips)
            present = on_trips if kind == "vehicles" else records
            self._presence.add(present["vehicle"], present["time"])
        if kind != "vehicles":
            for records in self._placeless.groups():
                self._presence.add(records["vehicle"], records["time"])
