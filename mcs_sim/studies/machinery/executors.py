"""Where a study's runs are made: here, in local processes, or on a Dask cluster."""

import math
import queue
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

from mcs_sim.errors import InputError
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.record.sweep_folder import Outcome
from mcs_sim.scenario.references import CODE_KEYS, references
from mcs_sim.studies.machinery.cluster import Cluster
from mcs_sim.studies.machinery.jobs import Batch, Job, run_job
from mcs_sim.studies.machinery.lanes import Lane
from mcs_sim.studies.machinery.metrics import ByName
from mcs_sim.studies.machinery.waiting import running, telling_of_waits

Outcomes: TypeAlias = Generator[tuple[Job, Outcome], None, None]
Execute: TypeAlias = Callable[[Iterator[Batch]], Outcomes]


@contextmanager
def executor(
    jobs: int | None, scheduler: str | None, time_limit: float | None = None
) -> Iterator[Execute]:
    """`jobs` is the number of local processes, by default one for each core."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs should be at least 1, not {jobs}.")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit should be a number of seconds above 0, not {time_limit}.")
    with ExitStack() as stack:
        if scheduler is None:
            place: _Local | Cluster = _Local(jobs, time_limit, stack)
        else:
            place = Cluster(scheduler, time_limit, stack)

        def execute(batches: Iterator[Batch]) -> Outcomes:
            with telling_of_waits(place.waiting_for) as progressed:
                for result in place.execute(batches):
                    progressed()
                    yield result

        yield execute


def _has_users_code(job: Job) -> bool:
    given = (job.contender.source, *dict(references(job.scenario, *CODE_KEYS)).values())
    return not all(isinstance(code, str | ByName) for code in (*given, *job.metrics.values()))


class _Local:
    def __init__(self, jobs: int | None, time_limit: float | None, stack: ExitStack) -> None:
        import loky

        self._time_limit, self._plans = time_limit, PlanMemo()
        self._lanes = [Lane(time_limit) for _ in range(jobs or loky.cpu_count())]
        self._may_stay_here = jobs == 1 and time_limit is None
        self._running: dict[Lane, Job] = {}
        for lane in self._lanes:
            stack.callback(lane.close)

    def waiting_for(self) -> str:
        return running(list(self._running.values()), self._time_limit)

    def execute(self, batches: Iterator[Batch]) -> Outcomes:
        if not self._may_stay_here:
            yield from self._side_by_side(batches)
            return
        [lane] = self._lanes
        for job in (job for batch in batches for job in batch):
            self._running[lane] = job
            # A user's code may end its process, which must not be the study's own.
            yield job, lane.run(job) if _has_users_code(job) else run_job(job, self._plans)

    def _side_by_side(self, batches: Iterator[Batch]) -> Outcomes:
        """A thread tends each lane through a batch, and reports each run and then the end."""
        news: queue.SimpleQueue[tuple[Job, Outcome] | Lane | BaseException] = queue.SimpleQueue()

        def tend(lane: Lane, batch: Batch) -> None:
            try:
                for job in batch:
                    self._running[lane] = job
                    news.put((job, lane.run(job)))
                del self._running[lane]
                news.put(lane)
            except BaseException as error:
                news.put(error)

        idle = self._lanes[::-1]
        while True:
            while idle and (batch := next(batches, None)):
                threading.Thread(target=tend, args=(idle.pop(), batch), daemon=True).start()
            if len(idle) == len(self._lanes):
                return
            try:
                item = news.get(timeout=1)  # on Windows an endless wait ignores Ctrl-C
            except queue.Empty:
                continue
            if isinstance(item, BaseException):
                raise item
            if isinstance(item, Lane):
                idle.append(item)
            else:
                yield item
