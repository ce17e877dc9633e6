"""The pairs of some tasks, with their amounts: from places and traits, or from a user's list."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import AMOUNTS, Floats, Ints, Pairs, ReadOnly, Tasks, Workers
from mcs_sim.scenario.settings import Scenario, places_are_uncertain
from mcs_sim.scenario.values import LARGEST_NUMBER
from mcs_sim.sources.geometry import variance_per_km, within_reach
from mcs_sim.usercode.models import Each, UsersModel

Distances = Callable[[Ints, Ints], tuple[Floats, Floats]]


class Places(NamedTuple):
    """Where each worker is, where its trip ends, and the trip's length d1."""

    x: Floats
    y: Floats
    end_x: Floats
    end_y: Floats
    trip_km: Floats


class Pairing(Protocol):
    def pairs(self, tasks: Tasks, slot: int, places: Places | None = None) -> Pairs:
        """The pairs of these tasks, with the workers at `places` or else where they began."""

    def traits(self) -> dict[str, Any]:
        """The workers' drawn traits that the amounts come from, for the record."""

    def facts(self, tasks: Tasks, places: Places | None) -> dict[str, Floats]:
        """For a user's model: each pair's distances, and its worker's traits."""


@dataclass(frozen=True, eq=False)
class PairFacts(ReadOnly):
    """What `market.pair_model` is given: an entry a pair, with our own amounts to build on."""

    task: Ints
    worker: Ints
    trip_km: Floats
    to_start_km: Floats
    to_end_km: Floats
    capability: Floats
    cost_per_km: Floats
    arrival_prob: Floats
    reference_variance: Floats
    budget: Floats
    demand: Floats
    redundancy: Floats
    quality: Floats
    cost: Floats
    payment: Floats


class FromPlaces:
    """Costs are for execution alone. `distances` gives d2 and d3 where they are not straight."""

    def __init__(
        self,
        first: Tasks,
        workers: Workers,
        places: Places,
        distances: Distances | None,
        scenario: Scenario,
        draws: Draws,
    ) -> None:
        self.places, settings = places, scenario.market
        self._workers, self._streets, self._settings, self._draws = (
            workers,
            distances,
            settings,
            draws,
        )
        each = np.arange(len(workers))
        self.capability = draws.within(settings.capability, "capability", each)
        self.cost_per_km = draws.within(settings.cost_per_km, "cost per km", each)
        self.model = settings.pair_model and UsersModel(settings.pair_model, "market.pair_model")
        # Which pairs exist must not tell where a worker is or will be, so then they all do.
        self._reach_km = None if places_are_uncertain(scenario) else settings.reach_km
        # Kept for the first call, since distances by street are slow.
        self._measured = {first: self._measure(first, places)}
        # Of the first tasks alone, so that no task has an effect before it opens.
        to_start, to_end = self._measured[first][2:]
        distance = to_start + to_end
        if settings.reach_km and not self._reach_km and settings.mobility == "none":
            distance = distance[to_start <= settings.reach_km]  # as it is without a blur
        self.variance_per_km = variance_per_km(settings, distance)

    def traits(self) -> dict[str, Any]:
        return {"capability": self.capability, "cost_per_km": self.cost_per_km}

    def pairs(self, tasks: Tasks, slot: int, places: Places | None = None) -> Pairs:
        places = self.places if places is None else places
        if tasks in self._measured:
            task, worker, to_start, to_end = self._measured.pop(tasks)
        else:
            task, worker, to_start, to_end = self._measure(tasks, places)
        variance = tasks.reference_variance[task]
        variance /= self.capability[worker]
        variance += self.variance_per_km * (to_start + to_end)
        trip_weight, start_weight, end_weight = self._settings.distance_weights
        cost = trip_weight * places.trip_km[worker] + start_weight * to_start + end_weight * to_end
        cost *= self.cost_per_km[worker]
        payment = self._draws.within(self._settings.payment, "payment", tasks.number[task], worker)
        pairs = Pairs(task, worker, 1 / variance, payment, cost)
        if not self.model or not len(pairs):
            return pairs
        own = self._facts(worker, places, to_start, to_end)
        facts = PairFacts(**own, **listed_facts(tasks, self._workers, pairs))
        return replace(pairs, **_modelled(self.model, facts, slot))

    def facts(self, tasks: Tasks, places: Places | None) -> dict[str, Floats]:
        _, worker, to_start, to_end = self._measure(tasks, places := places or self.places)
        return self._facts(worker, places, to_start, to_end)

    def _facts(
        self, worker: Ints, places: Places, to_start: Floats, to_end: Floats
    ) -> dict[str, Any]:
        own = {"trip_km": places.trip_km, **self.traits()}
        distances = {"to_start_km": to_start, "to_end_km": to_end}
        return {name: column[worker] for name, column in own.items()} | distances

    def _measure(self, tasks: Tasks, places: Places) -> tuple[Ints, Ints, Floats, Floats]:
        task, worker = within_reach(tasks, self._workers, self._reach_km)
        if self._streets is not None:
            return task, worker, *self._streets(tasks.number[task], worker)
        x, y = tasks.x[task], tasks.y[task]
        to_start = np.hypot(x - places.x[worker], y - places.y[worker])
        return task, worker, to_start, np.hypot(x - places.end_x[worker], y - places.end_y[worker])


def listed_facts(tasks: Tasks, workers: Workers, pairs: Pairs) -> dict[str, Any]:
    """Copies of those of a pair's facts that every market has."""
    terms = ("budget", "demand", "redundancy", "reference_variance")
    return {
        "task": tasks.number[pairs.task],
        "arrival_prob": workers.arrival_prob[pairs.worker],
        **{name: getattr(tasks, name)[pairs.task] for name in terms},
        **{name: getattr(pairs, name).copy() for name in ("worker", *AMOUNTS)},
    }


def _modelled(model: UsersModel, facts: PairFacts, slot: int) -> dict[str, Any]:
    given = model(facts, slot)
    if isinstance(given, tuple) and len(given) == len(AMOUNTS):
        given = dict(zip(getattr(given, "_fields", AMOUNTS), given, strict=True))
    if not (isinstance(given, Mapping) or hasattr(given, "columns")) or set(given) - set(AMOUNTS):
        raise model.error(
            slot, "should return (quality, cost, payment), or a dict with some of those keys"
        )
    each = Each.pair(facts.task, facts.worker)
    return {name: model.numbers(given[name], slot, name, each, LARGEST_NUMBER) for name in given}


@dataclass(frozen=True)
class Listed:
    """`everything` holds the pairs of all the tasks that a run will have."""

    everything: Pairs

    def traits(self) -> dict[str, Any]:
        return dict.fromkeys(("capability", "cost_per_km"))

    def facts(self, tasks: Tasks, places: Places | None) -> dict[str, Floats]:
        unknown = np.full(len(self.rows(tasks)), np.nan)
        return dict.fromkeys(("trip_km", "to_start_km", "to_end_km", *self.traits()), unknown)

    def rows(self, tasks: Tasks) -> Ints:
        first, last = self.everything.task.searchsorted([tasks.number, tasks.number + 1])
        counts = last - first
        rows: Ints = np.repeat(last - counts.cumsum(), counts) + np.arange(counts.sum())
        return rows

    def pairs(self, tasks: Tasks, slot: int, places: Places | None = None) -> Pairs:
        rows = self.rows(tasks)
        own = Pairs(**{name: column[rows] for name, column in vars(self.everything).items()})
        return replace(own, task=tasks.number.searchsorted(own.task))
