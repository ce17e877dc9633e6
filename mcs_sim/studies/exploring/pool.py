"""Warm processes that work on whatever the open pages want now, and drop the rest."""

import asyncio
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

from mcs_sim.record.sweep_folder import Outcome
from mcs_sim.studies.machinery.jobs import Job
from mcs_sim.studies.machinery.lanes import Lane
from mcs_sim.studies.machinery.metrics import Tally

_GRACE_S = 1.0
"""For a stale run to reach its next slot. Then its process is killed, and another warms up."""
_MOST_KEPT = 2_000
Values = tuple[tuple[str, float | str], ...]


class Order(NamedTuple):
    """A run, in a form that is cheap to make and to compare."""

    values: Values
    policy: str
    seed: int
    tally: Tally | None = None


class Asker(Protocol):
    def wanted(self) -> Iterable[Order]:
        """The most urgent first, with those that are done."""

    def hear(self) -> None:
        """Called when one of those has ended."""


class Pool:
    """It has a lane to spare, so that new work need not wait for stale work to stop."""

    def __init__(self, size: int, job_of: Callable[[Order], Job], warm_up: Job) -> None:
        self.outcomes: dict[Order, Outcome] = {}
        self.askers: list[Asker] = []
        self._size, self._job_of, self._warm_up = size, job_of, warm_up
        self._loop, self._threads = asyncio.get_running_loop(), ThreadPoolExecutor(2 * size + 2)
        self._lanes: set[Lane] = set()
        self._idle: list[Lane] = []
        self._running: dict[Lane, Order] = {}
        self._stopping: dict[Lane, tuple[Order, asyncio.TimerHandle]] = {}
        for _ in range(size + 1):
            self._add_lane()

    def serve(self, asker: Asker) -> None:
        """Put it first. Call this again whenever it wants something else."""
        self.askers = list(dict.fromkeys([asker, *self.askers]))
        self._update()

    def dismiss(self, asker: Asker) -> None:
        self.askers = [other for other in self.askers if other is not asker]
        self._update()

    def _update(self) -> None:
        """Call off what nobody wants any more, and start what somebody does."""
        wanted = dict.fromkeys(order for asker in self.askers for order in asker.wanted())
        for lane, order in list(self._running.items()):
            if order not in wanted:
                lane.called_off.release()
                killing = self._loop.call_later(_GRACE_S, self._replace, lane)
                self._stopping[lane] = self._running.pop(lane), killing
        # A policy that may be stuck never gets the last lane, which the others would then lack.
        suspects = {order.policy for order, _ in self._stopping.values()}
        for order in wanted:
            held_back = 1 if order.policy in suspects else 0
            is_free = len(self._running) < self._size and len(self._idle) > held_back
            if is_free and order not in self.outcomes and order not in self._running.values():
                self._running[lane := self._idle.pop()] = order
                self._start(lane, self._job_of(order))
        for order, outcome in list(self.outcomes.items()):
            is_worth_keeping = "figures" in outcome and order.tally is None
            if order not in wanted and (len(self.outcomes) > _MOST_KEPT or not is_worth_keeping):
                del self.outcomes[order]

    def close(self) -> None:
        self.askers.clear()
        while self._lanes:
            self._lanes.pop().close()
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _add_lane(self) -> None:
        from loky.backend import get_context

        self._lanes.add(lane := Lane(None, get_context().Semaphore(0)))
        self._start(lane, self._warm_up)

    def _start(self, lane: Lane, job: Job) -> None:
        lane.called_off.acquire(False)  # which the last run may have ended too soon to see
        future = self._loop.run_in_executor(self._threads, lane.run, job)
        future.add_done_callback(lambda _: self._end(lane, future, job is self._warm_up))

    def _end(self, lane: Lane, future: "asyncio.Future[Outcome]", was_warming: bool) -> None:
        error = future.cancelled() or future.exception()
        if lane not in self._lanes:
            return
        if order := self._running.pop(lane, None):
            self.outcomes[order] = {"error": str(error)} if error else future.result()
        if lane.is_up or was_warming:
            if lane in self._stopping:
                self._stopping.pop(lane)[1].cancel()
            self._idle.append(lane)
            self._update()
        else:
            self._replace(lane)
        for asker in self.askers:
            if order and order in asker.wanted():
                asker.hear()

    def _replace(self, lane: Lane) -> None:
        if lane in self._lanes:
            self._lanes.remove(lane)
            self._stopping.pop(lane, None)
            lane.close()
            self._add_lane()
            self._update()
