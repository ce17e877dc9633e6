"""The public facts of a market. Intents and presence are not among them."""

from dataclasses import dataclass, fields, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Span: TypeAlias = float | tuple[float, float]
"""A constant, or the two ends of a range to draw from uniformly."""

NOBODY = -1
"""Stands where a task, worker or pair number is absent."""


def no_pairs() -> Ints:
    return np.empty(0, dtype=np.int64)


def among(numbers: Ints, ascending: Ints) -> Bools:
    """As `np.isin`, but without a pass over the sorted array, which may hold millions."""
    return ascending.searchsorted(numbers, "right") > ascending.searchsorted(numbers)


@dataclass(frozen=True, eq=False)
class ReadOnly:
    """Locks its arrays, so that code which is handed one cannot change the simulation."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value.setflags(write=False)


@dataclass(frozen=True, eq=False)
class Tasks(ReadOnly):
    """One entry a task: place in km, budget B, demand Q^D, redundancy ζ and intent prior φ."""

    id: tuple[str, ...]
    x: Floats
    y: Floats
    budget: Floats
    demand: Floats
    redundancy: Floats
    intent_prior: Floats

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Workers(ReadOnly):
    """One entry a worker: place in km and arrival probability π."""

    id: tuple[str, ...]
    x: Floats
    y: Floats
    arrival_prob: Floats

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Pairs(ReadOnly):
    """One entry for each task and worker that can meet: quality q, payment p and cost c^W.

    Pairs are sorted by task and then by worker. A pair's number holds for a whole run.
    """

    task: Ints
    worker: Ints
    quality: Floats
    payment: Floats
    cost: Floats

    def __len__(self) -> int:
        return len(self.task)

    def by_task(self, numbers: Ints) -> dict[int, Ints]:
        """Split pair numbers into one ascending array for each task that has any."""
        ordered = np.sort(numbers)
        tasks, starts = np.unique(self.task[ordered], return_index=True)
        return dict(zip(tasks.tolist(), np.split(ordered, starts)[1:], strict=True))


@dataclass(frozen=True, eq=False)
class Market(ReadOnly):
    """Tasks, workers, their pairs, and the value ω3 of a unit of quality."""

    tasks: Tasks
    workers: Workers
    pairs: Pairs
    quality_value: float

    def with_arrival_prob(self, arrival_prob: Floats | float) -> Self:
        each = np.full(len(self.workers), arrival_prob, dtype=np.float64)
        return replace(self, workers=replace(self.workers, arrival_prob=each))

    def without_redundancy(self) -> Self:
        return replace(self, tasks=replace(self.tasks, redundancy=np.zeros(len(self.tasks))))

    def total_by_task(self, numbers: Ints, per_pair: Floats) -> Floats:
        """For each task, the sum of a per-pair figure over the given pairs."""
        totals = np.bincount(self.pairs.task[numbers], per_pair[numbers], len(self.tasks))
        return totals.astype(np.float64, copy=False)

    def size_by_task(self, numbers: Ints) -> Ints:
        """For each task, how many of the given pairs are its own."""
        return np.bincount(self.pairs.task[numbers], minlength=len(self.tasks))
