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
    moved: a transfer ended the job, and took the worker to `next_task`.
    written_off: the platform stopped counting on the worker.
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
    moved, (last_task, next_task) = np.full(len(task), NEVER), np.full((2, len(task)), NOBODY)
    moved[earlier], next_task[earlier], last_task[later] = hired[later], task[later], task[earlier]

    # A worker who declines an offer or a transfer is where it was. Only a check-in can be broken.
    contracted_to = np.full(len(timeline.workers), NOBODY)
    kept = (stage == "contract") & (moved == NEVER)
    contracted_to[worker[kept]] = task[kept]
    broken = (events["kind"] == "refuse") & (events["task"] == contracted_to[events["worker"]])
    kinds = Rows(kind=np.where(broken, "no-show", events["kind"]), worker=events["worker"])
    written_off = first_steps(timeline, kinds, "no-show", "notice")[worker]

    pairs = timeline.pairs(number)
    pair = pairs.find(Rows(task=task, worker=worker))
    return Rows(
        task=task,
        worker=worker,
        stage=stage,
        quality=pairs.quality[pair],
        payment=payment,
        pair=pair,
        hired=hired,
        moved=moved,
        written_off=np.where(moved == NEVER, written_off, NEVER),
        last_task=last_task,
        next_task=next_task,
    )


def declined_moves(timeline: Timeline, number: int) -> set[tuple[float, int, int]]:
    """The time, task and worker of each refusal by a worker who had a job at another task."""
    events, jobs = timeline.slot_events(number), jobs_of(timeline, number)
    ended, declined = np.minimum(jobs["moved"], jobs["written_off"]), set()
    for step in np.flatnonzero(events["kind"] == "refuse"):
        time, task, worker = (events[name][step] for name in ("time", "task", "worker"))
        held = (jobs["worker"] == worker) & (jobs["hired"] < step) & (step < ended)
        if (jobs["task"][held] != task).any():
            declined.add((time, task, worker))
    return declined


def losses(timeline: Timeline, number: int, jobs: Rows) -> Any:
    """For each job, which of LOSSES it is if its worker drops out."""
    events, worker = timeline.slot_events(number), jobs["worker"]
    came = np.full(len(jobs), ADDED, dtype=object)  # leaving early or refusing by choice
    for kind, loss in (("too-far", OTHER_LOSS), ("underpaid", UNDERPAID)):
        unable = first_steps(timeline, events, kind)[worker] < jobs["written_off"]
        came[unable & _refused(events, jobs)] = loss
    came[first_steps(timeline, events, "no-show")[worker] < NEVER] = OTHER_LOSS
    absence = timeline.absences.kinds(number)[worker]
    return np.where(timeline.rows("presence", number)["present"][worker], came, absence)


def _refused(events: Rows, jobs: Rows) -> Any:
    return np.isin(jobs["written_off"], np.flatnonzero(events["kind"] == "refuse"))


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
