"""Messages between the platform and the workers: their delay, their energy and their log."""

import numpy as np
import simpy

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.channel import Wait
from mcs_sim.simulation.clock import Slot
from mcs_sim.simulation.crowd import Crowd


class Network:
    """The Channel of a run. A wave's exchanges run side by side, as one SimPy event."""

    def __init__(
        self, env: simpy.Environment, crowd: Crowd, market: Market, scenario: Scenario, log: Log
    ) -> None:
        self._env, self._crowd, self._pairs, self._log = env, crowd, market.pairs, log
        self._settings = settings = scenario.messaging
        self._draws = draws = Draws(scenario.seed)
        self.longest_wave_s = settings.longest_exchange_s
        self._workers = np.arange(len(market.workers))
        self.worker_power_w = draws.within(settings.worker_power_w, "worker power", self._workers)
        # The last entry, which NOBODY indexes, is the platform's own.
        senders = np.append(np.arange(len(market.tasks)), NOBODY)
        self.task_power_w = draws.within(settings.task_power_w, "task power", senders)
        self._latency_ms = self._latencies(self._pairs.task, self._pairs.worker)
        self._exchanges = 0
        self._polled = np.zeros(len(self._workers), dtype=bool)
        self._answered = np.zeros(len(self._workers), dtype=bool)

    def collect_reports(self, slot: Slot) -> Wait[Bools]:
        nobody = np.full(len(self._workers), NOBODY)
        latency_ms = self._latencies(nobody, self._workers)
        yield from self._wave("offline", "report", nobody, self._workers, *latency_ms)
        return self._crowd.report(slot)

    def send_contracts(self, pairs: Ints) -> Wait[None]:
        yield from self._ask("offline", "contract", pairs)

    def check_in(self, pairs: Ints) -> Wait[Ints]:
        return self._hire("check-in", pairs)

    def offer(self, pairs: Ints) -> Wait[Ints]:
        return self._hire("offer", pairs)

    def poll(self, pairs: Ints) -> Wait[Ints]:
        if self._settings.polling == "per-pair":
            return (yield from self._ask("online", "poll", pairs))
        worker = self._pairs.worker
        asked = self._one_for_each_worker(pairs[~self._polled[worker[pairs]]])
        answered = yield from self._ask("online", "poll", asked)
        self._polled[worker[asked]] = True
        self._answered[worker[answered]] = True
        present: Ints = pairs[self._answered[worker[pairs]]]
        return present

    def deliveries(self) -> Ints:
        self._polled[:] = self._answered[:] = False
        return self._crowd.hand_in()

    def _one_for_each_worker(self, pairs: Ints) -> Ints:
        """One asking pair carries a shared poll. It is drawn, so that no task's power dominates."""
        task, worker = self._pairs.task[pairs], self._pairs.worker[pairs]
        order = np.argsort(self._draws.uniform("shared poll", task, worker))
        _, first = np.unique(worker[order], return_index=True)
        return np.sort(pairs[order[first]])

    def _hire(self, kind: str, pairs: Ints) -> Wait[Ints]:
        hired = yield from self._ask("online", kind, pairs)
        self._crowd.take_jobs(hired)
        return hired

    def _latencies(self, task: Ints, worker: Ints) -> tuple[Floats, Floats]:
        down = self._draws.within(self._settings.downlink_ms, "downlink", task, worker)
        return down, self._draws.within(self._settings.uplink_ms, "uplink", task, worker)

    def _ask(self, stage: str, kind: str, pairs: Ints) -> Wait[Ints]:
        if not len(pairs):
            return pairs
        down_ms, up_ms = self._latency_ms
        task, worker = self._pairs.task[pairs], self._pairs.worker[pairs]
        replied = yield from self._wave(stage, kind, task, worker, down_ms[pairs], up_ms[pairs])
        answered: Ints = pairs[replied]
        return answered

    def _wave(
        self, stage: str, kind: str, task: Ints, worker: Ints, down_ms: Floats, up_ms: Floats
    ) -> Wait[Bools]:
        sent = self._env.now
        exchange = np.arange(self._exchanges, self._exchanges + len(worker))
        self._exchanges += len(worker)
        yield self._env.timeout(float((down_ms + up_ms).max()) / 1000)
        # Reports and contracts reach a worker wherever it is.
        replied = self._crowd.answer(worker) if stage == "online" else np.ones(len(worker), bool)
        for direction, time, latency_ms, power_w, delivered in (
            ("down", sent, down_ms, self.task_power_w[task], True),
            ("up", sent + down_ms / 1000, up_ms, self.worker_power_w[worker], replied),
        ):
            self._log.write(
                "messages",
                time=time,
                stage=stage,
                exchange=exchange,
                kind=kind,
                direction=direction,
                task=task,
                worker=worker,
                latency_ms=latency_ms,
                energy_mj=power_w * latency_ms,
                delivered=delivered,
            )
        return replied
