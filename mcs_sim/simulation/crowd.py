"""The workers: a process each, and all that only they know."""

import math
from dataclasses import replace

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market, among
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.attendance import Attendance
from mcs_sim.simulation.board import Board
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.sources.population import Population, draw_intent


def drifted(intent: Bools, market: Market, draws: Draws, epoch: int, chance: float) -> Bools:
    """The intents of a new epoch: each is drawn again from the prior with some chance."""
    if not chance:
        return intent
    redrawn = draws.uniform("drift", epoch, *market.ends().values()) < chance
    return np.where(redrawn, draw_intent(market, draws, epoch), intent)


class Crowd:
    def __init__(
        self,
        env: simpy.Environment,
        clock: Clock,
        board: Board,
        population: Population,
        scenario: Scenario,
        log: Log,
    ) -> None:
        self._env, self._clock, self._board, self._log = env, clock, board, log
        self._population, self._draws = population, Draws(scenario.seed)
        self.attendance = Attendance(population, scenario, log)
        opens_later = board.truth is not population.market
        self._intent = population.intent[:0] if opens_later else population.intent
        self.reported = self._first_reported = np.zeros(len(self._intent), dtype=bool)
        count = len(population.market.workers)
        self.earnings = np.zeros(count)
        self.in_pool = np.ones(count, dtype=bool)
        self.on_site = np.zeros(count, dtype=bool)
        self.missed: list[int] = []
        """Jobs whose worker has been gone for long enough that the platform can tell."""
        self.someone_missed = env.event()
        self._arrives: list[float] = []
        self._leaves: list[float] = []
        self._job = np.full(count, NOBODY)  # the pair that each has agreed to serve
        self._wage = np.zeros(count)
        self._delivered: list[int] = []

    def start(self) -> None:
        self._env.process(self._draw_lots())
        starts, ends = self._population.shifts
        stops = np.minimum(ends + 1, len(self._clock.slots))
        for worker, shift in enumerate(map(range, starts.astype(int), stops.astype(int))):
            self._env.process(self._worker(worker, shift))

    def _draw_lots(self) -> ProcessGenerator:
        """Draw every worker's lot at once, just before the workers wake to a slot."""
        for slot in self._clock.slots:
            yield slot.preparing
            self._follow_the_board(slot)
            workers, tasks = self._board.truth.workers, self._board.in_lifetime(slot.number)
            turnout = self.attendance.turnout(slot, workers, tasks, self.earnings)
            for worker in (
                np.flatnonzero(turnout.in_pool != self.in_pool).tolist() if slot.number else ()
            ):
                self._log.event(
                    self._env.now, "join" if turnout.in_pool[worker] else "quit", worker=worker
                )
            self.in_pool = turnout.in_pool
            self._arrives, self._leaves = turnout.arrives.tolist(), turnout.leaves.tolist()

    def _follow_the_board(self, slot: Slot) -> None:
        board, population = self._board, self._population
        if board.renumbered:
            unsaid = np.zeros(len(board.truth.pairs), dtype=bool)
            self._intent = board.carry(self._intent, population.first_intent(board.truth))
            self.reported = board.carry(self.reported, unsaid)
            self._first_reported = board.carry(self._first_reported, unsaid)
        if slot.index == 0 and slot.epoch > 0:
            drift = slot.settings.intent.drift
            self._intent = drifted(self._intent, board.truth, population.draws, slot.epoch, drift)

    def _worker(self, worker: int, shift: range) -> ProcessGenerator:
        env = self._env
        for slot in map(self._clock.slots.__getitem__, shift):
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
        job, delay = int(self._job[worker]), slot.settings.dropout.notice_s
        task = NOBODY if job == NOBODY else int(self._board.truth.ends(np.array(job))["task"])
        self._log.event(self._env.now, "leave", task, worker)
        if job != NOBODY and self._env.now + delay < slot.end:
            self._env.process(self._go_missing(job, delay))

    def _go_missing(self, job: int, delay: float) -> ProcessGenerator:
        yield self._env.timeout(delay)
        self.missed.append(job)
        signal, self.someone_missed = self.someone_missed, self._env.event()
        signal.succeed()

    def report(self, slot: Slot) -> None:
        """Perturb the intents. The record, which the platform cannot read, gets the truth too."""
        market, mode = self._board.truth, slot.settings.privacy.mode
        ends = market.ends()
        pairs = replace(market.pairs, task=ends["task"])
        randomiser = Randomiser(mode, self._population.epsilon, pairs, self._draws)
        said = randomiser.report(self._intent, slot.epoch, slot.index) & self.in_pool[pairs.worker]
        # Within an epoch the memo stands, so only a new task is news.
        first = among(market.pairs.task, self._board.opened) | (slot.index == 0)
        self._first_reported = np.where(first, said, self._first_reported)
        self.reported = said if mode == "fresh" else self._first_reported
        if slot.index and mode == "fresh":
            self._log.write("reports", **ends, reported=said)
        columns = vars(pairs) | {"intent": self._intent, "reported": said}
        if slot.index:
            columns = {name: column[first] for name, column in columns.items()}
        if not slot.index or first.any():
            self._log.write("pairs", **columns)

    def agree_to(self, pairs: Ints, slot: Slot) -> Bools:
        """Which of these pairs' workers accept."""
        market = self._board.truth
        task, worker = market.ends(pairs).values()
        accepts = np.ones(len(pairs), dtype=bool)
        if chance := slot.settings.dropout.refusal:
            accepts = self._intent[pairs] | (
                self._draws.uniform("refuse", slot.number, task, worker) >= chance
            )
        if self._board.workers_move and (far := ~self._board.can_serve(pairs)).any():
            cost = market.pairs.cost[pairs[far]]
            self._log.events(self._env.now, "too-far", task[far], worker[far], cost)
            accepts &= ~far
        return accepts

    def start_work(self, pairs: Ints, payments: Floats) -> None:
        worker = self._board.truth.pairs.worker[pairs]
        # One may have left since it agreed, while the platform asked others again.
        self._job[worker] = np.where(self.on_site[worker], pairs, NOBODY)
        self._wage[worker] = payments

    def hand_in(self) -> Ints:
        board, table = self._board, self._board.truth.pairs
        board.delivered = delivered = np.sort(np.array(self._delivered, dtype=np.int64))
        self._delivered, self.missed = [], []
        worker = table.worker[delivered]
        paid = np.bincount(worker, self._wage[worker], len(self.earnings))
        self.earnings = self.earnings + paid
        reports = self._first_reported, self.reported
        self._log.write(
            "board",
            market=board.truth,
            intent=self._intent,
            reports=reports,
            in_reach=board.in_reach,
        )
        return delivered
