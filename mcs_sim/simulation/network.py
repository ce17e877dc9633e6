"""Messages between the platform and the workers: their delay, loss, energy and log."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Messaging, Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.simulation.board import Board
from mcs_sim.simulation.channel import Replies, Wait
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.simulation.crowd import Crowd
from mcs_sim.sources.population import Population


class _Links(NamedTuple):
    task: Ints
    worker: Ints
    down_ms: Floats
    up_ms: Floats


class Network:
    """The Channel of a run. A wave's exchanges run side by side, as one SimPy event."""

    def __init__(
        self,
        env: simpy.Environment,
        crowd: Crowd,
        board: Board,
        population: Population,
        scenario: Scenario,
        log: Log,
    ) -> None:
        self._env, self._crowd, self._board, self._log = env, crowd, board, log
        # Latencies and powers belong to the market, and losses and delays to the run's luck.
        self._traits, self._draws = population.draws, Draws(scenario.seed)
        self._workers = np.arange(len(population.built.workers))
        # The last entry, which NOBODY indexes, is the platform's own.
        self._senders = np.append(population.built.tasks.number, NOBODY)
        self._linked: Ints | None = None  # the open tasks that `_pair_links` is for
        self._tune(scenario.messaging)
        self._exchanges = 0
        self._lossy_waves = Counter[str]()
        self._polled = np.zeros(len(self._workers), dtype=bool)
        self._answered = np.zeros(len(self._workers), dtype=bool)

    @property
    def market(self) -> Market:
        return self._board.known

    @property
    def has_new_tasks(self) -> bool:
        return bool(len(self._board.opened))

    @property
    def willing(self) -> Bools:
        willing: Bools = self._crowd.reported & self._board.known_in_reach
        return willing

    def follow_settings(self, clock: Clock) -> ProcessGenerator:
        for slot in clock.slots:
            yield slot.preparing
            if slot.changed and slot.settings.messaging != self._settings:
                self._tune(slot.settings.messaging)

    def longest_s(self, *, of_people: bool) -> float:
        return self._settings.longest_offer_s if of_people else self._settings.longest_request_s

    def collect_reports(self, slot: Slot) -> Wait[None]:
        """One exchange a worker, for all the tasks that it reports on."""
        yield from self._wave(
            slot, "report", self._links(np.full(len(self._workers), NOBODY), self._workers)
        )
        self._crowd.report(slot)

    def send_contracts(self, slot: Slot, pairs: Ints) -> Wait[None]:
        yield from self._ask(slot, "contract", pairs, 0)

    def check_in(self, slot: Slot, pairs: Ints) -> Wait[Replies]:
        return self._hire(slot, "check-in", pairs)

    def offer(self, slot: Slot, pairs: Ints) -> Wait[Replies]:
        return self._hire(slot, "offer", pairs)

    def transfer(self, slot: Slot, pairs: Ints) -> Wait[Replies]:
        return self._hire(slot, "transfer", pairs)

    def conclude(self, slot: Slot, moves: Ints, payments: Floats, recalls: Ints) -> Wait[None]:
        # A move needs the platform's word, as a hire does, so a lost recall cannot undo the books.
        self._crowd.start_work(moves, payments)
        yield from self._ask_until_heard(slot, "recall", recalls)

    def poll(self, slot: Slot, pairs: Ints) -> Wait[Ints]:
        worker = self.market.pairs.worker
        shared = self._settings.polling == "per-worker"
        asked = self._one_for_each_worker(pairs[~self._polled[worker[pairs]]]) if shared else pairs
        heard = yield from self._ask_until_heard(slot, "poll", asked)
        if shared:
            self._polled[worker[asked]] = True
            self._answered[worker[asked]] = heard
            heard = self._answered[worker[pairs]]
        if self._board.workers_move:  # the reply may show a worker to be too far by now
            heard &= self._board.can_serve(pairs)
        present: Ints = pairs[heard]
        return present

    def departures(self, slot: Slot) -> Wait[Ints]:
        crowd = self._crowd
        if not crowd.missed:
            yield crowd.someone_missed | slot.closed
        gone, crowd.missed = np.array(crowd.missed, dtype=np.int64), []
        self._answered[self.market.pairs.worker[gone]] = False
        return gone

    def deliveries(self) -> Ints:
        self._lossy_waves.clear()
        self._polled[:] = False
        return self._crowd.hand_in()

    def _tune(self, settings: Messaging) -> None:
        self._settings, self._linked, within = settings, None, self._traits.within
        self.worker_power_w = within(settings.worker_power_w, "worker power", self._workers)
        self.task_power_w = within(settings.task_power_w, "task power", self._senders)

    def _links(self, task: Ints, worker: Ints) -> _Links:
        down_ms = self._traits.within(self._settings.downlink_ms, "downlink", task, worker)
        return _Links(
            task,
            worker,
            down_ms,
            self._traits.within(self._settings.uplink_ms, "uplink", task, worker),
        )

    def _one_for_each_worker(self, pairs: Ints) -> Ints:
        """One asking pair carries a shared poll. It is drawn, so that no task's power dominates."""
        task, worker = self.market.ends(pairs).values()
        order = np.argsort(self._draws.uniform("shared poll", task, worker))
        _, first = np.unique(worker[order], return_index=True)
        return np.sort(pairs[order[first]])

    def _hire(self, slot: Slot, kind: str, pairs: Ints) -> Wait[Replies]:
        heard, accepted = np.zeros((2, len(pairs)), dtype=bool)
        for attempt in range(self._settings.attempts):
            silent = np.flatnonzero(~heard)
            replied = silent[(yield from self._ask(slot, kind, pairs[silent], attempt))]
            heard[replied] = True
            accepted[replied] = agrees = self._crowd.agree_to(pairs[replied], slot)
            if kind != "transfer":  # which may still be recalled
                hired = pairs[replied[agrees]]
                self._crowd.start_work(hired, self.market.pairs.payment[hired])
        return Replies(pairs[accepted], pairs[heard & ~accepted])

    def _ask_until_heard(self, slot: Slot, kind: str, pairs: Ints) -> Wait[Bools]:
        heard = np.zeros(len(pairs), dtype=bool)
        for attempt in range(self._settings.attempts):
            silent = np.flatnonzero(~heard)
            heard[silent] = yield from self._ask(slot, kind, pairs[silent], attempt)
        return heard

    def _ask(self, slot: Slot, kind: str, pairs: Ints, attempt: int) -> Wait[Bools]:
        if not len(pairs):
            return np.zeros(0, dtype=bool)
        if self._linked is not self.market.tasks.number:
            self._linked = self.market.tasks.number
            self._pair_links = self._links(**self.market.ends())
        links = _Links._make(column[pairs] for column in self._pair_links)
        return (yield from self._wave(slot, kind, links, attempt))

    def _wave(self, slot: Slot, kind: str, links: _Links, attempt: int = 0) -> Wait[Bools]:
        settings, sent = self._settings, self._env.now
        online = kind not in ("report", "contract")
        task, worker, down_ms, up_ms = links
        exchange = np.arange(self._exchanges, self._exchanges + len(worker))
        self._exchanges += len(worker)
        reached: Bools | bool = True
        returned: Bools | bool = True
        wait_s = float((down_ms + up_ms).max()) / 1000
        if online and settings.loss:
            self._lossy_waves[kind] += 1
            keys = slot.number, self._lossy_waves[kind], task, worker
            reached = self._draws.uniform(f"{kind} request", *keys) >= settings.loss
            returned = reached & (self._draws.uniform(f"{kind} reply", *keys) >= settings.loss)
            if not np.all(returned & self._crowd.on_site[worker]):
                wait_s = settings.timeout_s
        thinking_s: Floats | float = 0.0
        if kind in ("offer", "transfer") and ends(settings.reply_s)[1]:
            thinking_s = yield from self._await_people(slot, links, returned)
        else:
            yield self._env.timeout(wait_s)
        # Reports and contracts reach a member of the pool wherever it is.
        replied = returned & (self._crowd.on_site if online else self._crowd.in_pool)[worker]
        if self._board.workers_move:
            self._board.hear_from(worker[replied])
        for direction, time, latency_ms, power_w, delivered in (
            ("down", sent, down_ms, self.task_power_w[task], reached),
            ("up", sent + down_ms / 1000 + thinking_s, up_ms, self.worker_power_w[worker], replied),
        ):
            self._log.write(
                "messages",
                time=time,
                stage="online" if online else "offline",
                exchange=exchange,
                kind=kind,
                direction=direction,
                task=task,
                worker=worker,
                latency_ms=latency_ms,
                energy_mj=power_w * latency_ms,
                delivered=delivered,
                attempt=attempt,
            )
        return replied

    def _await_people(self, slot: Slot, links: _Links, returned: Bools | bool) -> Wait[Floats]:
        """Wait for every answer, and give each one's delay. Silence takes the longest delay."""
        settings, (task, worker, down_ms, up_ms) = self._settings, links
        drawn = self._draws.within(settings.reply_s, "reply time", slot.number, task, worker)
        link_s, waited = (down_ms + up_ms) / 1000, 0.0
        while True:  # again if somebody left meanwhile, and so never answers
            answers = returned & self._crowd.on_site[worker]
            thinking_s: Floats = np.where(answers, drawn, ends(settings.reply_s)[1])
            silence_s = settings.timeout_s if settings.loss else link_s
            needed = float((thinking_s + np.where(answers, link_s, silence_s)).max())
            if needed <= waited:
                return thinking_s
            yield self._env.timeout(needed - waited)
            waited = needed
