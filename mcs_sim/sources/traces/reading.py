"""Reading a trace for one region and period, or surveying it for all of them."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.files import File, Stamps, region_file, stamps, trace_paths, unpack
from mcs_sim.sources.traces.scan import Scan
from mcs_sim.sources.traces.spool import Spool
from mcs_sim.sources.traces.tallies import Presence, Timeline
from mcs_sim.sources.traces.trips import AllTrips, LocalTrips, whereabouts

_USED_AFTER_READING = ("keep_arrival_prob", "spread", "radius_km", "streets", "snap_km")
_REGION = ("area", "boundaries", "box", "polygon")
_USED_AFTER_SURVEY = (*_USED_AFTER_READING, *_REGION, "period", "start", "gaps")


@dataclass(frozen=True)
class Reading:
    """What a trace holds. Runs share it, so nothing may change it once it is made."""

    scan: Scan
    local: LocalTrips
    presence: Presence
    vehicles: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        return [*self.scan.notes, *self.presence.notes]


class _Source(NamedTuple):
    """A trace's files, as a key that changes whenever one of them does."""

    paths: tuple[Path, ...]
    others: tuple[Path, ...]
    stamps: Stamps

    @classmethod
    def of(cls, settings: Trace) -> "_Source":
        if isinstance(settings.path, Frame):  # the settings themselves hold its digest
            return cls((), (), ())
        paths, others = trace_paths(settings.path)
        return cls(tuple(paths), tuple(others), stamps(paths))

    def scan(
        self,
        settings: Trace,
        presence: Presence | Timeline,
        trips: LocalTrips | AllTrips,
        whereabouts: Spool | None = None,
    ) -> Scan:
        if isinstance(settings.path, Frame):
            return Scan(settings, [File.of(settings.path)], [], presence, trips, whereabouts)
        with ExitStack() as holder:
            unpacked = [unpack(path, holder) for path in self.paths]
            others = [*map(File, self.others), *(file for _, rest in unpacked for file in rest)]
            files = [file for tables, _ in unpacked for file in tables]
            return Scan(settings, files, others, presence, trips, whereabouts)


class Survey:
    """A whole trace, set aside on disk so that regions and periods can be tried without parsing."""

    def __init__(self, settings: Trace, source: _Source) -> None:
        self._timeline, self._trips = Timeline(), AllTrips()
        self.scan = source.scan(settings, self._timeline, self._trips)

    def presence(self, period: str) -> Presence:
        return self._timeline.presence(period)

    def local(self, settings: Trace) -> LocalTrips:
        local = LocalTrips(settings)
        for trips in self._trips:
            local.add(trips, np.ones(len(trips["vehicle"]), dtype=np.bool_))
        return local


_last_survey: dict[tuple[Trace, _Source], Survey] = {}


def survey_trace(settings: Trace) -> Survey:
    """Survey a trace. Until another is surveyed, `read_trace` takes its readings from this."""
    key = _without(settings, _USED_AFTER_SURVEY), _Source.of(settings)
    if key not in _last_survey:
        _last_survey.clear()
        _last_survey[key] = Survey(*key)
    return _last_survey[key]


def read_trace(settings: Trace) -> Reading:
    """Read a trace, or reuse an earlier reading while its files are unchanged."""
    region = region_file(settings)
    watched = stamps([region] if region and region.is_file() else [])
    return _read(_without(settings, _USED_AFTER_READING), _Source.of(settings), watched)


@lru_cache(maxsize=8)
def _read(settings: Trace, source: _Source, _: Stamps) -> Reading:
    if survey := _last_survey.get((_without(settings, _USED_AFTER_SURVEY), source)):
        scan, local, presence = (
            survey.scan,
            survey.local(settings),
            survey.presence(settings.period),
        )
    else:
        local, presence = LocalTrips(settings), Presence(settings.period)
        scan = source.scan(settings, presence, local)
    presence.split(settings)
    return Reading(scan, local, presence, scan.vehicles(local, presence))


def read_whereabouts(settings: Trace) -> Spool:
    """Every trip or point. That takes a pass of its own, which only workers who move need."""
    return _whereabouts(_without(settings, _USED_AFTER_SURVEY), _Source.of(settings))


@lru_cache(maxsize=1)
def _whereabouts(settings: Trace, source: _Source) -> Spool:
    spool = whereabouts()
    source.scan(settings, Presence(settings.period), LocalTrips(settings), spool)
    return spool


def _without(settings: Trace, keys: tuple[str, ...]) -> Trace:
    usual = Trace()
    return settings.model_copy(update={key: getattr(usual, key) for key in keys})
