"""Where batches run: here, in local processes, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, TypeAlias

from mcs_sim.errors import InputError, needs_extra
from mcs_sim.record.sweep_folder import Cell, Outcome
from mcs_sim.studies.machinery.jobs import Batch, run_batch, run_each

Outcomes: TypeAlias = Iterator[tuple[Cell, Outcome]]
Execute: TypeAlias = Callable[[Iterator[Batch]], Outcomes]

_DIED = "The process that ran it died, as from a crash or a lack of memory."
# A run uses one core. Libraries that start a thread for each core would only get in the way.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def executor(jobs: int | None, scheduler: str | None) -> Iterator[Execute]:
    """`jobs` is the number of local processes, by default one for each core."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs should be at least 1, not {jobs}.")
    with ExitStack() as stack:
        if scheduler is not None:
            yield _Cluster(scheduler, stack).execute
        elif jobs == 1:
            yield lambda batches: (outcome for batch in batches for outcome in run_each(batch))
        else:
            processes = _Processes(jobs)
            stack.callback(processes.stop)
            yield processes.execute


def _follow_parent(parent: int) -> None:
    """A killed sweep cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Processes:
    """Fresh interpreters through loky, which needs no `__main__` guard in a user's script."""

    def __init__(self, jobs: int | None) -> None:
        import loky

        self._count: int = jobs or loky.cpu_count()
        self._pool: Any = None

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool = None

    def _submit(self, batch: Batch) -> Future[Any]:
        import loky

        self._pool = self._pool or loky.ProcessPoolExecutor(
            self._count, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        future: Future[Any] = Future()
        try:
            future = self._pool.submit(run_batch, batch)
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def execute(self, batches: Iterator[Batch]) -> Outcomes:
        running: dict[Future[Any], Batch] = {}
        while True:
            for batch in islice(batches, 2 * self._count - len(running)):
                running[self._submit(batch)] = batch
            if not running:
                return
            done, _ = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                if not isinstance(future.exception(), BrokenExecutor):
                    del running[future]
                    yield from future.result()
            if done & running.keys():
                yield from self._find_the_killer(list(running.values()))
                running = {}

    def _find_the_killer(self, suspects: list[Batch]) -> Outcomes:
        """One death breaks the whole pool, so run what it held one by one."""
        self.stop()
        for single in (single for batch in suspects for single in batch.singles()):
            try:
                yield from self._submit(single).result()
            except BrokenExecutor:
                self.stop()
                yield from single.failed(_DIED)


class _Cluster:
    """Results come back over the connection, so only input files must be on the workers."""

    def __init__(self, address: str, stack: ExitStack) -> None:
        with needs_extra("cluster"):
            import distributed

        self._distributed = distributed
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
        self._client = stack.enter_context(client)

    def execute(self, batches: Iterator[Batch]) -> Outcomes:
        finishing = self._distributed.as_completed(loop=self._client.loop)
        running: dict[Any, Batch] = {}

        def submit(batch: Batch) -> None:
            future = self._client.submit(run_batch, batch, pure=False)
            running[future] = batch
            finishing.add(future)

        while True:
            room = 4 * max(sum(self._client.nthreads().values()), 2) - len(running)
            for batch in islice(batches, max(room, 0)):
                submit(batch)
            if not running:
                return
            future = next(finishing)
            batch = running.pop(future)
            try:
                outcomes = future.result()
            except self._distributed.KilledWorker:  # Dask has tried it on several workers
                outcomes = batch.failed(_DIED) if len(batch.cells) == 1 else []
                for single in batch.singles() if not outcomes else ():
                    submit(single)
            except Exception as error:
                raise InputError(
                    f"The cluster failed: {error!r}. Check that it is up and that its workers have "
                    "this version of mcs-sim, then resume with the same command."
                ) from None
            yield from outcomes
