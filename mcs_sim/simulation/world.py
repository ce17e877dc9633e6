"""One run: the truth, the platform, the network between them, and the order of a slot."""

import copy
from typing import Any, NamedTuple

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market
from mcs_sim.model.risk import LARGEST_EXACT_TEAM
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.registry import Found
from mcs_sim.privacy.primer import flip_probability
from mcs_sim.record.log import Log, Sink
from mcs_sim.record.metrics import Scorer
from mcs_sim.scenario.changes import Change
from mcs_sim.scenario.dropout import assumed_prob
from mcs_sim.scenario.references import references
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario, follows_the_trace
from mcs_sim.scenario.values import shown
from mcs_sim.simulation.beliefs import Beliefs
from mcs_sim.simulation.board import Board
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.simulation.crowd import Crowd
from mcs_sim.simulation.forecaster import Forecaster
from mcs_sim.simulation.inference import Inference
from mcs_sim.simulation.lineup import BEHAVIOUR, Lineup, follow_models, own
from mcs_sim.simulation.network import Network
from mcs_sim.simulation.platform import Books, Platform, Signed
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
        log.enter(0, 0)
        self.clock = Clock(env, scenario.time)
        self.models: dict[str, UsersModel] = {}
        follow_models(self.models, dict(references(scenario, *BEHAVIOUR)))
        self.board = board = Board(env, population, scenario, log)
        self.crowd = Crowd(env, board, population, scenario, self.models, log)
        self._network = Network(env, self.crowd, board, population, scenario, log)
        sizes = len(population.built.tasks), len(population.built.workers)
        self.lineup = Lineup(policy, scenario, sizes if population.tasks_change else None, plans)
        self.beliefs = Beliefs(
            board.truth.emptied(),
            Inference(scenario, population.epsilon, flip_probability(population.epsilon), log),
            board.disclosure.quality_prior,
            Effort(scenario.solver.work_limit, scenario.solver.approximate),
            np.random.default_rng(Draws(scenario.seed).key("policy")),
        )
        calendar, forecaster = population.calendar(scenario), None
        past = len(calendar) - len(self.clock.slots)
        if scenario.forecast.model != "constant":
            history = population.built.history if past else np.zeros((0, sizes[1]), dtype=bool)
            forecaster = Forecaster(
                scenario, np.asarray(history), calendar, board.disclosure.market_then
            )
        self.platform = Platform(env, self._network, self.beliefs, forecaster, self.lineup, log)
        if follows_the_trace(scenario):
            epoch, slot = np.divmod(np.arange(len(calendar) - past), scenario.time.slots_per_epoch)
            log.write("calendar", epoch=epoch, slot=slot, clock=calendar[past:])
        self._rehearse(self.schedule, -1)
        self._log_cast(scenario)
        self.crowd.start(self.clock)
        env.run()  # until each worker waits for its first slot
        self.last = self._outcome()

    def _slot(self) -> ProcessGenerator:
        """A slot from its start to its end. This alone decides the order of its stages."""
        env, board, crowd, beliefs = self.env, self.board, self.crowd, self.beliefs
        slot = self._begin()
        listing = board.open(slot)
        crowd.make_up_minds(slot)
        self._network.begin(slot)
        beliefs.hear_listing(listing, None if slot.index else slot.settings)
        beliefs.inference.begin(slot, listing, crowd.minds.rates)
        board.record_places(beliefs.market)
        slot.opened.succeed()  # the workers' processes set out
        operating = env.process(self.platform.operate(slot, listing.has_new_tasks))
        yield env.timeout(slot.check_in_time - env.now)
        slot.check_in.succeed()
        yield env.timeout(slot.end - env.now)
        slot.due.succeed()
        books = yield operating
        deliveries = crowd.hand_in(slot)
        receipts = self.platform.settle(books, deliveries)
        beliefs.hear_work(deliveries)
        crowd.take_pay(deliveries.pairs, receipts.payment)
        board.score(slot, deliveries, receipts)
        self._end(books)

    def _begin(self) -> Slot:
        env, log, schedule = self.env, self.log, self.schedule
        slot = self.clock.slots[self.clock.begun]
        self.clock.begun += 1
        slot.settings, slot.changed = schedule.at(slot.number), schedule.changed_in(slot.number)
        if slot.index == 0:
            log.event(env.now, "epoch")
        log.event(env.now, "slot")
        for key, value in slot.changed.items():
            log.remark(env.now, "change", f"{key} = {shown(value)}", NOBODY, NOBODY, float("nan"))
        if slot.changed:
            self.lineup.follow(slot.changed, slot.settings)
            follow_models(self.models, slot.changed)
        return slot

    def _end(self, books: Books) -> None:
        board, clock, log = self.board, self.clock, self.log
        reports = self.beliefs.first_reported, self.beliefs.reported
        facts = {"intent": self.crowd.intent, "reports": reports, "in_reach": board.in_reach}
        log.write("board", market=board.as_worked, **facts)
        log.write("slots", rt_ms=1000 * books.deciding_s, staffing_s=books.staffing_s)
        log.write("promises", **self.scorer.promises)
        clock.ended += 1
        # What a script logs between two slots belongs to the later one.
        following = clock.slots[min(clock.ended, len(clock.slots) - 1)]
        log.enter(following.epoch, following.index)

    def run_slot(self) -> None:
        self.env.run(self.env.process(self._slot()))
        self.last = self._outcome()

    def _outcome(self) -> Outcome:
        board, crowd = self.board, self.crowd
        present = crowd.attendance.present
        return Outcome(board.as_worked, board.delivered, crowd.in_pool, present, crowd.earnings)

    def first_plan(self) -> Signed:
        """Run the first epoch's offline stage and stop."""
        self.env.process(self._slot())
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
        return max(self.beliefs.effort.gaps, default=0.0)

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
        if gaps := self.beliefs.effort.gaps:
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
        notes += self.beliefs.inference.notes()
        if self.crowd.minds.overspent:
            notes.append(
                "privacy.model spends more than a worker's ε on some draws. privacy_spent(run) "
                "gives what it really spent."
            )
        if self.platform.largest_team and not self.board.disclosure.is_whole:
            notes.append(
                "A plan's expected welfare and promised risk take the believed qualities and costs "
                "as certain. Those are not the truth here, so contract_failure can be far higher."
            )
        if self.platform.largest_team > LARGEST_EXACT_TEAM:
            notes.append(
                f"The quality risk of teams of over {LARGEST_EXACT_TEAM} is an upper bound."
            )
        for policy in self.lineup.used:
            if isinstance(said := getattr(own(policy), "notes", None), list):
                notes += [note for note in said if isinstance(note, str)]
        return notes

    def _rehearse(self, schedule: Schedule, first_slot: int) -> None:
        """Refuse now what would otherwise fail in the middle of the run."""
        for stage in (stage for stage in schedule.stages if stage.slot >= first_slot):
            try:
                self.crowd.attendance.refuse_impossible(stage.settings)
                follow_models({}, stage.changed)
            except InputError as error:
                when = f"The change for slot {stage.slot}: " * (stage.slot >= 0)
                raise InputError(f"{when}{error}") from None
        self.lineup.rehearse(schedule, first_slot)

    def _log_cast(self, scenario: Scenario) -> None:
        population, built, network = self.population, self.population.built, self._network
        tasks, workers = built.tasks, built.workers
        columns: dict[str, Any] = vars(tasks) | {"closes": _blank_if_endless(tasks.closes)}
        self.log.write(
            "tasks",
            **columns,
            task=tasks.number,
            power_w=network.task_power_w[:-1],
        )
        self.log.write(
            "workers",
            **vars(workers),
            **built.pairing.traits(),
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
