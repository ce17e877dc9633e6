"""The places in a user's tables: `x` and `y` in km, or `lon` and `lat` in degrees."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.market import Floats
from mcs_sim.sources.formats.layout import Layout
from mcs_sim.sources.traces.region import FlatMap

_IN_DEGREES = {"x": ("lon", "longitude", "lng", "long"), "y": ("lat", "latitude")}
_IN_DEGREES |= {f"end_{km}": tuple(f"end_{n}" for n in names) for km, names in _IN_DEGREES.items()}
_WIDEST_CITY_DEGREES = 3
_FLAT_KM = 100  # from the centre; beyond this a flat map can err by over 2%


def either_unit(layout: Layout) -> list[Layout]:
    """A layout that names its places in km, as the layouts to try in turn."""
    if "x" not in {**layout.required, **layout.optional}:
        return [layout]

    def in_degrees(columns: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
        spelt = (_IN_DEGREES.get(column, names) for column, names in columns.items())
        return {names[0]: names for names in spelt}

    km = replace(layout, required={**layout.required, "x": ["x"], "y": ["y"]})
    degrees = replace(km, required=in_degrees(km.required), optional=in_degrees(km.optional))
    return [layout, degrees] if "x" in layout.required else [km, degrees, layout]


class TablePlaces:
    """Puts tables on one map in km. Unless it is given, its centre is amid the first table."""

    def __init__(self, flat_map: FlatMap | None = None) -> None:
        self._map = flat_map
        self._tables: dict[bool, str] = {}  # one in degrees, and one in km
        self._km: list[Floats] = []

    def add(self, table: str, numbers: dict[str, Floats]) -> None:
        """Give a table in degrees the columns `x`, `y` and so on."""
        if "lon" not in numbers and not {"x", "y"} <= numbers.keys():
            return
        self._tables["lon" in numbers] = table
        if len(self._tables) > 1:
            raise InputError(
                f"{self._tables[True]} has lon and lat, and {self._tables[False]} has x and y. "
                "Use the same pair in both."
            )
        if ("end_lon" in numbers) != ("end_lat" in numbers):
            raise InputError(f"{table} has only one of end_lon and end_lat. Give both or neither.")
        for end in ("", "end_"):
            if f"{end}lon" in numbers:
                degrees = np.column_stack([numbers[f"{end}lon"], numbers[f"{end}lat"]])
                longitude, latitude = np.quantile(degrees, 0.5, axis=0, method="lower")
                self._map = self._map or FlatMap(float(latitude), float(longitude))
                numbers[f"{end}x"], numbers[f"{end}y"] = self._map.project(degrees).T.copy()
        self._km.append(np.column_stack([numbers["x"], numbers["y"]]))

    def facts(self) -> dict[str, list[float]]:
        """For run.json: where on earth the origin is, if the tables said."""
        return {"centre": [self._map.latitude, self._map.longitude]} if self._map else {}

    def notes(self) -> list[str]:
        if not self._km:
            return []
        places = np.concatenate(self._km)
        if True in self._tables:
            farthest = float(np.hypot(*places.T).max())
            note = (
                f"The tables' places lie up to {farthest:,.0f} km from their centre. Distances are "
                "taken on a flat map, which is true only across a city."
            )
            return [note] if farthest > _FLAT_KM else []
        # A city in degrees is a small patch far from the origin, which a map in km rarely is.
        across, sizes = float(np.ptp(places, axis=0).max()), np.sort(np.abs(places).max(axis=0))
        is_patch = 0 < across < _WIDEST_CITY_DEGREES and sizes[1] > max(5 * across, 3)
        if is_patch and (sizes <= [90, 180]).all() and (places % 1).any():
            return [
                f"The tables' x and y look like degrees. They are read as km, so the market is "
                f"{across:.2g} km across. If they are degrees, name the columns lon and lat."
            ]
        return []
