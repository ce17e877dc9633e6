"""Wiring the processes of one run together."""

import copy
from typing import Any, NamedTuple

import numpy as np
import simpy

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Ints, Market
from mcs_sim.model.risk import LARGEST_EXACT_TEAM
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.registry import Found
from mcs_sim.privacy.primer import flip_probability
from mcs_sim.record.log import Log, Sink
from mcs_sim.record.metrics import Scorer
from mcs_sim.scenario.changes import Change
from mcs_sim.scenario.dropout import assumed_prob
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.board import Board
from mcs_sim.simulation.clock import Clock
from mcs_sim.simulation.crowd import Crowd
from mcs_sim.simulation.lineup import Lineup, own
from mcs_sim.simulation.network import Network
from mcs_sim.simulation.platform import Platform, Signed
from mcs_sim.simulation.terms import Terms
from mcs_sim.solvers.best_response import Effort, warm_up
from mcs_sim.sources.population import Population
from mcs_sim.usercode.models import UsersModel


class Outcome(NamedTuple):
    """How a slot ended. None of it changes afterwards."""

    market: Market
    delivered: Ints
    in_pool: Bools
    present: Bools
    earnings: Floats


class World:
    def __init__(
        self,
        scenario: Scenario,
        population: Population,
        policy: Found,
        sink: Sink,
        plans: PlanMemo | None = None,
    ) -> None:
        warm_up()
        self.population, self.schedule = population, Schedule(scenario)
        self.env = env = simpy.Environment()
        self.scorer = Scorer()
        self.log = log = Log(self.scorer, sink)
        self.clock = clock = Clock(env, scenario.time, log)
        self.board = board = Board(env, clock, population, log)
        self.crowd = Crowd(env, clock, board, population, scenario, log)
        network = Network(env, self.crowd, board, population, scenario, log)
        sizes = len(population.built.tasks), len(population.built.workers)
        self.lineup = Lineup(policy, scenario, sizes if population.tasks_change else None, plans)
        terms = Terms(
            flip_probability(population.epsilon),
            Effort(scenario.solver.work_limit, scenario.solver.approximate),
            Draws(scenario.seed).key("policy"),
        )
        self.platform = Platform(env, clock, network, terms, self.lineup, log)
        self._rehearse(self.schedule, -1)
        self._log_cast(scenario, network)

        env.process(board.open_tasks())
        if population.tasks_change:
            env.process(board.close_tasks())
        self.crowd.start()
        env.process(network.follow_settings(clock))
        env.process(self.platform.operate())
        env.run()  # until each waits for the first slot
        self.last = self._outcome()

    def run_slot(self) -> None:
        self.env.run(self._begin_slot())
        self.last = self._outcome()

    def _outcome(self) -> Outcome:
        board, crowd = self.board, self.crowd
        present = crowd.attendance.present
        return Outcome(board.truth, board.delivered, crowd.in_pool, present, crowd.earnings)

    def first_plan(self) -> Signed:
        """Run the first epoch's offline stage and stop."""
        self._begin_slot()
        signed: Signed = self.env.run(self.platform.first_signed)  # type: ignore[assignment]
        return signed

    def change(self, change: Change) -> None:
        schedule = copy.copy(self.schedule)
        schedule.add(change)
        self._rehearse(schedule, change.slot)
        self.schedule = schedule

    @property
    def search_gap(self) -> float:
        """The most welfare that any one best response may have missed."""
        return max(self.platform.terms.effort.gaps, default=0.0)

    def notes(self) -> list[str]:
        """Where the run did less, or less exactly, than its scenario asks."""
        last, stages = len(self.clock.slots) - 1, self.schedule.stages
        notes = [
            f"dropout.shocks.{number} never strikes: it starts after slot {last}, the run's last."
            for number, shock in enumerate(self.schedule.at(last).dropout.shocks)
            if shock.slots[0] > last
        ]
        notes += [
            f"The change of {', '.join(stage.changed)} has no effect: it is due in slot "
            f"{stage.slot}, and slot {last} is the run's last."
            for stage in stages
            if stage.slot > last
        ]
        if gaps := self.platform.terms.effort.gaps:
            notes.append(
                f"{len(gaps):,} best responses are approximate. The worst may fall short of its "
                f"task's best team by {max(gaps):.4g} in welfare. Every risk bound holds."
            )
        # Without a count, so that a study's many runs give one note.
        notes += [
            f"Policy '{name}' ran out of time in some slots, so it hired fewer than it meant to. "
            "The run's out-of-time events say in which."
            for name in self.platform.out_of_time
        ]
        notes += self.platform.plan_notes
        if self.platform.largest_team > LARGEST_EXACT_TEAM:
            notes.append(
                f"The quality risk of teams of over {LARGEST_EXACT_TEAM} is an upper bound."
            )
        for policy in self.lineup.used:
            if isinstance(said := getattr(own(policy), "notes", None), list):
                notes += [note for note in said if isinstance(note, str)]
        return notes

    def _begin_slot(self) -> simpy.Process:
        return self.env.process(self.clock.tick(self.schedule))

    def _rehearse(self, schedule: Schedule, first_slot: int) -> None:
        """Refuse now what would otherwise fail in the middle of the run."""
        for stage in (stage for stage in schedule.stages if stage.slot >= first_slot):
            try:
                self.crowd.attendance.refuse_impossible(stage.settings)
                if model := stage.changed.get("dropout.model"):
                    UsersModel(model, "dropout.model")
            except InputError as error:
                when = f"The change for slot {stage.slot}: " * (stage.slot >= 0)
                raise InputError(f"{when}{error}") from None
        self.lineup.rehearse(schedule, first_slot)

    def _log_cast(self, scenario: Scenario, network: Network) -> None:
        population, built = self.population, self.population.built
        tasks, workers = built.tasks, built.workers
        columns: dict[str, Any] = vars(tasks) | {"closes": _blank_if_endless(tasks.closes)}
        traits = built.pairing.traits(tasks)
        self.log.write(
            "tasks",
            **columns,
            task=tasks.number,
            power_w=network.task_power_w[:-1],
            reference_variance=traits.pop("reference_variance"),
        )
        self.log.write(
            "workers",
            **vars(workers),
            **traits,
            worker=np.arange(len(workers)),
            assumed_prob=assumed_prob(workers.arrival_prob, scenario.dropout),
            epsilon=population.epsilon,
            privacy_cost=population.privacy_cost,
            power_w=network.worker_power_w,
            starts=population.shifts[0],
            ends=_blank_if_endless(population.shifts[1]),
        )


def _blank_if_endless(slots: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(slots), np.nan, slots)
