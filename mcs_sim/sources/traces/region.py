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
from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.text import read_text
from mcs_sim.sources.files import region_file, require_file

KM_PER_DEGREE = 111.195
CITY_KM = 50
_UNMETERED_KM = 500
_AREA_PROPERTIES = ("area_numbe", "area_num_1", "area_number")
_MOST_ATTEMPTS = 100_000
MOST_GEOJSON_MB = 200
NOT_GEOJSON = (
    *(ValueError, LookupError, TypeError, AttributeError, RecursionError),
    shapely.errors.ShapelyError,
)


def on_earth(latitude: Floats, longitude: Floats) -> Bools:
    """Receivers without a fix write 0, 0."""
    is_fixed: Bools = (latitude != 0) | (longitude != 0)
    return is_fixed & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)


def km_between(lat: Floats, lon: Floats, other_lat: Floats, other_lon: Floats) -> Floats:
    """The great-circle distance, by the haversine formula."""
    north, east = np.sin(np.radians([other_lat - lat, other_lon - lon]) / 2) ** 2
    haversine = north + np.cos(np.radians(lat)) * np.cos(np.radians(other_lat)) * east
    km: Floats = KM_PER_DEGREE * np.degrees(2 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))
    return km


def is_leap(apart_km: Floats, own_km: Floats) -> Bools:
    """Whether two places are farther apart than a trip's own length allows, if it has one.

    Meters are often wrong, so nothing within a city's width is doubted.
    """
    leaps: Bools = apart_km > np.where(own_km > 0, CITY_KM + 2 * own_km, _UNMETERED_KM)
    return leaps


@dataclass(frozen=True)
class FlatMap:
    """Km east and north of a centre. Across a city it errs by well under 1%."""

    latitude: float
    longitude: float

    def project(self, longitude_latitude: Floats) -> Floats:
        scale = KM_PER_DEGREE * np.array([np.cos(np.radians(self.latitude)), 1])
        degrees = longitude_latitude - [self.longitude, self.latitude]
        places: Floats = (degrees - 360 * np.round(degrees / 360)) * scale  # the short way round
        return places


@dataclass(frozen=True)
class Region:
    shape: Any

    @classmethod
    def disc(cls, radius_km: float) -> "Region":
        return cls(shapely.Point(0, 0).buffer(radius_km, quad_segs=32))

    @classmethod
    def from_degrees(cls, degrees: Any, flat_map: FlatMap) -> "Region":
        return cls(shapely.transform(degrees, flat_map.project))

    def holds(self, places: Floats) -> Bools:
        return np.asarray(shapely.intersects_xy(self.shape, *places.T), dtype=np.bool_)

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
        raise InputError("The region is too thin to draw places in. Check its polygon.")

    def outline(self) -> list[list[list[float]]]:
        """The outer rings, to the nearest few metres."""
        parts = shapely.get_parts(self.shape.simplify(0.003))
        rings = [part.exterior for part in parts if part.geom_type == "Polygon"]
        return [shapely.get_coordinates(ring).round(4).tolist() for ring in rings]


def region_name(settings: Trace) -> str:
    if settings.box:
        return f"the box {list(settings.box)}"
    return f"the polygon of {settings.polygon}" if settings.polygon else f"area {settings.area}"


def shape_in_degrees(settings: Trace) -> Any:
    """The box, the polygon, or the area's boundary. None for an area that has only a number."""
    path = region_file(settings)
    if path is not None:
        degrees = _read_polygons(path, None if settings.polygon else settings.area)
    else:
        degrees = shapely.box(*settings.box) if settings.box else None
    shapely.prepare(degrees)
    return degrees


def features_of(path: Path) -> list[Any]:
    content = json.loads(read_text(path))
    return list(content.get("features", [content]))


def _read_polygons(path: Path, area: int | None) -> Any:
    require_file(path, f"market.trace.{'boundaries' if area else 'polygon'}", MOST_GEOJSON_MB)
    try:
        chosen = [item for item in features_of(path) if area is None or is_area(item, area)]
        geometries = (item.get("geometry", item) for item in chosen)
        shapes = [shape(geometry) for geometry in geometries if geometry is not None]
        polygons = [each for each in shapes if shapely.get_dimensions(each) == 2]
        whole = shapely.union_all(shapely.make_valid(polygons)) if polygons else shapely.Polygon()
    except NOT_GEOJSON as error:
        raise InputError(f"{path} is not GeoJSON: {error}. Export it again.") from None
    if not 0 < whole.area < np.inf:
        if area is None:
            raise InputError(f"{path} has no polygon. Give a Polygon or MultiPolygon.")
        raise InputError(
            f"{path} has no polygon whose area_numbe is {area}. Give the city's community areas, "
            "change market.trace.area, or take the whole file as market.trace.polygon."
        )
    if (np.abs(whole.bounds) > [180, 90, 180, 90]).any():
        raise InputError(f"{path} is not in degrees, longitude first. Export it as WGS 84.")
    return whole


def is_area(feature: dict[str, Any], area: int) -> bool:
    properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    return any(
        str(properties.get(key)).strip() in (str(area), f"{area}.0") for key in _AREA_PROPERTIES
    )
