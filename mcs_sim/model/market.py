"""The public facts of a market. Intents and presence are not among them."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcs_sim.model.labelled import in_order
from mcs_sim.model.teams import TeamRule, Teams, papers_rule

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Span: TypeAlias = float | tuple[float, float]
"""A constant, or the two ends of a range to draw from uniformly."""

NOBODY = -1
"""Stands where a task, worker or pair number is absent."""

AMOUNTS = ("quality", "cost", "payment")
"""What a pair has besides its two ends."""

_USUAL: Any = None


def no_pairs() -> Ints:
    return np.empty(0, dtype=np.int64)


def among(numbers: Ints, ascending: Ints) -> Bools:
    """As `np.isin`, but without a pass over the sorted array, which may hold millions."""
    if not len(ascending):
        return np.zeros(len(numbers), dtype=bool)
    found: Bools = ascending.take(ascending.searchsorted(numbers), mode="clip") == numbers
    return found


@dataclass(frozen=True, eq=False)
class ReadOnly:
    """Locks its arrays, so that code which is handed one cannot change the simulation."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            # An empty one has nothing to guard, and NumPy's `permutation` would refuse it.
            if isinstance(value, np.ndarray) and value.size:
                value.setflags(write=False)


@dataclass(frozen=True, eq=False)
class Tasks(ReadOnly):
    """One entry a task: place in km, budget B, demand Q^D, redundancy ζ and intent prior φ.

    `number` is its row among all the tasks of the run. It is open from the slot `opens` to the slot
    `closes`, which may be infinite. If it is `once`, it closes as soon as its demand is met. Its
    `reference_variance` σ0² is NaN if its pairs are listed.
    """

    id: tuple[str, ...]
    x: Floats
    y: Floats
    budget: Floats
    demand: Floats
    redundancy: Floats
    intent_prior: Floats
    number: Ints = _USUAL
    opens: Ints = _USUAL
    closes: Floats = _USUAL
    once: Bools = _USUAL
    reference_variance: Floats = _USUAL

    def __post_init__(self) -> None:
        each = np.arange(len(self))
        usual = {"number": each, "opens": 0 * each, "closes": each + np.inf, "once": each < 0}
        usual["reference_variance"] = each * np.nan
        for name, column in usual.items():
            if getattr(self, name) is _USUAL:
                object.__setattr__(self, name, column)
        super().__post_init__()

    def __len__(self) -> int:
        return len(self.id)

    def subset(self, rows: Ints) -> "Tasks":
        columns = {name: column[rows] for name, column in vars(self).items() if name != "id"}
        return Tasks(tuple(self.id[row] for row in rows.tolist()), **columns)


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

    Pairs are sorted by task and then by worker. A pair's number is its position.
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
        ends = np.bincount(self.task[ordered]).cumsum().tolist()
        spans = enumerate(pairwise([0, *ends]))
        return {task: ordered[start:end] for task, (start, end) in spans if end > start}


UNPAIRED = Pairs(no_pairs(), no_pairs(), *np.zeros((3, 0)))


@dataclass(frozen=True, eq=False)
class Market(ReadOnly):
    """Tasks, workers, their pairs, the value ω3 of a unit of quality, and the rule for teams."""

    tasks: Tasks
    workers: Workers
    pairs: Pairs
    quality_value: float
    team_rule: TeamRule = field(default=papers_rule, kw_only=True)

    @property
    def has_papers_rule(self) -> bool:
        """Whether the closed forms and the compiled searches hold."""
        return self.team_rule is papers_rule

    def quality_of_teams(self, tasks: Ints, team: Ints, members: Ints) -> Floats:
        """A team for each of `tasks`, given as the pairs `members` and the `team` of each."""
        worker, quality = self.pairs.worker[members], self.pairs.quality[members]
        of_tasks = self.tasks.number[tasks], self.tasks.redundancy[tasks]
        return self.team_rule(Teams(*of_tasks, team, worker, quality))

    def ends(self, pairs: Ints | slice = slice(None)) -> dict[str, Ints]:
        """The `task` and `worker` of each pair, by numbers that hold for the whole run."""
        return {
            "task": self.tasks.number[self.pairs.task[pairs]],
            "worker": self.pairs.worker[pairs],
        }

    def keys(self, pairs: Ints | slice = slice(None)) -> Ints:
        """A number for each pair that stays when tasks come and go. Keys ascend as pairs do."""
        ends = self.ends(pairs)
        return ends["task"] * len(self.workers) + ends["worker"]

    def renumbered(self, pairs: Ints, earlier: "Market") -> Ints:
        """The pairs of an earlier market by their numbers here, without those that have gone."""
        if self.tasks.number is earlier.tasks.number or not len(pairs):
            return pairs
        own, keys = self.keys(), earlier.keys(pairs)
        return own.searchsorted(keys[among(keys, own)])

    def with_arrival_prob(self, arrival_prob: Floats | float) -> Self:
        """The same market under another belief about each worker's π."""
        each = np.full(len(self.workers), in_order(arrival_prob, self.workers.id), np.float64)
        return replace(self, workers=replace(self.workers, arrival_prob=each))

    def emptied(self) -> Self:
        """With no task and nobody's place: only the workers' ids and chances, and the rules."""
        nowhere = np.full(len(self.workers), np.nan)
        workers = replace(self.workers, x=nowhere, y=nowhere)
        return replace(self, tasks=self.tasks.subset(no_pairs()), workers=workers, pairs=UNPAIRED)

    def at_cost(self) -> Self:
        """With each payment the least that its worker accepts, to which own prices can go down."""
        return replace(self, pairs=replace(self.pairs, payment=self.pairs.cost))

    def without_redundancy(self) -> Self:
        return replace(self, tasks=replace(self.tasks, redundancy=np.zeros(len(self.tasks))))

    def total_by_task(self, numbers: Ints, per_pair: Floats) -> Floats:
        """For each task, the sum of a per-pair figure over the given pairs."""
        totals = np.bincount(self.pairs.task[numbers], per_pair[numbers], len(self.tasks))
        return totals.astype(np.float64, copy=False)

    def size_by_task(self, numbers: Ints) -> Ints:
        """For each task, how many of the given pairs are its own."""
        return np.bincount(self.pairs.task[numbers], minlength=len(self.tasks))
