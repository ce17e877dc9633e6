"""Absence that strikes many workers at once: regional outages and timed shocks."""

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools
from mcs_sim.record.log import Log
from mcs_sim.scenario.dropout import Shock
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Slot
from mcs_sim.sources.population import Population

_NO_DISC = dict.fromkeys(("x", "y", "radius_km"), np.nan)
_EDGES = ("west", "south", "east", "north")


class Disruptions:
    def __init__(self, population: Population, scenario: Scenario, log: Log) -> None:
        self._tasks, self._workers = population.market.tasks, population.market.workers
        self._settings, self._draws, self._log = scenario.dropout, Draws(scenario.seed), log
        self._outages: list[tuple[int, int]] = []  # the slot in which each ends, and its task
        places = np.column_stack([self._tasks.x, self._tasks.y])
        regional = self._settings.outages.chance or any(
            s.region != "all" for s in self._settings.shocks
        )
        if regional and np.isnan([*places.ravel(), *self._workers.x, *self._workers.y]).any():
            raise InputError(
                "Outages and regional shocks need places. Give tasks and workers an x and a y."
            )
        if outline := population.facts.get("outline"):
            places = np.concatenate(outline)
        self._middle = (places.min(axis=0) + places.max(axis=0)) / 2

    def strike(self, slot: Slot) -> dict[str, Bools]:
        """The workers that each kind of disruption keeps away from this slot."""
        return {"shock": self._shocked(slot), "outage": self._cut_off(slot)}

    def _cut_off(self, slot: Slot) -> Bools:
        settings, workers = self._settings.outages, self._workers
        hit = np.zeros(len(workers), dtype=bool)
        if not settings.chance:
            return hit
        begins, where = self._draws.uniform("outage", slot.number, [0, 1])
        if begins < settings.chance:
            self._outages.append((slot.number + settings.slots, int(where * len(self._tasks))))
        self._outages = [(end, task) for end, task in self._outages if end > slot.number]
        for _, task in self._outages:
            x, y = float(self._tasks.x[task]), float(self._tasks.y[task])
            inside = np.hypot(workers.x - x, workers.y - y) <= settings.radius_km
            disc = {"x": x, "y": y, "radius_km": settings.radius_km}
            self._record("outage", inside, 1.0, disc | dict.fromkeys(_EDGES, np.nan))
            hit |= inside
        return hit

    def _shocked(self, slot: Slot) -> Bools:
        x, y = self._workers.x, self._workers.y
        hit = np.zeros(len(x), dtype=bool)
        for number, shock in enumerate(self._settings.shocks):
            if shock.slots[0] <= slot.number <= shock.slots[1]:
                box = west, south, east, north = self._box(shock)
                outside = (x < west) | (x >= east) | (y < south) | (y >= north)
                chosen = ~outside & (
                    self._draws.uniform("shock", number, np.arange(len(x))) < shock.share
                )
                self._record(
                    "shock", chosen, shock.share, _NO_DISC | dict(zip(_EDGES, box, strict=True))
                )
                hit |= chosen
        return hit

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

    def _record(self, kind: str, hit: Bools, share: float, shape: dict[str, float]) -> None:
        self._log.write("disruptions", kind=kind, share=share, size=int(hit.sum()), **shape)
