"""The market at one moment, as it truly was."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcs_sim.model.market import NOBODY
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.by_slot import Rows
from mcs_sim.record.cards import card
from mcs_sim.views.replay.beliefs import estimates
from mcs_sim.views.replay.clock import Moment
from mcs_sim.views.replay.jobs import STATUSES, first_steps, jobs_of, losses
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
    team at work. `status` is waiting (until check-in), met or short. Under a user's team model
    it is unknown, and the quality NaN, until the slot ends."""
    workers: pd.DataFrame = field(repr=False)
    """worker, x, y, `on_site`, and the `task` that it is hired for. `status` is absent, present,
    contracted, recruited, transferred or dropped out. For the last, `lost_to` tells ordinary
    absence from added dropout."""
    assignments: pd.DataFrame = field(repr=False)
    """task, worker, `stage` (contract, recruit or transfer), `at_work`, the agreed `payment`, and
    the pair's quality, cost, intent and reported. `believed_quality` is the estimate that it was
    hired on, if the run holds it. A worker has one row, for its latest task."""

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
    number, count, step = moment.number, len(timeline.workers), timeline.steps_until(moment)
    events, jobs = timeline.slot_events(number), jobs_of(timeline, number)
    jobs = jobs.where((jobs["hired"] < step) & (step <= jobs["followed"]))
    worker, pairs = jobs["worker"], timeline.pairs(number)
    arrived, left = (first_steps(timeline, events, kind) < step for kind in ("arrive", "leave"))
    dropped = left[worker] | (jobs["written_off"] < step)
    at_work = arrived[worker] & ~dropped
    assignments = pd.DataFrame(
        {name: jobs[name] for name in ("task", "worker", "stage")}
        | {"at_work": at_work, "quality": jobs["quality"], "payment": jobs["payment"]}
        | {name: getattr(pairs, name)[jobs["pair"]] for name in ("cost", "intent", "reported")}
        | {"believed_quality": estimates(timeline, number, jobs)}
    )
    status = np.where(arrived & ~left, "present", "absent").astype(object)
    status[worker] = np.where(dropped, "dropped out", [STATUSES[stage] for stage in jobs["stage"]])
    hired_for, lost_to = np.full(count, NOBODY), np.full(count, None)
    hired_for[worker] = jobs["task"]
    lost_to[worker[dropped]] = losses(timeline, number, jobs)[dropped]
    places = timeline.places(number)
    workers = pd.DataFrame(
        {"worker": np.arange(count), "x": places["x"], "y": places["y"], "status": status}
        | {"on_site": arrived & ~left, "task": hired_for, "lost_to": lost_to}
    )
    return State(
        moment.time,
        *timeline.clock.locate(number),
        _tasks(timeline, moment, jobs.where(at_work)),
        timeline.named(workers),
        timeline.named(assignments),
    )


def _tasks(timeline: Timeline, moment: Moment, at_work: Rows) -> pd.DataFrame:
    tasks, task = pd.DataFrame(timeline.tasks_in(moment.number).columns), at_work["task"]
    size = np.bincount(task, minlength=len(tasks))
    quality = timeline.team_quality(np.arange(len(tasks)), task, at_work["quality"])
    if timeline.team_rule is None and moment == timeline.clock.end_of(moment.number):
        quality = timeline.scored(moment.number)
    status = np.where(quality >= sufficient(tasks["demand"].to_numpy()), "met", "short")
    status = np.where(np.isnan(quality), "unknown", status)
    time = timeline.scenario.time
    waiting = moment.time < moment.number * time.slot_s + time.check_in_s
    return tasks.drop(columns="redundancy").assign(
        size=size,
        quality=quality,
        payment=np.bincount(task, at_work["payment"], len(tasks)).astype(float),
        status="waiting" if waiting else status,
    )[timeline.is_open(moment.number)]
