"""Absence that strikes many workers at once: regional outages and timed shocks."""

import numpy as np

from mcs_sim.model.market import Bools, Floats
from mcs_sim.record.log import Log
from mcs_sim.scenario.dropout import Shock
from mcs_sim.simulation.absence import Chances, CrowdView

_DISC = ("x", "y", "radius_km")
_EDGES = ("west", "south", "east", "north")


def _record(log: Log, kind: str, hit: Bools, share: float, shape: dict[str, float]) -> None:
    shape = dict.fromkeys((*_DISC, *_EDGES), np.nan) | shape
    log.write("disruptions", kind=kind, share=share, size=int(hit.sum()), **shape)


class Outages:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._discs: list[tuple[int, tuple[float, float, float]]] = []  # with the slot that ends it

    def __call__(self, crowd: CrowdView) -> Chances:
        settings, tasks = crowd.settings.dropout.outages, crowd.tasks
        if settings.chance and len(tasks):
            begins, where = crowd.uniform("outage", crowd.slot, [0, 1])
            if begins < settings.chance:
                task = int(where * len(tasks))
                disc = float(tasks.x[task]), float(tasks.y[task]), settings.radius_km
                self._discs.append((crowd.slot + settings.slots, disc))
        self._discs = [(end, disc) for end, disc in self._discs if end > crowd.slot]
        spared = np.ones(len(crowd.id), dtype=bool)
        for _, (x, y, radius_km) in self._discs:
            inside = np.hypot(crowd.x - x, crowd.y - y) <= radius_km
            _record(self._log, "outage", inside, 1.0, {"x": x, "y": y, "radius_km": radius_km})
            spared &= ~inside
        return spared


class Shocks:
    """`middle` is where the region's north, south, east and west meet."""

    def __init__(self, middle: Floats, log: Log) -> None:
        self._middle, self._log = middle, log

    def __call__(self, crowd: CrowdView) -> Chances:
        x, y, spared = crowd.x, crowd.y, np.ones(len(crowd.id), dtype=bool)
        for number, shock in enumerate(crowd.settings.dropout.shocks):
            if shock.slots[0] <= crowd.slot <= shock.slots[1]:
                box = west, south, east, north = self._box(shock)
                outside = (x < west) | (x >= east) | (y < south) | (y >= north)
                hit = ~outside & (crowd.uniform("shock", number, np.arange(len(x))) < shock.share)
                _record(self._log, "shock", hit, shock.share, dict(zip(_EDGES, box, strict=True)))
                spared &= ~hit
        return spared

    def _box(self, shock: Shock) -> tuple[float, float, float, float]:
        if isinstance(shock.region, tuple):
            return shock.region
        x, y = map(float, self._middle)
        return (
            x if shock.region == "east" else -np.inf,
            y if shock.region == "north" else -np.inf,
            x if shock.region == "west" else np.inf,
            y if shock.region == "south" else np.inf,
        )
