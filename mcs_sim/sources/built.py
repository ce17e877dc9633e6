"""What every source hands to the simulation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Tasks, Workers
from mcs_sim.scenario.settings import Scenario
from mcs_sim.sources.arrivals import Sample
from mcs_sim.sources.geometry import Trips
from mcs_sim.sources.pairing import FromPlaces, Pairing, Places
from mcs_sim.sources.waypoints import walk

Journeys = Callable[[], Iterator[Places]]
"""The workers' places in each slot, from the first."""


class Area(NamedTuple):
    """Where tasks arrive and workers walk."""

    sample: Sample
    across_km: float

    @classmethod
    def box(cls, low: Floats, high: Floats, draws: Draws) -> "Area":
        def sample(purpose: str, index: Any) -> Floats:
            points: Floats = low + (high - low) * draws.uniform(purpose, index[:, None], [0, 1])
            return points

        return cls(sample, float(np.hypot(*(high - low))))


@dataclass(frozen=True)
class Built:
    """A market before privacy. `facts` tell how it was made, and are saved with the run."""

    tasks: Tasks  # all that the run will have
    first: Tasks  # those that open first
    workers: Workers
    pairing: Pairing
    facts: dict[str, Any] = field(default_factory=dict)
    intent: Bools | None = None  # of listed pairs; otherwise it is drawn from the prior
    recorded_presence: Bools | None = None  # of a trace: its periods from slot 0 on × workers
    history: Bools | None = None  # the same for the periods before its start
    past_places: Callable[[int], Places] | None = None  # in each of those, if workers move
    period_starts: np.ndarray | None = None  # the clock time of each of both, in order
    shifts: tuple[Floats, Floats] | None = None  # each worker's first and last slot in the pool
    journeys: Journeys | None = None


def first_to_open(tasks: Tasks) -> Tasks:
    return tasks.subset(np.flatnonzero(tasks.opens == tasks.opens.min()))


def build_from_places(
    tasks: Tasks,
    workers: Workers,
    trips: Trips,
    area: Area,
    scenario: Scenario,
    draws: Draws,
    journeys: Journeys | None = None,
    homes: Places | None = None,
    **facts: Any,
) -> Built:
    """`journeys` are a trace's own, and `homes` the places in which its history leaves workers."""
    places = Places(workers.x, workers.y, trips.end_x, trips.end_y, trips.length)
    if scenario.market.mobility == "waypoint":
        journeys = partial(walk, len(workers), *area, scenario, draws)
    if scenario.market.mobility != "none":
        if journeys is None:
            raise InputError('market.mobility = "trace" needs market.source = "trace".')
        if trips.distances is not None:
            raise InputError(
                "Workers who move go in straight lines. Unset market.trace.streets or "
                "market.mobility."
            )
        places = homes or next(journeys())
        workers = replace(workers, x=places.x, y=places.y)
    variance = draws.within(scenario.market.reference_variance, "reference variance", tasks.number)
    tasks = replace(tasks, reference_variance=variance)
    first = first_to_open(tasks)
    pairing = FromPlaces(first, workers, places, trips.distances, scenario, draws)
    facts["variance_per_km"] = pairing.variance_per_km
    return Built(tasks, first, workers, pairing, facts, journeys=journeys)
