"""Telling whether points are those of vehicles, of pedestrians or of check-ins.

A taxi is present while it is on a trip. A person is present wherever a row shows them.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from mcs_sim.scenario.inputs import Kind
from mcs_sim.sources.formats.layout import Match, fold
from mcs_sim.sources.traces.layouts import traits_of
from mcs_sim.sources.traces.points import own_steps
from mcs_sim.sources.traces.spool import Records

_VEHICLE = re.compile(r"vehicle|taxi|cab|^car|^bus|bike|driver|medallion|plate|truck")
_PERSON = re.compile(r"user|person|pedestrian|participant")
_VENUE = re.compile(r"venue|checkin|^(poi|spot)(id)?$")
_RUNNING_KM_H = 10
_FEWEST_STEPS = 5  # to overrule the usual kind, vehicles

MEANINGS = {
    "vehicles": "A vehicle is present only while it is on a trip",
    "pedestrians": "Any row shows presence, and a stay counts as a trip of no length",
    "check-ins": "Any row shows presence, and counts as a trip of no length",
}


@dataclass(frozen=True)
class Verdict:
    kind: Kind
    reason: str = ""  # blank where the file or the user has said that they are vehicles

    @property
    def notes(self) -> list[str]:
        note = (
            f'The points are read as "{self.kind}", since {self.reason}. {MEANINGS[self.kind]}. '
            "To overrule this, set market.trace.kind."
        )
        return [note] if self.reason else []


class KindFinder:
    def __init__(self) -> None:
        self._stated: set[Kind] = set()
        self._names_people = False

    def consider(self, match: Match) -> None:
        """Take what one table of points says of itself."""
        kind, owner = traits_of(match.layout).kind, fold(match.headers.get("vehicle", ""))
        if kind == "auto" and ("occupied" in match.headers or _VEHICLE.search(owner)):
            kind = "vehicles"
        headers = [*match.unread, match.headers["time"]]
        if kind == "auto" and any(_VENUE.search(fold(header)) for header in headers):
            kind = "check-ins"
        self._stated.add(kind)
        self._names_people |= bool(_PERSON.search(owner))

    def verdict(self, groups: Iterable[Records], gap_s: int) -> Verdict:
        if not self._stated or "vehicles" in self._stated:
            return Verdict("vehicles")
        if len(self._stated) == 1 and "auto" not in self._stated:
            return Verdict(min(self._stated), "their columns say so")
        steps = close = fast = 0
        close_km = fast_km = 0.0
        for km, seconds in map(own_steps, groups):
            is_close = seconds <= gap_s
            is_fast = is_close & (km > _RUNNING_KM_H * seconds / 3600)
            steps, close, fast = steps + len(km), close + is_close.sum(), fast + is_fast.sum()
            close_km, fast_km = close_km + km[is_close].sum(), fast_km + km[is_fast].sum()
        if steps < _FEWEST_STEPS and not self._names_people:
            return Verdict("vehicles", "they are too few to tell")
        if 2 * close <= steps:
            return Verdict("check-ins", "most are further apart in time than market.trace.gap")
        # People ride too, so under a person's id it takes more to be counted as a vehicle.
        if 2 * fast > close if self._names_people else 2 * fast_km > close_km:
            return Verdict("vehicles", f"they move mostly at over {_RUNNING_KM_H} km/h")
        return Verdict("pedestrians", f"they move mostly at under {_RUNNING_KM_H} km/h")
