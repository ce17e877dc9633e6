"""The sensing region of a trace, on a flat map in km."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Ints
from mcs_sim.scenario.text import read_text

_KM_PER_DEGREE = 111.195
_AREA_PROPERTIES = ("area_numbe", "area_num_1", "area_number")
_MOST_ATTEMPTS = 100_000


@dataclass(frozen=True)
class FlatMap:
    """Km east and north of a centre. Across a city it errs by well under 1%."""

    latitude: float
    longitude: float

    def project(self, longitude_latitude: Floats) -> Floats:
        scale = _KM_PER_DEGREE * np.array([np.cos(np.radians(self.latitude)), 1])
        places: Floats = (longitude_latitude - [self.longitude, self.latitude]) * scale
        return places


@dataclass(frozen=True)
class Region:
    shape: Any

    @classmethod
    def disc(cls, radius_km: float) -> "Region":
        return cls(shapely.Point(0, 0).buffer(radius_km, quad_segs=32))

    @classmethod
    def from_boundaries(cls, path: Path, area: int, flat_map: FlatMap) -> "Region":
        if not path.is_file():
            raise InputError(f"market.trace.boundaries: {path} does not exist. Check the path.")
        try:
            features = json.loads(read_text(path))["features"]
            shapes = [shape(item["geometry"]) for item in features if _is_area(item, area)]
            whole = shapely.union_all(shapely.make_valid(shapes)) if shapes else shapely.Polygon()
        except (
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            shapely.errors.ShapelyError,
        ) as error:
            raise InputError(f"{path} is not a GeoJSON feature collection: {error!r}.") from None
        if not 0 < whole.area < np.inf:
            raise InputError(
                f"{path} has no polygon whose area_numbe is {area}. "
                "Give the city's community areas, or change market.trace.area."
            )
        region = shapely.transform(whole, flat_map.project)
        if region.distance(shapely.Point(0, 0)) > 10:
            raise InputError(
                f"Area {area} in {path} lies far from that area's trips. "
                "Give boundaries in degrees, longitude first."
            )
        return cls(region)

    def sample(self, draws: Draws, purpose: str, index: Ints) -> Floats:
        """A uniform point for each index, by rejection from the bounding box."""
        low, high = np.reshape(self.shape.bounds, (2, 2))
        points = np.empty((len(index), 2))
        missing = np.arange(len(index))
        for attempt in range(_MOST_ATTEMPTS):
            unit = draws.uniform(purpose, index[missing, None], attempt, [0, 1])
            points[missing] = low + (high - low) * unit
            missing = missing[~shapely.contains_xy(self.shape, *points[missing].T)]
            if not len(missing):
                return points
        raise InputError("The region is too thin to draw places in. Check market.trace.boundaries.")

    def outline(self) -> list[list[list[float]]]:
        """The outer rings, to the nearest few metres."""
        parts = shapely.get_parts(self.shape.simplify(0.003))
        rings = [part.exterior for part in parts if part.geom_type == "Polygon"]
        return [shapely.get_coordinates(ring).round(4).tolist() for ring in rings]


def _is_area(feature: dict[str, Any], area: int) -> bool:
    properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    return any(
        str(properties.get(key)).strip() in (str(area), f"{area}.0") for key in _AREA_PROPERTIES
    )
