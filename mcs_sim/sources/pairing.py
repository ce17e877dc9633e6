"""The pairs of some tasks, with their terms: from places and traits, or from a user's list."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Ints, Pairs, ReadOnly, Tasks, Workers
from mcs_sim.scenario.settings import MarketSettings
from mcs_sim.scenario.values import LARGEST_NUMBER
from mcs_sim.sources.geometry import variance_per_km, within_reach
from mcs_sim.usercode.models import UsersModel

TERMS = ("quality", "cost", "payment")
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

    def traits(self, tasks: Tasks) -> dict[str, Any]:
        """The drawn traits that the terms come from, for the record."""


@dataclass(frozen=True, eq=False)
class PairFacts(ReadOnly):
    """What `market.pair_model` is given: an entry a pair, with our own terms to build on."""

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
        settings: MarketSettings,
        draws: Draws,
    ) -> None:
        self.places = places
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
        # A worker who moves may come within reach later, so all its pairs exist.
        self._reach_km = settings.reach_km if settings.mobility == "none" else None
        # Kept for the first call, since distances by street are slow.
        self._measured = {first: self._measure(first, places)}
        # Of the first tasks alone, so that no task has an effect before it opens.
        self.variance_per_km = variance_per_km(settings, np.add(*self._measured[first][2:]))

    def reference_variance(self, tasks: Tasks) -> Floats:
        span = self._settings.reference_variance
        return self._draws.within(span, "reference variance", tasks.number)

    def traits(self, tasks: Tasks) -> dict[str, Any]:
        of_workers = {"capability": self.capability, "cost_per_km": self.cost_per_km}
        return {"reference_variance": self.reference_variance(tasks), **of_workers}

    def pairs(self, tasks: Tasks, slot: int, places: Places | None = None) -> Pairs:
        places = self.places if places is None else places
        if tasks in self._measured:
            task, worker, to_start, to_end = self._measured.pop(tasks)
        else:
            task, worker, to_start, to_end = self._measure(tasks, places)
        variance = self.reference_variance(tasks)[task]
        variance /= self.capability[worker]
        variance += self.variance_per_km * (to_start + to_end)
        trip_weight, start_weight, end_weight = self._settings.distance_weights
        cost = trip_weight * places.trip_km[worker] + start_weight * to_start + end_weight * to_end
        cost *= self.cost_per_km[worker]
        payment = self._draws.within(self._settings.payment, "payment", tasks.number[task], worker)
        pairs = Pairs(task, worker, 1 / variance, payment, cost)
        if not self.model or not len(pairs):
            return pairs
        facts = PairFacts(
            task=tasks.number[task],
            worker=worker.copy(),
            trip_km=places.trip_km[worker],
            to_start_km=to_start,
            to_end_km=to_end,
            capability=self.capability[worker],
            cost_per_km=self.cost_per_km[worker],
            arrival_prob=self._workers.arrival_prob[worker],
            reference_variance=self.reference_variance(tasks)[task],
            **{name: getattr(tasks, name)[task] for name in ("budget", "demand", "redundancy")},
            **{name: getattr(pairs, name).copy() for name in TERMS},
        )
        return replace(pairs, **_modelled(self.model, facts, slot))

    def _measure(self, tasks: Tasks, places: Places) -> tuple[Ints, Ints, Floats, Floats]:
        task, worker = within_reach(tasks, self._workers, self._reach_km)
        if self._streets is not None:
            return task, worker, *self._streets(tasks.number[task], worker)
        x, y = tasks.x[task], tasks.y[task]
        to_start = np.hypot(x - places.x[worker], y - places.y[worker])
        return task, worker, to_start, np.hypot(x - places.end_x[worker], y - places.end_y[worker])


def _modelled(model: UsersModel, facts: PairFacts, slot: int) -> dict[str, Any]:
    terms = model(facts, slot)
    if isinstance(terms, tuple) and len(terms) == len(TERMS):
        terms = dict(zip(getattr(terms, "_fields", TERMS), terms, strict=True))
    if not (isinstance(terms, Mapping) or hasattr(terms, "columns")) or set(terms) - set(TERMS):
        raise model.error(
            slot, "should return (quality, cost, payment), or a dict with some of those keys"
        )
    count = len(facts.task)
    return {n: model.numbers(terms[n], slot, n, count, "pair", LARGEST_NUMBER) for n in terms}


@dataclass(frozen=True)
class Listed:
    """`everything` holds the pairs of all the tasks that a run will have."""

    everything: Pairs

    def traits(self, tasks: Tasks) -> dict[str, Any]:
        return dict.fromkeys(("reference_variance", "capability", "cost_per_km"))

    def rows(self, tasks: Tasks) -> Ints:
        first, last = self.everything.task.searchsorted([tasks.number, tasks.number + 1])
        counts = last - first
        rows: Ints = np.repeat(last - counts.cumsum(), counts) + np.arange(counts.sum())
        return rows

    def pairs(self, tasks: Tasks, slot: int, places: Places | None = None) -> Pairs:
        rows = self.rows(tasks)
        own = Pairs(**{name: column[rows] for name, column in vars(self.everything).items()})
        return replace(own, task=tasks.number.searchsorted(own.task))
