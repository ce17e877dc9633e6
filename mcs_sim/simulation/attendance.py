"""Who comes in each slot, and when they arrive and leave."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Tasks, Workers
from mcs_sim.record.log import Log
from mcs_sim.record.schema import CAUSES, OUT_OF_POOL
from mcs_sim.scenario.settings import Scenario, follows_the_trace
from mcs_sim.simulation.absence import CrowdView, Luck, Model, Recorded, Shifts
from mcs_sim.simulation.clock import Slot
from mcs_sim.simulation.disruptions import Outages, Shocks
from mcs_sim.sources.population import Population
from mcs_sim.usercode.models import UsersModel


@dataclass(frozen=True)
class Turnout:
    """One slot's lot for each worker. The times are seconds after the slot's start, or NaN."""

    in_pool: Bools
    arrives: Floats
    leaves: Floats


class Attendance:
    """Each kind of absence has its own draws, so that turning one on changes no other."""

    def __init__(self, population: Population, scenario: Scenario, log: Log) -> None:
        self._population, self._log, self._draws = population, log, Draws(scenario.seed)
        self._each = np.arange(len(population.market.workers))
        self.present = np.zeros(len(self._each), dtype=bool)
        self.model = _users_model(scenario)
        places = np.column_stack([population.market.tasks.x, population.market.tasks.y])
        if outline := population.facts.get("outline"):
            places = np.concatenate(outline)
        shifts = Shifts(*population.shifts)
        self._kinds: dict[str, Model] = {
            "not joined": shifts.begun,
            "quit": shifts.not_ended,
            "shock": Shocks((places.min(axis=0) + places.max(axis=0)) / 2, log),
            "outage": Outages(log),
        }
        self._recorded, self._luck = Recorded(population.recorded_presence), Luck()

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

    def turnout(self, slot: Slot, workers: Workers, tasks: Tasks, earnings: Floats) -> Turnout:
        """To be called once for each slot, in order."""
        dropout, time = slot.settings.dropout, slot.settings.time

        def draw(purpose: str) -> Floats:
            return self._draws.uniform(purpose, slot.epoch, slot.index, self._each)

        crowd = CrowdView(
            slot=slot.number,
            time=slot.start,
            **vars(workers),
            earnings=earnings,
            was_present=self.present,
            tasks=tasks,
            settings=slot.settings,
            draw=draw,
            uniform=self._draws.uniform,
        )
        comes = {cause: kind(crowd) for cause, kind in self._kinds.items()}
        comes["chance"] = self._luck(self._own_chances(slot, crowd))
        absent = ~np.array([comes[cause] for cause in CAUSES], dtype=bool)
        self.present = present = np.asarray(~absent.any(axis=0))
        arrives = np.where(present, time.check_in_s * draw("arrival"), np.nan)
        leaves = np.full(len(self._each), np.nan)
        if dropout.mid_slot:
            when = time.check_in_s + (time.slot_s - time.check_in_s) * draw("leave time")
            leaves = np.where(present & (draw("leave") < dropout.mid_slot), when, np.nan)
        self._log.write(
            "presence",
            worker=self._each,
            present=present,
            cause=np.where(present, NOBODY, absent.argmax(axis=0)),
            left_at=slot.start + leaves,
        )
        return Turnout(np.asarray(~absent[: len(OUT_OF_POOL)].any(axis=0)), arrives, leaves)

    def _own_chances(self, slot: Slot, crowd: CrowdView) -> CrowdView:
        """The crowd with the chances that the trace and the user's model give, in that order."""
        if "dropout.model" in slot.changed:
            self.model = _users_model(slot.settings)
        if (chances := self._recorded(crowd)) is not crowd.arrival_prob:
            crowd = replace(crowd, arrival_prob=np.asarray(chances))
        if self.model is None:
            return crowd
        arrays = {n: a.copy() for n, a in vars(crowd).items() if isinstance(a, np.ndarray)}
        own = replace(crowd, tasks=replace(copy.deepcopy(crowd.tasks)), **arrays)  # type: ignore[arg-type]
        answer = self.model(own, slot.number)
        chances = self.model.numbers(answer, slot.number, "chance", len(crowd.id), "worker", 1)
        return replace(crowd, arrival_prob=chances)


def _users_model(settings: Scenario) -> UsersModel | None:
    given = settings.dropout.model
    return None if given is None else UsersModel(given, "dropout.model")
