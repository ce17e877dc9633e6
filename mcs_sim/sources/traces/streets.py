"""Distances along the streets of a GraphML file, as OSMnx saves it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mcs_sim.errors import InputError
from mcs_sim.model.market import Floats, Ints, Tasks, Workers
from mcs_sim.sources.files import File, Stamps, require_file, stamps
from mcs_sim.sources.formats.table import blaming
from mcs_sim.sources.traces.region import FlatMap

MOST_GRAPHML_MB = 500
MOST_DRAWN = 20_000  # streets, which keeps run.json to a megabyte or two
_ONE_WAY = {"true", "yes", "1", "-1", "reverse", "t", "f"}  # as OSMnx reads the tag


@dataclass(frozen=True)
class _Snapped:
    """Places, each with its nearest junction and the straight way there in km."""

    node: Ints
    walk: Floats


class Streets:
    """A way runs straight to the nearest junction, along the streets, and straight on."""

    def __init__(
        self,
        path: Path,
        flat_map: FlatMap,
        snap_km: float,
        tasks: Tasks,
        workers: Workers,
        trip_ends: Floats,
    ) -> None:
        from scipy.spatial import KDTree

        require_file(path, "market.trace.streets", MOST_GRAPHML_MB)
        self._path, self._snap_km = path, snap_km
        self._backwards, self._degrees, left_out = _read_graph(path, stamps([path]))
        self.notes = [
            f"{path}: {left_out:,} of its {left_out + len(self._degrees):,} junctions cannot be "
            "driven to and back from the largest part of the streets, and are left out."
        ] * bool(left_out)
        self.facts = _drawing(path, stamps([path]), flat_map)
        self._junctions = KDTree(flat_map.project(self._degrees))
        self._tasks = self._snap("task '{}'", tasks.id, np.column_stack([tasks.x, tasks.y]))
        trip_starts = np.column_stack([workers.x, workers.y])
        self._starts = self._snap("the start of the trip of '{}'", workers.id, trip_starts)
        self._ends = self._snap("the end of the trip of '{}'", workers.id, trip_ends)

    def trip_lengths(self, worker: Ints) -> Floats:
        return self._ways([self._starts], worker, self._ends, worker)[0]

    def to_tasks(self, task: Ints, worker: Ints) -> tuple[Floats, Floats]:
        """d2 and d3, both driven towards the task."""
        from_start, from_end = self._ways([self._starts, self._ends], worker, self._tasks, task)
        return from_start, from_end

    def _snap(self, what: str, ids: Sequence[str], places: Floats) -> _Snapped:
        walk, node = self._junctions.query(places)
        if far := int((walk > self._snap_km).sum()):
            raise InputError(
                f"{self._path}: {what.format(ids[walk.argmax()])} is {walk.max():.2f} km from the "
                f"nearest junction, and {far:,} such places are over {self._snap_km:g} km away. "
                "Give streets that cover the region and the trips' other ends, or raise "
                "market.trace.snap_km."
            )
        return _Snapped(node, walk)

    def _ways(
        self, origins: list[_Snapped], origin: Ints, goals: _Snapped, goal: Ints
    ) -> list[Floats]:
        import networkx as nx

        lengths = [places.walk[origin] + goals.walk[goal] for places in origins]
        order = np.argsort(goals.node[goal], kind="stable")
        nodes, firsts = np.unique(goals.node[goal][order], return_index=True)
        for node, pairs in zip(nodes.tolist(), np.split(order, firsts)[1:], strict=True):
            reached = nx.single_source_dijkstra_path_length(self._backwards, node)
            km = np.full(len(self._degrees), np.inf)
            km[list(reached)] = list(reached.values())
            for places, length in zip(origins, lengths, strict=True):
                length[pairs] += km[places.node[origin[pairs]]]
        return lengths


@lru_cache(maxsize=1)
def _drawing(path: Path, version: Stamps, flat_map: FlatMap) -> dict[str, Any]:
    """Entries for run.json: the streets that are nearest to the region, as WKT in km."""
    graph, degrees, _ = _read_graph(path, version)
    bends = {(min(a, b), max(a, b)): wkt for a, b, wkt in graph.edges(data="geometry")}
    if not bends:
        return {}
    ends = np.array(list(bends))
    away = np.hypot(*flat_map.project(degrees).T)[ends].min(axis=1)
    kept = np.argsort(away, kind="stable")[:MOST_DRAWN]
    # OSMnx gives a street a geometry only if it bends.
    given = shapely.from_wkt(np.array(list(bends.values()), object)[kept], on_invalid="ignore")
    is_line = shapely.get_type_id(given) == shapely.GeometryType.LINESTRING
    lines = np.where(is_line, given, shapely.linestrings(degrees[ends[kept]]))
    km = shapely.simplify(shapely.transform(lines, flat_map.project), 0.005)
    wkt = shapely.to_wkt(shapely.multilinestrings(km), rounding_precision=3)
    return {"streets": wkt, "streets_left_out": len(ends) - len(kept)}


@lru_cache(maxsize=1)
def _read_graph(path: Path, _: Stamps) -> tuple[Any, Floats, int]:
    """The largest part in which every junction leads to every other.

    Gives its streets in km, each turned round so that a search starts at the goal, its junctions,
    and how many other junctions there are.
    """
    import networkx as nx

    again = "Save it with osmnx.save_graphml, unprojected."
    try:
        with blaming(str(path)), File(path).open() as stream:
            graph = nx.read_graphml(stream, force_multigraph=True)
    except InputError:
        raise
    except (nx.NetworkXError, SyntaxError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not GraphML: {error}. {again}") from None
    degrees = np.array([[_number(data, "x"), _number(data, "y")] for data in graph.nodes.values()])
    if not len(degrees) or not (np.abs(degrees) <= [180, 90]).all():
        raise InputError(f"{path} needs nodes whose x and y are longitude and latitude. {again}")
    numbers = {node: number for number, node in enumerate(graph)}
    backwards = nx.DiGraph()
    backwards.add_nodes_from(numbers.values())
    for origin, goal, data in _directions(path, graph):
        km = _number(data, "length") / 1000
        if not 0 <= km < np.inf:
            raise InputError(f"{path}: the edge from {origin} to {goal} has no length. {again}")
        edge = numbers[goal], numbers[origin]
        if not backwards.has_edge(*edge) or km < backwards.edges[edge]["weight"]:
            backwards.add_edge(*edge, weight=km, geometry=str(data.get("geometry", "")))
    parts = nx.strongly_connected_components(backwards)
    kept = sorted(max(parts, key=lambda part: (len(part), -min(part))))
    if len(kept) == 1 < len(degrees):
        raise InputError(
            f"{path}: no street leads back to any junction that it leaves. Give a larger area."
        )
    backwards.remove_nodes_from(set(backwards).difference(kept))
    renumbered = nx.relabel_nodes(backwards, {node: number for number, node in enumerate(kept)})
    return renumbered, degrees[kept], len(degrees) - len(kept)


def _directions(path: Path, graph: Any) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each street, in each direction that it may be driven."""
    edges, is_directed = list(graph.edges(data=True)), graph.is_directed()
    # A street that was joined from several has a list of tags.
    tags = [set(re.findall(r"-?\w+", str(data.get("oneway", "")).lower())) for *_, data in edges]
    # With all_oneway, OSMnx saves a street once and keeps its tag, which is mostly unset.
    is_from_osm = any(tags) or "osmnx" in str(graph.graph.get("created_with")).lower()
    has_raw_tags = is_from_osm and not any(tag & {"true", "false"} for tag in tags)
    for (origin, goal, data), tag in zip(edges, tags, strict=True):
        is_one_way = bool(tag & _ONE_WAY) or (
            not tag and ("roundabout" in str(data.get("junction")) if has_raw_tags else is_directed)
        )
        if is_one_way and not is_directed:
            if {str(data.get("from")), str(data.get("to"))} != {origin, goal}:
                raise InputError(
                    f"{path} is undirected, so it does not say which way the one-way street "
                    f"between {origin} and {goal} runs. Save the directed graph, or remove the "
                    "attribute oneway to drive every street both ways."
                )
            origin, goal = str(data["from"]), str(data["to"])
        yield origin, goal, data
        if not is_one_way and not (is_directed and _has_way_back(graph, origin, goal, data)):
            yield goal, origin, data


def _has_way_back(graph: Any, origin: str, goal: str, data: dict[str, Any]) -> bool:
    """Whether the street is listed in the other direction too, give or take rounding."""
    others = graph.get_edge_data(goal, origin, default={}).values()
    return any(math.isclose(_number(other, "length"), _number(data, "length")) for other in others)


def _number(data: dict[str, Any], key: str) -> float:
    """OSMnx saves every value as text."""
    try:
        return float(data[key])
    except (KeyError, ValueError):
        return np.nan
