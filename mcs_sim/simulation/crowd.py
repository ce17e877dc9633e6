"""The workers: a process each, and all that only they know."""

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Ints
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.sources.population import Population, draw_intent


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
        self._draws = Draws(scenario.seed)
        self._intent = population.intent
        self._randomiser = Randomiser(
            scenario.privacy.mode, population.epsilon, market.pairs, self._draws
        )
        self._each = np.arange(len(market.workers))
        self._arrives_after: list[float | None] = []
        self._on_site = np.zeros(len(self._each), dtype=bool)
        self._job = np.full(len(self._each), NOBODY)  # the pair that each has agreed to serve
        self._delivered: list[int] = []

    def start(self) -> None:
        self._env.process(self._days())
        for worker in self._each.tolist():
            self._env.process(self._worker(worker))

    def _days(self) -> ProcessGenerator:
        """Draw every worker's lot at once, just before the workers wake to a slot."""
        draws, time = self._draws, self._scenario.time
        chance = self._market.workers.arrival_prob * (1 - self._scenario.dropout.rate)
        for slot in self._clock.slots:
            yield slot.opened
            if slot.index == 0 and slot.epoch > 0:
                self._drift(slot.epoch)
            present = draws.uniform("presence", slot.epoch, slot.index, self._each) < chance
            delay = time.check_in_s * draws.uniform("arrival", slot.epoch, slot.index, self._each)
            self._arrives_after = [
                wait if comes else None
                for wait, comes in zip(delay.tolist(), present.tolist(), strict=True)
            ]
            self._log.write("presence", worker=self._each, present=present)

    def _worker(self, worker: int) -> ProcessGenerator:
        env = self._env
        for slot in self._clock.slots:
            yield slot.opened
            delay = self._arrives_after[worker]
            if delay is None:
                continue
            yield env.timeout(delay)
            self._on_site[worker] = True
            self._log.event(env.now, "arrive", worker=worker)
            yield slot.due
            if self._job[worker] != NOBODY:
                self._delivered.append(self._job[worker])
            self._on_site[worker], self._job[worker] = False, NOBODY

    def _drift(self, epoch: int) -> None:
        if chance := self._scenario.intent.drift:
            pairs = self._market.pairs
            redrawn = self._draws.uniform("drift", epoch, pairs.task, pairs.worker) < chance
            self._intent = np.where(
                redrawn, draw_intent(self._market, self._draws, epoch), self._intent
            )

    def report(self, slot: Slot) -> Bools:
        """The perturbed intents. The record, which the platform cannot read, gets the truth too."""
        pairs = self._market.pairs
        reported = self._randomiser.report(self._intent, slot.epoch, slot.index)
        if slot.index:
            self._log.write("reports", task=pairs.task, worker=pairs.worker, reported=reported)
        else:
            self._log.write("pairs", **vars(pairs), intent=self._intent, reported=reported)
        return reported

    def answer(self, workers: Ints) -> Bools:
        """Which of these workers are here to reply."""
        return self._on_site[workers]

    def take_jobs(self, pairs: Ints) -> None:
        self._job[self._market.pairs.worker[pairs]] = pairs

    def hand_in(self) -> Ints:
        delivered, self._delivered = self._delivered, []
        return np.sort(np.array(delivered, dtype=np.int64))
