"""Who comes in each slot, and when they arrive and leave."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, ReadOnly, Tasks, Workers
from mcs_sim.record.log import Log
from mcs_sim.record.schema import CAUSES, OUT_OF_POOL
from mcs_sim.scenario.dropout import SharedTurnout, Shock
from mcs_sim.scenario.settings import Scenario, follows_the_trace
from mcs_sim.simulation.clock import Slot
from mcs_sim.sources.population import Population
from mcs_sim.usercode.models import Each, UsersModel, own_copy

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
"""Called once a slot, it gives each worker's chance to come. Ours see just what a user's does."""


class Lots(NamedTuple):
    """One slot's lot for each worker. The times are seconds after the slot's start, or NaN."""

    in_pool: Bools
    arrives: Floats
    leaves: Floats


class Attendance:
    """Each kind of absence has its own draws, so that turning one on changes no other."""

    def __init__(
        self, population: Population, seed: int, models: Mapping[str, UsersModel], log: Log
    ) -> None:
        self._population, self._log, self._models = population, log, models
        self._draws, self._users_draws = Draws(seed), Draws(seed, of_user=True)
        self._each = np.arange(len(population.market.workers))
        self.present = np.zeros(len(self._each), dtype=bool)
        places = np.column_stack([population.market.tasks.x, population.market.tasks.y])
        if outline := population.facts.get("outline"):
            places = np.concatenate(outline)
        shifts, recorded = Shifts(*population.shifts), Recorded(population.recorded_presence)
        turnout, luck, self.dismiss = SharedTurnout(self._draws.uniform), Luck(), shifts.end

        def by_chance(crowd: CrowdView) -> Chances:
            """The trace, the slot and the user's model set the chances, and luck settles them."""
            crowd = _with_chances(crowd, recorded(crowd))
            dropout, time = crowd.settings.dropout, crowd.settings.time
            slots = time.epochs * time.slots_per_epoch
            crowd = _with_chances(crowd, turnout(crowd.arrival_prob, dropout, crowd.slot, slots))
            return luck(_with_chances(crowd, self._ask("dropout.model", crowd, crowd.arrival_prob)))

        self._kinds: dict[str, Model] = {
            "not joined": shifts.begun,
            "quit": lambda crowd: shifts.not_ended(
                crowd, self._ask("dropout.quit_model", crowd, 0)
            ),
            "shock": Shocks((places.min(axis=0) + places.max(axis=0)) / 2, log),
            "outage": Outages(log),
            "chance": by_chance,
        }

    def refuse_impossible(self, settings: Scenario) -> None:
        dropout, built = settings.dropout, self._population.built
        if follows_the_trace(settings) and built.recorded_presence is None:
            raise InputError('dropout.replay needs recorded presence. Set market.source = "trace".')
        places = built.tasks.x, built.tasks.y, built.workers.x, built.workers.y
        regional = dropout.outages.chance or any(s.region != "all" for s in dropout.shocks)
        if regional and np.isnan(np.concatenate(places)).any():
            raise InputError(
                "Outages and regional shocks need places. Give tasks and workers an x and a y."
            )

    def draw_lots(self, slot: Slot, workers: Workers, tasks: Tasks, earnings: Floats) -> Lots:
        """To be called once for each slot, in order."""
        dropout, time = slot.settings.dropout, slot.settings.time
        crowd = CrowdView(
            slot=slot.number,
            time=slot.start,
            **vars(workers),
            earnings=earnings,
            was_present=self.present,
            tasks=tasks,
            settings=slot.settings,
            **self._dice(self._draws, slot.epoch, slot.index),
        )
        absent = ~np.array([self._kinds[cause](crowd) for cause in CAUSES], dtype=bool)
        self.present = present = np.asarray(~absent.any(axis=0))
        arrives = np.where(present, time.check_in_s * crowd.draw("arrival"), np.nan)
        leaves = np.full(len(self._each), np.nan)
        if dropout.mid_slot:
            when = time.check_in_s + (time.slot_s - time.check_in_s) * crowd.draw("leave time")
            leaves = np.where(present & (crowd.draw("leave") < dropout.mid_slot), when, np.nan)
        self._log.write(
            "presence",
            worker=self._each,
            present=present,
            cause=np.where(present, NOBODY, absent.argmax(axis=0)),
            left_at=slot.start + leaves,
        )
        return Lots(np.asarray(~absent[: len(OUT_OF_POOL)].any(axis=0)), arrives, leaves)

    def _dice(self, draws: Draws, epoch: int, index: int) -> dict[str, Any]:
        return {
            "draw": lambda purpose: draws.uniform(purpose, epoch, index, self._each),
            "uniform": draws.uniform,
        }

    def _ask(self, key: str, crowd: CrowdView, unset: Floats | float) -> Floats | float:
        if key not in self._models:
            return unset
        dice = self._dice(
            self._users_draws, *divmod(crowd.slot, crowd.settings.time.slots_per_epoch)
        )
        return self._models[key].chances(own_copy(crowd, **dice), crowd.slot, Each.worker(crowd.id))


def _with_chances(crowd: CrowdView, chances: Chances) -> CrowdView:
    return (
        crowd if chances is crowd.arrival_prob else replace(crowd, arrival_prob=np.asarray(chances))
    )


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

    def end(self, workers: Ints, slot: int) -> None:
        """This slot is these workers' last."""
        self._ends = self._ends.copy()
        self._ends[workers] = slot

    def not_ended(self, crowd: CrowdView, quit_chance: Floats | float) -> Chances:
        """`quit_chance` is that of a user's model, and the setting applies on top."""
        rate = crowd.settings.dropout.quit_rate
        if np.count_nonzero(chance := rate + (1 - rate) * quit_chance):
            quits = (crowd.slot > self._starts) & (crowd.draw("quit") < chance)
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
