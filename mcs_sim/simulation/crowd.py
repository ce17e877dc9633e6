"""The workers: a process each, and all that only they know."""

import math

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Ints, Market
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.attendance import Attendance
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.sources.population import Population, draw_intent


def drifted(intent: Bools, market: Market, draws: Draws, epoch: int, chance: float) -> Bools:
    """The intents of a new epoch: each is drawn again from the prior with some chance."""
    if not chance:
        return intent
    redrawn = draws.uniform("drift", epoch, market.pairs.task, market.pairs.worker) < chance
    return np.where(redrawn, draw_intent(market, draws, epoch), intent)


class Crowd:
    def __init__(
        self,
        env: simpy.Environment,
        clock: Clock,
        population: Population,
        scenario: Scenario,
        log: Log,
    ) -> None:
        self._env, self._clock, self._scenario, self._log = env, clock, scenario, log
        self._market = market = population.market
        self._draws = draws = Draws(scenario.seed)
        self._intent = population.intent
        self._randomiser = Randomiser(
            scenario.privacy.mode, population.epsilon, market.pairs, draws
        )
        self._attendance = Attendance(population, scenario, log)
        count = len(market.workers)
        self.in_pool = np.ones(count, dtype=bool)
        self.on_site = np.zeros(count, dtype=bool)
        self.missed: list[int] = []
        """Jobs whose worker has been gone for long enough that the platform can tell."""
        self.someone_missed = env.event()
        self._arrives: list[float] = []
        self._leaves: list[float] = []
        self._job = np.full(count, NOBODY)  # the pair that each has agreed to serve
        self._delivered: list[int] = []

    def start(self) -> None:
        self._env.process(self._draw_lots())
        for worker in range(len(self._job)):
            self._env.process(self._worker(worker))

    def _draw_lots(self) -> ProcessGenerator:
        """Draw every worker's lot at once, just before the workers wake to a slot."""
        for slot in self._clock.slots:
            yield slot.opened
            if slot.index == 0 and slot.epoch > 0:
                drift = self._scenario.intent.drift
                self._intent = drifted(self._intent, self._market, self._draws, slot.epoch, drift)
            turnout = self._attendance.turnout(slot)
            for worker in (
                np.flatnonzero(turnout.in_pool != self.in_pool).tolist() if slot.number else ()
            ):
                self._log.event(
                    self._env.now, "join" if turnout.in_pool[worker] else "quit", worker=worker
                )
            self.in_pool = turnout.in_pool
            self._arrives, self._leaves = turnout.arrives.tolist(), turnout.leaves.tolist()

    def _worker(self, worker: int) -> ProcessGenerator:
        env = self._env
        for slot in self._clock.slots:
            yield slot.opened
            arrives, leaves = self._arrives[worker], self._leaves[worker]
            if math.isnan(arrives):
                continue
            yield env.timeout(arrives)
            self.on_site[worker] = True
            self._log.event(env.now, "arrive", worker=worker)
            if math.isnan(leaves):
                yield slot.due
                if self._job[worker] != NOBODY:
                    self._delivered.append(self._job[worker])
            else:
                yield env.timeout(leaves - arrives)
                self._leave_early(worker, slot)
            self.on_site[worker], self._job[worker] = False, NOBODY

    def _leave_early(self, worker: int, slot: Slot) -> None:
        job, delay = int(self._job[worker]), self._scenario.dropout.notice_s
        task = NOBODY if job == NOBODY else int(self._market.pairs.task[job])
        self._log.event(self._env.now, "leave", task, worker)
        if job != NOBODY and self._env.now + delay < slot.end:
            self._env.process(self._go_missing(job, delay))

    def _go_missing(self, job: int, delay: float) -> ProcessGenerator:
        yield self._env.timeout(delay)
        self.missed.append(job)
        signal, self.someone_missed = self.someone_missed, self._env.event()
        signal.succeed()

    def report(self, slot: Slot) -> Bools:
        """The perturbed intents. The record, which the platform cannot read, gets the truth too."""
        pairs = self._market.pairs
        reported: Bools = self._randomiser.report(self._intent, slot.epoch, slot.index)
        reported &= self.in_pool[pairs.worker]
        if slot.index:
            self._log.write("reports", task=pairs.task, worker=pairs.worker, reported=reported)
        else:
            self._log.write("pairs", **vars(pairs), intent=self._intent, reported=reported)
        return reported

    def take_jobs(self, pairs: Ints, slot: Slot) -> Bools:
        """Which of these pairs' workers accept. Those start work."""
        task, worker = self._market.pairs.task[pairs], self._market.pairs.worker[pairs]
        accepts = np.ones(len(pairs), dtype=bool)
        if chance := self._scenario.dropout.refusal:
            accepts = self._intent[pairs] | (
                self._draws.uniform("refuse", slot.number, task, worker) >= chance
            )
        self._job[worker[accepts]] = pairs[accepts]
        return accepts

    def hand_in(self) -> Ints:
        delivered, self._delivered, self.missed = self._delivered, [], []
        return np.sort(np.array(delivered, dtype=np.int64))
