"""Keeping a trace's trips: all of them, or those that start or end in a region."""

from collections.abc import Iterator

import numpy as np
import shapely

from mcs_sim.model.market import Bools
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.traces.region import shape_in_degrees
from mcs_sim.sources.traces.rows import Rows, where
from mcs_sim.sources.traces.spool import Records, Spool
from mcs_sim.sources.traces.tallies import Tally

SIDES = {"start": ("latitude", "longitude"), "end": ("end_latitude", "end_longitude")}
# In the order that a vehicle's trips are sorted by.
_FIELDS = {
    "vehicle": "i4",
    "time": "i8",
    **dict.fromkeys(["start_area", "end_area", "km", *SIDES["start"], *SIDES["end"]], "f8"),
    **dict.fromkeys(["start_hidden", "end_hidden"], "?"),
}


def whereabouts() -> Spool:
    """For trips as they were listed, and for points."""
    return Spool(_FIELDS | {"is_point": "?"})


def trips_of(spool: Spool, vehicle: int) -> Records:
    """A vehicle's trips, in an order that no order of rows or files changes."""
    trips = spool.of(vehicle, vehicle + 1)
    return trips[np.lexsort([trips[name] for name in reversed(_FIELDS)])]


class AllTrips:
    """Gives back the trips that it was given, in another order, with any `extra` fields."""

    def __init__(self, **extra: str) -> None:
        self._fields = _FIELDS | extra
        self._by_has_areas = {has_areas: Spool(self._fields) for has_areas in (True, False)}

    def add(self, trips: Rows, usable: Bools) -> None:
        self._by_has_areas["start_area" in trips].add(where(trips, usable))

    def __iter__(self) -> Iterator[Rows]:
        for has_areas, spool in self._by_has_areas.items():
            names = [name for name in self._fields if has_areas or not name.endswith("_area")]
            for records in spool.groups():
                yield {name: records[name] for name in names}


class LocalTrips:
    """The trips of the settings' region, before their start if they have one."""

    def __init__(self, settings: Trace) -> None:
        self.shape = shape_in_degrees(settings)
        self.by_area = False  # whether the rows' own area numbers decide what is in the region
        self.lacks_region = False  # whether some rows have neither those nor a shape to lie in
        self.kept = Spool(_FIELDS)
        self._settings = settings
        self._area_places = {is_hidden: (Tally(), Tally()) for is_hidden in (True, False)}

    def add(self, trips: Rows, usable: Bools) -> None:
        settings, inside = self._settings, np.zeros_like(usable)
        usable = usable & (trips["time"] < settings.start_s)
        for side, (lat, lon) in SIDES.items():
            if "start_area" in trips and not (settings.box or settings.polygon):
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
        self.kept.add(where(trips, np.flatnonzero(inside)))

    def of(self, vehicle: int) -> Records:
        return trips_of(self.kept, vehicle)

    def area_centre(self) -> tuple[float, float]:
        """Chicago gives a trip the centre of its area wherever it withholds the census tract."""
        hidden, exact = ([t.median() for t in self._area_places[key]] for key in (True, False))
        latitude, longitude = exact if None in hidden else hidden
        assert latitude is not None and longitude is not None, "the area has no trip"
        return latitude, longitude
