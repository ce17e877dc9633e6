"""A process that takes one run at a time, so that a run that dies or sticks costs only itself."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcs_sim.driving.importing import import_simulator
from mcs_sim.errors import InputError

if TYPE_CHECKING:  # a lane imports the simulator in a quicker way, once it has this module
    from mcs_sim.policies.plan_memo import PlanMemo
    from mcs_sim.record.sweep_folder import Outcome
    from mcs_sim.studies.machinery.jobs import Job

DIED = "The process that ran it died, as from a crash or a lack of memory."
# A run uses one core. Libraries that start a thread for each core would only get in the way.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky would take the memory that a large run leaves with the allocator for a leak, and warn.
_NO_LEAK_WATCH = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_STARTING = threading.Lock()
_called_off: Any = None  # in a lane's own process


class Lane:
    """A fresh interpreter through loky, which needs no `__main__` guard in a user's script."""

    def __init__(self, time_limit: float | None, called_off: Any = None) -> None:
        """Releasing the semaphore `called_off` ends a run at its next slot, but not the process."""
        self._time_limit, self.called_off = time_limit, called_off
        self._pool: Any = None
        self._closed, self._lock = False, threading.Lock()

    @property
    def is_up(self) -> bool:
        return self._pool is not None

    def run(self, job: Job) -> Outcome:
        pool = self._pool or self._start()
        try:
            outcome: Outcome = pool.submit(_run, job).result(self._time_limit)
        except BrokenExecutor:
            outcome = {"error": DIED}
        except TimeoutError:
            outcome = {"error": f"It passed the time limit of {self._time_limit:g} s."}
        else:
            return outcome
        self._stop()
        return outcome

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _start(self) -> Any:
        import loky

        with self._lock, _STARTING:
            if self._closed:
                raise CancelledError
            # A Dask worker is a daemon, which may have no children. Ours follow their parent.
            process = multiprocessing.current_process()
            was_daemon, process.daemon = process.daemon, False
            try:
                pool = self._pool = loky.ProcessPoolExecutor(
                    1,
                    initializer=_settle_in,
                    initargs=(os.getpid(), self.called_off),
                    env=_ONE_THREAD | _NO_LEAK_WATCH,
                )
                ready = pool.submit(_warm_up)
            finally:
                process.daemon = was_daemon
        try:
            ready.result()  # so that starting and compiling count against no run's time
        except BrokenExecutor as error:
            raise InputError(f"A process for the runs could not start: {error}") from None
        return pool

    def _stop(self) -> None:
        with self._lock:
            pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(kill_workers=True)


def _warm_up() -> None:
    import_simulator()
    from mcs_sim.solvers.best_response import warm_up

    warm_up()
    import_module("mcs_sim.studies.machinery.jobs")


@cache
def _plans() -> PlanMemo:
    from mcs_sim.policies.plan_memo import PlanMemo

    return PlanMemo()


def _run(job: Job) -> Outcome:
    from mcs_sim.studies.machinery.jobs import run_job

    try:
        return run_job(job, _plans(), _stop_if_called_off)
    finally:
        sys.stdout.flush()


def _stop_if_called_off(*_slots: int) -> None:
    if _called_off is not None and _called_off.acquire(False):
        raise CancelledError


def _settle_in(parent: int, called_off: Any) -> None:
    global _called_off
    _called_off = called_off
    # What a policy prints must not end up in the JSON on the command's standard output.
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C, and stops its lanes

    def follow_parent() -> None:
        """A killed sweep cannot stop its workers, so each watches for that itself."""
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()
