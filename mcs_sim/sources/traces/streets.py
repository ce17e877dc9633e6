"""Distances along the streets of a GraphML file, as OSMnx saves it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.market import Floats, Ints, Tasks, Workers
from mcs_sim.sources.files import File, Stamps, require_file, stamps
from mcs_sim.sources.formats.table import blaming
from mcs_sim.sources.traces.region import FlatMap

MOST_GRAPHML_MB = 500


@dataclass(frozen=True)
class _Snapped:
    """Places, each with its nearest junction and the straight way there in km."""

    what: str
    ids: Sequence[str]
    node: Ints
    walk: Floats

    def name(self, position: int) -> str:
        return self.what.format(self.ids[position])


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
        self._backwards, self._degrees = _read_graph(path, stamps([path]))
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
        snapped = _Snapped(what, ids, node, walk)
        if far := int((walk > self._snap_km).sum()):
            raise InputError(
                f"{self._path}: {snapped.name(int(walk.argmax()))} is {walk.max():.2f} km from the "
                f"nearest junction, and {far:,} such places are over {self._snap_km:g} km away. "
                "Give streets that cover the region and the trips' other ends, or raise "
                "market.trace.snap_km."
            )
        return snapped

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
        for places, length in zip(origins, lengths, strict=True):
            if np.isinf(length).any():
                pair = int(length.argmax())
                raise InputError(
                    f"{self._path}: no street leads from {self._where(places, origin[pair])} to "
                    f"{self._where(goals, goal[pair])}. Keep only streets that all connect, as "
                    "osmnx.truncate.largest_component(graph, strongly=True) does."
                )
        return lengths

    def _where(self, places: _Snapped, position: int) -> str:
        longitude, latitude = self._degrees[places.node[position]]
        return f"{places.name(position)} (near latitude {latitude:.5f}, longitude {longitude:.5f})"


@lru_cache(maxsize=1)
def _read_graph(path: Path, _: Stamps) -> tuple[Any, Floats]:
    """The streets in km, each turned round so that a search starts at the goal, and the nodes."""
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
    backwards = nx.DiGraph() if graph.is_directed() else nx.Graph()
    backwards.add_nodes_from(numbers.values())
    for origin, goal, data in graph.edges(data=True):
        km = _number(data, "length") / 1000
        if not 0 <= km < np.inf:
            raise InputError(f"{path}: the edge from {origin} to {goal} has no length. {again}")
        edge = numbers[goal], numbers[origin]
        if not backwards.has_edge(*edge) or km < backwards.edges[edge]["weight"]:
            backwards.add_edge(*edge, weight=km)
    return backwards, degrees


def _number(data: dict[str, Any], key: str) -> float:
    """OSMnx saves every value as text."""
    try:
        return float(data[key])
    except (KeyError, ValueError):
        return np.nan
