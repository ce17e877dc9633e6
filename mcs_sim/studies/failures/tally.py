"""Counting one run's failed tasks and missing workers, in the process that made the run."""

from typing import Any

import numpy as np

from mcs_sim.model.market import Bools, Ints
from mcs_sim.record.by_slot import Rows
from mcs_sim.record.folder import Run
from mcs_sim.record.schema import OUT_OF_POOL
from mcs_sim.views.replay.jobs import NEVER, jobs_of
from mcs_sim.views.replay.shortfall import Shortfalls
from mcs_sim.views.replay.timeline import Timeline

_SLOT = ["epoch", "slot"]


def tally(run: Run) -> dict[str, Any]:
    """Columns with an entry for each task and for each worker, and each task's causes."""
    timeline = Timeline(run)
    tasks, workers = len(timeline.tasks), len(timeline.workers)
    deliveries = timeline.read("deliveries")
    served = dict(iter(deliveries.groupby(_SLOT)["worker"]))
    short = dict(iter(timeline.read("events").query("kind == 'unmet'").groupby(_SLOT)["task"]))
    slots, failed = np.zeros((2, tasks), int)
    contracted, missed, charged = np.zeros((3, workers))
    causes: dict[tuple[int, str], dict[str, Any]] = {}
    for number in range(timeline.clock.slots):
        epoch, slot = timeline.clock.locate(number)
        unmet, is_open = np.array(short.get((epoch, slot), ()), int), timeline.is_open(number)
        slots += is_open
        failed[unmet] += 1
        reasons = map(Shortfalls(timeline, number).reason, unmet) if len(unmet) else ()
        for task, reason in zip(unmet.tolist(), reasons, strict=True):
            first = {"failed": 0, "example": reason.text, "example_slot": number}
            causes.setdefault((task, reason.cause), first)["failed"] += 1
        of_task, worker, away = _contracts(jobs_of(timeline, number), served.get((epoch, slot), ()))
        contracted[worker] += 1
        missed[worker[away]] += 1
        # A failure is shared equally among the members of the team who did not serve.
        blamed = away & np.isin(of_task, unmet)
        charged[worker[blamed]] += 1 / np.bincount(of_task[blamed])[of_task[blamed]]
    presence = timeline.read("presence")
    in_pool = presence["worker"][~presence["cause"].isin(OUT_OF_POOL)]
    return {
        "tasks": {
            **timeline.tasks[["task", "x", "y"]].to_dict("list"),
            "slots": slots.tolist(),
            "failed": failed.tolist(),
        },
        "causes": [{"number": n, "cause": cause, **own} for (n, cause), own in causes.items()],
        "workers": {
            **timeline.workers[["worker", "x", "y"]].to_dict("list"),
            "in_pool": np.isin(np.arange(workers), in_pool).tolist(),
            "contracted": contracted.tolist(),
            "missed": missed.tolist(),
            "failures": charged.tolist(),
            "earnings": np.bincount(deliveries["worker"], deliveries["payment"], workers).tolist(),
        },
        "slots": timeline.clock.slots,
        "outline": run.manifest["source"].get("outline", []),
    }


def _contracts(jobs: Rows, served: Any) -> tuple[Ints, Ints, Bools]:
    """Each contract's task and worker, and whether the worker missed it.

    One who let its contract fall through and then served only another task missed it. One whom the
    platform moved away did not.
    """
    signed = jobs.where(jobs["stage"] == "contract")
    kept = jobs["pair"][(jobs["written_off"] == NEVER) & np.isin(jobs["worker"], served)]
    return signed["task"], signed["worker"], ~np.isin(signed["pair"], kept)
