"""Models of absence. Each is called once a slot, and gives each worker's chance to come.

The built-in kinds here and in `disruptions` see just what a user's `dropout.model` does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcs_sim.model.market import Bools, Floats, ReadOnly, Tasks
from mcs_sim.scenario.settings import Scenario, follows_the_trace

Chances = Floats | Bools | float


@dataclass(frozen=True, eq=False)
class CrowdView(ReadOnly):
    """The workers at a slot's start. Each array has an entry a worker."""

    slot: int
    """Counted from 0 over the whole run."""
    time: float
    id: tuple[str, ...]
    x: Floats
    y: Floats
    arrival_prob: Floats
    earnings: Floats
    """What each has been paid so far."""
    was_present: Bools
    """In the last slot. In the first, nobody was."""
    tasks: Tasks
    """Those whose lifetime holds this slot, even if they were done early."""
    settings: Scenario
    """Those in force."""
    draw: Callable[[str], Floats]
    """For a name, a uniform number for each worker, new in each slot and fixed by the seed."""
    uniform: Callable[..., Floats]
    """The same for a name and any whole-number indices, whatever the slot."""


Model = Callable[[CrowdView], ArrayLike]


class Shifts:
    """A worker is in the pool from its first slot to its last. Joining and quitting move those."""

    def __init__(self, starts: Floats, ends: Floats) -> None:
        self._listed_starts = self._starts = starts
        self._ends, self._join_share = ends, 0.0

    def begun(self, crowd: CrowdView) -> Chances:
        if (share := crowd.settings.dropout.join_share) != self._join_share:
            time, each = crowd.settings.time, np.arange(len(crowd.id))
            later_slots = time.epochs * time.slots_per_epoch - 1
            joins = 1 + (crowd.uniform("join slot", each) * later_slots).astype(int)
            late = crowd.uniform("joins", each) < share
            self._starts, self._join_share = np.maximum(self._listed_starts, late * joins), share
        return self._starts <= crowd.slot

    def not_ended(self, crowd: CrowdView) -> Chances:
        if rate := crowd.settings.dropout.quit_rate:
            quits = (crowd.slot > self._starts) & (crowd.draw("quit") < rate)
            self._ends = np.where(quits, np.minimum(self._ends, crowd.slot - 1), self._ends)
        return crowd.slot <= self._ends


@dataclass(frozen=True)
class Recorded:
    """Slot n is the trace's period n, starting over at its end."""

    presence: Bools | None

    def __call__(self, crowd: CrowdView) -> Chances:
        if self.presence is None or not follows_the_trace(crowd.settings):
            return crowd.arrival_prob
        chances: Floats = self.presence[crowd.slot % len(self.presence)].astype(np.float64)
        return chances


class Luck:
    """Settles who comes. Keeping the last draw gives a two-state chain with the same mean."""

    _draws: Floats | None = None

    def __call__(self, crowd: CrowdView) -> Chances:
        dropout, draws = crowd.settings.dropout, crowd.draw("presence")
        if dropout.persistence and self._draws is not None:
            draws = np.where(crowd.draw("keep") < dropout.persistence, self._draws, draws)
        self._draws = draws
        return draws < crowd.arrival_prob * (1 - dropout.rate)
