"""Messages between the platform and the workers: their delay, loss, energy and log."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import simpy

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Messaging, Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.simulation.board import Board
from mcs_sim.simulation.channel import Kind, News, Replies, Reports, Wait
from mcs_sim.simulation.clock import Slot
from mcs_sim.simulation.crowd import Crowd
from mcs_sim.sources.population import Population

_OFFLINE = ("report", "contract")
_FOR_PEOPLE = ("offer", "transfer")  # devices answer the rest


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

    def begin(self, slot: Slot) -> None:
        self._lossy_waves.clear()
        self._polled[:] = False
        if slot.changed and slot.settings.messaging != self._settings:
            self._tune(slot.settings.messaging)

    def has_time(self, slot: Slot, kind: Kind) -> bool:
        longest_s = self._settings.longest_wave_s * (2 if kind == "transfer" else 1)  # to recall
        longest_s += ends(self._settings.reply_s)[1] * (kind in _FOR_PEOPLE)
        return bool(self._env.now + longest_s < slot.end)

    def collect_reports(self, slot: Slot) -> Wait[Reports]:
        """One exchange a worker, for all the tasks that it reports on."""
        links = self._links(np.full(len(self._workers), NOBODY), self._workers)
        replied = yield from self._wave(slot, "report", links, 0, "report")
        return Reports(*self._crowd.report(slot), self._news("report", self._workers[replied]))

    def ask(
        self, slot: Slot, kind: Kind, pairs: Ints, payments: Floats, offers: int = 0
    ) -> Wait[Replies]:
        if kind in ("poll", "bid") and self._settings.polling == "per-worker":
            replies = yield from self._ask_each_worker_once(slot, kind, pairs, payments)
        else:
            replies = yield from self._ask_until_heard(slot, kind, pairs, payments, offers)
        if kind == "bid":
            return replies._replace(bids=self._crowd.bid(slot, replies.accepted))
        return replies

    def move(self, pairs: Ints) -> None:
        self._crowd.start_work(pairs)

    def departures(self, slot: Slot) -> Wait[Ints]:
        missed, jobs = self._crowd.missed, []
        if slot.settings.dropout.mid_slot:
            with missed.get() as first:
                if first in (yield first | slot.due):
                    jobs = [first.value, *(missed.get().value for _ in list(missed.items))]
        gone = np.array(jobs, dtype=np.int64)
        self._answered[self._board.truth.pairs.worker[gone]] = False
        return gone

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
        task, worker = self._board.truth.ends(pairs).values()
        order = np.argsort(self._draws.uniform("shared poll", task, worker))
        _, first = np.unique(worker[order], return_index=True)
        return np.sort(pairs[order[first]])

    def _ask_each_worker_once(
        self, slot: Slot, kind: Kind, pairs: Ints, payments: Floats
    ) -> Wait[Replies]:
        """One reply serves all of a worker's pairs, and a poll's for the rest of the slot."""
        worker = self._board.truth.pairs.worker
        unknown = pairs[~self._polled[worker[pairs]]] if kind == "poll" else pairs
        asked = self._one_for_each_worker(unknown)
        replies = yield from self._ask_until_heard(slot, kind, asked, payments)
        self._polled[worker[asked]], self._answered[worker[asked]] = True, False
        self._answered[worker[replies.accepted]] = True
        return replies._replace(accepted=pairs[self._answered[worker[pairs]]])

    def _ask_until_heard(
        self, slot: Slot, kind: Kind, pairs: Ints, payments: Floats, offers: int = 0
    ) -> Wait[Replies]:
        heard, accepted = np.zeros((2, len(pairs)), dtype=bool)
        market, cut_short = self._board.truth, False
        if len(pairs) and self._linked is not market.tasks.number:
            self._linked, self._pair_links = market.tasks.number, self._links(**market.ends())
        for attempt in range(1 if kind in _OFFLINE else self._settings.attempts):
            silent = np.flatnonzero(~heard)
            if not len(silent) or (cut_short := attempt > 0 and not self.has_time(slot, kind)):
                break
            links = _Links._make(column[pairs[silent]] for column in self._pair_links)
            kinds = np.where(silent < offers, "offer", kind) if offers else kind
            replied = silent[(yield from self._wave(slot, kind, links, attempt, kinds))]
            heard[replied] = accepted[replied] = True
            if offers:
                hires, replied = replied[replied < offers], replied[replied >= offers]
                accepted[hires] = self._agree(slot, "offer", pairs[hires], payments[hires])
            if kind in ("check-in", *_FOR_PEOPLE):
                accepted[replied] = self._agree(slot, kind, pairs[replied], payments[replied])
        news = self._news(kind, market.pairs.worker[pairs[heard]])
        return Replies(pairs[accepted], pairs[heard & ~accepted], news, cut_short)

    def _agree(self, slot: Slot, kind: Kind, pairs: Ints, payments: Floats) -> Bools:
        agrees = self._crowd.agree_to(slot, kind, pairs, payments)
        if kind != "transfer":  # which may still be recalled
            self._crowd.start_work(pairs[agrees])
        return agrees

    def _news(self, kind: str, workers: Ints) -> News | None:
        """A reply tells where its worker is, and so what that worker's pairs are."""
        if not self._board.workers_move:
            return None
        workers = np.flatnonzero(np.bincount(workers))
        told = self._board.told["offline" if kind in _OFFLINE else "online"]
        # A payment is set on a report, and holds until the next.
        names = [name for name in told if name != "payment" or kind == "report"]
        count = len(self._workers)
        return News(workers, {n: told[n].reshape(-1, count).take(workers, 1) for n in names})

    def _wave(
        self, slot: Slot, kind: str, links: _Links, attempt: int, logged_as: np.ndarray | str
    ) -> Wait[Bools]:
        settings, sent = self._settings, self._env.now
        online = kind not in _OFFLINE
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
        if kind in _FOR_PEOPLE and ends(settings.reply_s)[1]:
            thinking_s = yield from self._await_people(slot, links, returned)
        else:
            yield self._env.timeout(wait_s)
        # Reports and contracts reach a member of the pool wherever it is.
        replied = returned & (self._crowd.on_site if online else self._crowd.in_pool)[worker]
        for direction, time, latency_ms, power_w, delivered in (
            ("down", sent, down_ms, self.task_power_w[task], reached),
            ("up", sent + down_ms / 1000 + thinking_s, up_ms, self.worker_power_w[worker], replied),
        ):
            self._log.write(
                "messages",
                time=time,
                stage="online" if online else "offline",
                exchange=exchange,
                kind=logged_as,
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
