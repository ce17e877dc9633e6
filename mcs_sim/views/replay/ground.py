"""What lies under the marks: where the market is, and its boundaries and streets."""

from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import shapely

from mcs_sim.errors import InputError
from mcs_sim.model.market import Floats
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.text import plain


@dataclass(frozen=True)
class Ground:
    """Each line is an array of points, in km."""

    place: str
    outline: list[Floats]
    areas: list[Floats]
    names: list[tuple[str, float, float]]
    streets: list[Floats]
    note: str


def ground_of(timeline: Timeline) -> Ground:
    """Every entry is optional: a run of an earlier release has at most an outline and a centre."""
    source = timeline.run.manifest.get("source", {})
    try:
        areas = [(a["name"], shapely.from_wkt(a["wkt"])) for a in source.get("boundaries", [])]
        streets = shapely.get_parts(shapely.from_wkt(source.get("streets")))
    except (shapely.errors.ShapelyError, LookupError, TypeError) as error:
        raise InputError(f"The map in run.json is damaged ({error}). Run it again.") from None
    own = source.get("area_name")
    rings = shapely.get_rings(shapely.get_parts([area for _, area in areas])) if areas else []
    outline = [np.array(ring, float) for ring in source.get("outline", [])]
    middles = [
        (name, _where_to_name(area, outline)) for name, area in areas if name not in ("", own)
    ]
    return Ground(
        place=plain(_place(timeline, source)).plain,
        outline=outline,
        areas=list(map(shapely.get_coordinates, rings)),
        names=[(plain(name).plain, spot.x, spot.y) for name, spot in middles],
        streets=list(map(shapely.get_coordinates, streets)),
        note=_note(timeline, source),
    )


def _note(timeline: Timeline, source: dict[str, Any]) -> str:
    market, trace, notes = timeline.scenario.market, timeline.scenario.market.trace, []
    if market.source == "trace" and not (trace.boundaries or trace.polygon or trace.box):
        notes.append("The disc stands in for the area: market.trace.boundaries gives its shape.")
    if left_out := source.get("streets_left_out"):
        notes.append(f"The {left_out:,} farthest streets are not drawn.")
    return " ".join(notes)


def _where_to_name(area: Any, outline: list[Floats]) -> Any:
    """A neighbour is named beside the region, where the map shows it at first."""
    points = np.concatenate(outline)
    middle, reach = (
        (points.min(axis=0) + points.max(axis=0)) / 2,
        0.66 * np.ptp(points, axis=0).max(),
    )
    near = shapely.clip_by_rect(area.buffer(0), *(middle - reach), *(middle + reach))
    return (near if near.area > 0.1 * reach**2 else area).point_on_surface()


def _place(timeline: Timeline, source: dict[str, Any]) -> str:
    market, words = timeline.scenario.market, []
    if market.source == "synthetic":
        return f"A synthetic square of {market.side_km:g} km"
    trace = market.trace
    if market.source == "trace" and not trace.box:
        if trace.polygon:
            words.append(PureWindowsPath(trace.polygon).stem)  # which reads either kind of slash
        else:
            # Other layouts are named after a city too, but any file of their shape has that name.
            in_chicago = "Chicago" in source.get("layout", "")
            area = f"Chicago's community area {trace.area}" if in_chicago else f"Area {trace.area}"
            words.append(f"{source['area_name']}, {area}" if "area_name" in source else area)
    if centre := source.get("centre"):
        north, east = centre
        words.append(f"{abs(north):.3f}° {'NS'[north < 0]}, {abs(east):.3f}° {'EW'[east < 0]}")
    return " · ".join(words)
