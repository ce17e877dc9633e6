"""Runs on a Dask cluster. Code and results travel with them, and only input files do not."""

import pickle
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any

import cloudpickle

from mcs_sim.errors import InputError, needs_extra, tell
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.record.sweep_folder import Outcome
from mcs_sim.studies.machinery.jobs import Batch, Job, run_job
from mcs_sim.studies.machinery.lanes import DIED, Lane
from mcs_sim.studies.machinery.waiting import running

_WORKER = threading.local()


def _run_batch(parcel: bytes, time_limit: float | None) -> list[Outcome]:
    batch: Batch = pickle.loads(parcel)
    if time_limit is None:
        plans = PlanMemo()
        return [run_job(job, plans) for job in batch]
    # A thread cannot be stopped, so a run with a time limit needs a process of its own.
    lanes = vars(_WORKER).setdefault("lanes", {})
    return list(map(lanes.setdefault(time_limit, Lane(time_limit)).run, batch))


class Cluster:
    def __init__(self, address: str, time_limit: float | None, stack: ExitStack) -> None:
        with needs_extra("cluster"):
            import distributed

        self._distributed, self._address, self._time_limit = distributed, address, time_limit
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
        self._client = stack.enter_context(client)
        self._running: dict[Any, Batch] = {}
        if not client.nthreads():
            tell(f"Waiting for {self.waiting_for()}")

    def waiting_for(self) -> str:
        if not self._client.nthreads():
            return f"a worker: the scheduler at {self._address} has no workers."
        jobs = [job for batch in list(self._running.values()) for job in batch]
        return running(list(jobs), self._time_limit)

    def execute(self, batches: Iterator[Batch]) -> Iterator[tuple[Job, Outcome]]:
        finishing = self._distributed.as_completed(loop=self._client.loop)

        def submit(batch: Batch) -> None:
            parcel = cloudpickle.dumps(batch)  # whole, so that Dask does not look inside it
            future = self._client.submit(_run_batch, parcel, self._time_limit, pure=False)
            self._running[future] = batch
            finishing.add(future)

        while True:
            room = 4 * max(sum(self._client.nthreads().values()), 2) - len(self._running)
            for batch in islice(batches, max(room, 0)):
                submit(batch)
            if not self._running:
                return
            future = next(finishing)
            batch = self._running.pop(future)
            try:
                yield from zip(batch, future.result(), strict=True)
            except self._distributed.KilledWorker:  # Dask has tried it on several workers
                if len(batch) == 1:
                    yield batch[0], {"error": DIED}
                for job in batch if len(batch) > 1 else ():
                    submit([job])
            except Exception as error:
                raise InputError(
                    f"The cluster failed: {error!r}. Check that it is up and that its workers have "
                    "this version of mcs-sim, then resume with the same command."
                ) from None
