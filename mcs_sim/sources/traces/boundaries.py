"""The areas of a boundaries file, kept with a run so that its replay can draw them."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import shape

from mcs_sim.sources.files import Stamps, stamps
from mcs_sim.sources.traces.region import NOT_GEOJSON, FlatMap, features_of, is_area

_NAMES = ("community", "name")
_MOST_POINTS = 20_000  # which keeps run.json to some hundred kB


def boundary_facts(path: Path, area: int, flat_map: FlatMap) -> dict[str, Any]:
    """Entries for run.json: each area's name and its shape as WKT in km, and the region's name."""
    areas = _areas(path, stamps([path]), area, flat_map)
    facts: dict[str, Any] = {"boundaries": [{"name": name, "wkt": wkt} for name, wkt, _ in areas]}
    if own := [name for name, _, is_own in areas if is_own and name]:
        facts["area_name"] = own[0]
    return facts


@lru_cache(maxsize=1)
def _areas(path: Path, _: Stamps, area: int, flat_map: FlatMap) -> list[tuple[str, str, bool]]:
    """Nearest to the region first, for as many as fit."""
    found = []
    for feature in features_of(path):
        try:
            km = shapely.transform(shape(feature["geometry"]), flat_map.project).simplify(0.01)
        except NOT_GEOJSON:
            continue  # the run needs only its own area, which has been checked
        if 0 < km.area < float("inf"):
            found.append((km.distance(shapely.Point(0, 0)), feature, km))
    areas, points = [], 0
    for _distance, feature, km in sorted(found, key=lambda item: item[0]):
        if (points := points + shapely.get_num_coordinates(km)) > _MOST_POINTS:
            break
        wkt = shapely.to_wkt(km, rounding_precision=3)
        areas.append((_name(feature), wkt, is_area(feature, area)))
    return areas


def _name(feature: dict[str, Any]) -> str:
    properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    name = next((str(properties[key]) for key in _NAMES if properties.get(key)), "")
    return name.title() if name.isupper() else name
