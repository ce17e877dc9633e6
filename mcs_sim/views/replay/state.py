"""The market at one moment, as it truly was. web/state.js does the same for the page."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcs_sim.model.market import NOBODY, Bools
from mcs_sim.model.quality import team_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.cards import card
from mcs_sim.views.replay.clock import Moment
from mcs_sim.views.replay.timeline import Timeline

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class State:
    time: float
    epoch: int
    slot: int
    tasks: pd.DataFrame = field(repr=False)
    """The open ones: task, x, y, budget, demand, and the `size`, `quality` and `payment` of the
    team at work. `status` is waiting (until check-in), met or short."""
    workers: pd.DataFrame = field(repr=False)
    """worker, x, y, `on_site`, and the `task` that it was hired for.
    `status` is absent, present, contracted, recruited or dropped out."""
    assignments: pd.DataFrame = field(repr=False)
    """task, worker, `stage` (contract or recruit), `at_work`, and the pair's quality, payment,
    cost, intent and reported."""

    def graph(self) -> "nx.Graph":
        """The assignment as a bipartite graph. Nodes are ("task", id) and ("worker", id)."""
        import networkx as nx

        graph = nx.Graph(time=self.time, epoch=self.epoch, slot=self.slot)
        for side, (kind, rows) in enumerate((("task", self.tasks), ("worker", self.workers))):
            for row in rows.to_dict("records"):
                graph.add_nodes_from([((kind, row.pop(kind)), row)], bipartite=side)
        for row in self.assignments.to_dict("records"):
            graph.add_edges_from([(("task", row.pop("task")), ("worker", row.pop("worker")), row)])
        return graph

    def _repr_html_(self) -> str:
        counts = [
            f"{name}: "
            + ", ".join(f"{n:,} {key}" for key, n in rows["status"].value_counts().items())
            for name, rows in (("Tasks", self.tasks), ("Workers", self.workers))
        ]
        short_first = self.tasks.sort_values("status", key=lambda s: s != "short", kind="stable")
        title = f"Epoch {self.epoch}, slot {self.slot}, at {self.time:,.3f} s"
        return card(title, short_first.drop(columns=["x", "y"]), counts)


def state_at(timeline: Timeline, moment: Moment) -> State:
    epoch, slot = timeline.clock.locate(moment.number)
    events = timeline.events_until(moment)
    count = len(timeline.workers)
    jobs = jobs_of(timeline, moment.number, events)
    worker, task = jobs["worker"].to_numpy(), jobs["task"].to_numpy()

    def did(*kinds: str) -> Bools:
        return np.isin(np.arange(count), events["worker"][events["kind"].isin(kinds)])

    on_site = did("arrive") & ~did("leave")
    dropped = did("leave")[worker] | jobs["written_off"].to_numpy()
    pairs = timeline.pairs(moment.number)
    pair = pairs.find(jobs)
    facts = ("quality", "payment", "cost", "intent", "reported")
    assignments = jobs[["task", "worker", "stage"]].assign(
        at_work=on_site[worker] & ~dropped, **{name: getattr(pairs, name)[pair] for name in facts}
    )
    status = np.where(on_site, "present", "absent").astype(object)
    status[worker] = np.where(jobs["stage"] == "contract", "contracted", "recruited")
    status[worker[dropped]] = "dropped out"
    hired_for = np.full(count, NOBODY)
    hired_for[worker] = task
    workers = timeline.places(moment.number)[["x", "y"]].assign(
        status=status, on_site=on_site, task=hired_for
    )
    workers.insert(0, "worker", np.arange(count))
    tasks = _tasks(timeline, moment, assignments[assignments["at_work"]])
    return State(
        moment.time, epoch, slot, tasks, timeline.named(workers), timeline.named(assignments)
    )


def jobs_of(timeline: Timeline, number: int, events: pd.DataFrame) -> pd.DataFrame:
    """Who has been hired, given a slot's events so far. Nobody is hired twice in a slot.

    `written_off` says that the platform has stopped counting on the worker.
    """
    epoch, slot = timeline.clock.locate(number)
    hired = events[events["kind"].isin(["contract", "recruit"])]
    if slot:
        signed = timeline.epoch_events(epoch, "contract")
        hired = pd.concat([signed[timeline.is_open(number)[signed["task"]]], hired])
    jobs = hired[["task", "worker"]].assign(stage=hired["kind"]).reset_index(drop=True)
    lost = events["worker"][events["kind"].isin(["no-show", "notice"])]
    # Refusing an offer costs a worker nothing: it may yet be recruited for another task.
    refused = events["worker"][events["kind"] == "refuse"]
    broke_contract = jobs["worker"].isin(refused) & (jobs["stage"] == "contract")
    return jobs.assign(written_off=jobs["worker"].isin(lost) | broke_contract)


def _tasks(timeline: Timeline, moment: Moment, at_work: pd.DataFrame) -> pd.DataFrame:
    tasks, task = timeline.tasks_in(moment.number), at_work["task"].to_numpy()
    size = np.bincount(task, minlength=len(tasks))
    total = np.bincount(task, at_work["quality"], len(tasks))
    quality = team_quality(total, size, tasks["redundancy"])
    status = np.where(quality >= sufficient(tasks["demand"].to_numpy()), "met", "short")
    time = timeline.scenario.time
    waiting = moment.time < moment.number * time.slot_s + time.check_in_s
    return tasks[["task", "x", "y", "budget", "demand"]].assign(
        size=size,
        quality=quality,
        payment=np.bincount(task, at_work["payment"], len(tasks)).astype(float),
        status="waiting" if waiting else status,
    )[timeline.is_open(moment.number)]
