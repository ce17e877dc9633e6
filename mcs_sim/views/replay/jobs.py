"""Who was hired for what in a slot, and when each job began and ended.

This is the one place that reads events as changes of state. A *step* is an event's position in its
slot, so the state after n events follows from comparing steps with n, in Python and in the page.
"""

from typing import Any

import numpy as np

from mcs_sim.model.market import NOBODY, Ints
from mcs_sim.record.absence import ADDED, EITHER, ORDINARY
from mcs_sim.record.by_slot import Rows
from mcs_sim.scenario.settings import follows_the_trace
from mcs_sim.views.replay.timeline import Timeline

NEVER = 2**31 - 1
STATUSES = {"contract": "contracted", "recruit": "recruited", "transfer": "transferred"}
OTHER_LOSS = "too far or unheard"
UNDERPAID = "underpaid"
LOSSES = (ORDINARY, ADDED, EITHER, OTHER_LOSS, UNDERPAID)
_CAUSES = {
    "not joined": "had not joined the pool",
    "quit": "had left the pool",
    "shock": "stayed away in a shock",
    "outage": "could not be reached in an outage",
    "chance": "did not come",
}


def first_steps(timeline: Timeline, events: Rows, *kinds: str) -> Ints:
    """For each worker, the step of its first event of these kinds."""
    steps = np.flatnonzero(np.isin(events["kind"], kinds))[::-1]
    first = np.full(len(timeline.workers), NEVER)
    first[events["worker"][steps]] = steps
    return first


def jobs_of(timeline: Timeline, number: int) -> Rows:
    """A row for each contract, recruit and transfer, in order, with these steps:

    hired: -1 for a contract that was signed in an earlier slot.
    followed: the worker began its next job.
    moved: the same, if that was a transfer.
    written_off: the platform stopped counting on the worker. After a check-in that was refused or
        not heard, it may still recruit that worker, even for the same task.
    """
    epoch, slot = timeline.clock.locate(number)
    signed = timeline.contracts(epoch)
    signed = signed.where(timeline.is_open(number)[signed["task"]] & bool(slot))
    events = timeline.slot_events(number)
    steps = np.flatnonzero(np.isin(events["kind"], list(STATUSES)))
    task, worker, stage, payment = (
        np.concatenate([signed[name], events[name][steps]])
        for name in ("task", "worker", "kind", "value")
    )
    hired = np.concatenate([np.full(len(signed), -1), steps])

    order = np.argsort(worker, kind="stable")
    again = worker[order[1:]] == worker[order[:-1]]
    earlier, later = order[:-1][again], order[1:][again]
    followed, moved, written_off = np.full((3, len(task)), NEVER)
    followed[earlier] = hired[later]
    moved[earlier] = np.where(stage[later] == "transfer", hired[later], NEVER)
    jobs = Rows(task=task, worker=worker, stage=stage, payment=payment, hired=hired)

    # Last first, so that the first stands. To refuse another task ends no job.
    ends = np.flatnonzero(np.isin(events["kind"], ("no-show", "refuse", "notice")))[::-1]
    job = _latest_jobs(jobs, events["worker"][ends], ends)
    is_own = np.append(task, NOBODY)[job] == events["task"][ends]
    written_off[job[is_own]] = ends[is_own]

    pairs = timeline.pairs(number)
    pair = pairs.find(jobs)
    ending = {"followed": followed, "moved": moved, "written_off": written_off}
    return Rows(**jobs.columns, quality=pairs.quality[pair], pair=pair, **ending)


def _latest_jobs(jobs: Rows, workers: Ints, steps: Ints) -> Ints:
    """For each worker and step, the row of the last job that it began before, or NOBODY."""
    keys = jobs["worker"] * NEVER + jobs["hired"]
    order = np.argsort(keys)
    job = np.append(order, NOBODY)[keys[order].searchsorted(workers * NEVER + steps) - 1]
    return np.where(np.append(jobs["worker"], NOBODY)[job] == workers, job, NOBODY)


def other_tasks(events: Rows, jobs: Rows) -> Ints:
    """For each event, another task that its worker had then, or for which it leaves, or NOBODY."""
    steps = np.arange(len(events))
    job = _latest_jobs(jobs, events["worker"], steps)
    steps, job = steps[job != NOBODY], job[job != NOBODY]
    leaves = events["kind"][steps] == "transfer-out"
    other = np.full(len(events), NOBODY)
    other[steps] = np.where(steps < jobs["written_off"][job], jobs["task"][job], NOBODY)
    other[steps[leaves]] = events["task"][jobs["moved"][job[leaves]]]
    return other


def losses(timeline: Timeline, number: int, jobs: Rows) -> Any:
    """For each job, which of LOSSES it is if its worker drops out."""
    events, worker, end = timeline.slot_events(number), jobs["worker"], jobs["written_off"]
    ended_by = np.append(events["kind"], "")[np.minimum(end, len(events))]
    came = np.full(len(jobs), ADDED, dtype=object)  # leaving early or refusing by choice
    for kind, loss in (("too-far", OTHER_LOSS), ("underpaid", UNDERPAID)):
        came[(ended_by == "refuse") & (first_steps(timeline, events, kind)[worker] < end)] = loss
    came[ended_by == "no-show"] = OTHER_LOSS
    absence = timeline.absences.kinds(number)[worker]
    return np.where(timeline.rows("presence", number)["present"][worker], came, absence)


def absences_in_words(timeline: Timeline, number: int) -> list[str | None]:
    """For each worker, what follows "It" to say why it did not come. None if it came."""
    causes, kinds = timeline.rows("presence", number)["cause"], timeline.absences.kinds(number)
    words = {
        (cause, kind): f"{said} ({kind})" for cause, said in _CAUSES.items() for kind in LOSSES
    }
    words["shock", ORDINARY] = words["outage", ORDINARY] = words["chance", ORDINARY]
    if follows_the_trace(timeline.schedule.at(number)):
        words["chance", ORDINARY] = f"had no record in the trace ({ORDINARY})"
    return [words.get(key) for key in zip(causes, kinds, strict=True)]
