"""What a map shows and where, in km and to scale, for the page and the plots alike."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcs_sim.model.market import Bools, Floats
from mcs_sim.record.by_slot import Rows
from mcs_sim.views.replay.ground import Ground, ground_of
from mcs_sim.views.replay.timeline import Timeline

MOST_LINES = 24
_EDGE = 0.04  # keeps marks inside the picture
_SURROUNDINGS = 0.16  # the wider edge of a region that has something around it
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # which spreads any number of marks evenly


class Square(NamedTuple):
    x: float
    y: float
    side: float

    @classmethod
    def around(cls, points: Floats, edge: float) -> "Square":
        low, high = points.min(axis=0), points.max(axis=0)
        x, y = ((low + high) / 2).tolist()
        return cls(x, y, (1 + 2 * edge) * (float((high - low).max()) or 1.0))

    @property
    def corners(self) -> Floats:
        return np.array(
            [[self.x + half, self.y + half] for half in (-self.side / 2, self.side / 2)]
        )

    def holds(self, points: Floats) -> Bools:
        return np.asarray((np.abs(points - [self.x, self.y]) <= self.side / 2).all(axis=1))


@dataclass(frozen=True)
class Layout:
    tasks: Floats
    workers: Floats
    """Where they are drawn if they do not move."""
    region: Square
    """The tasks' surroundings, which a map shows at first."""
    whole: Square
    """Holds every worker in every slot. It is `region` if they all stay in that."""
    ground: Ground
    to_scale: bool
    task_size: float
    worker_radius: float
    """These two are shares of the region's side."""
    note: str

    def spots(self, places: Rows) -> Floats:
        """Where to draw workers who move, or whose places are blurred."""
        points = np.column_stack([places["x"], places["y"]])
        return _fanned(points, self.worker_radius * self.region.side)

    def zones(self, disruptions: pd.DataFrame) -> list[Floats]:
        """The polygon of each outage or shock, within the map."""
        turn, shapes = np.linspace(0, 2 * np.pi, 90), []
        for row in disruptions.to_dict("records") if self.to_scale else []:
            if row["kind"] == "outage":
                x, y = (
                    row[c] + row["radius_km"] * f(turn) for c, f in (("x", np.cos), ("y", np.sin))
                )
            else:
                x = np.array([row["west"], row["east"], row["east"], row["west"]])
                y = np.array([row["south"], row["south"], row["north"], row["north"]])
            low, high = np.sort([*self.whole.corners, *self.region.corners], axis=0)[[0, -1]]
            shapes.append(np.clip(np.column_stack([x, y]), low, high))
        return shapes


def lay_out(timeline: Timeline) -> Layout:
    ground = ground_of(timeline)
    tasks, workers = (rows[["x", "y"]].to_numpy() for rows in (timeline.tasks, timeline.workers))
    to_scale, notes = not (np.isnan(tasks).any() or np.isnan(workers).any()), [ground.note]
    if not to_scale:
        tasks, workers = _diagram(timeline)
        notes = ["This market has no places. Each worker is drawn beside its best task."]
    visited = workers
    if timeline.has_places:
        places = timeline.run.table("places")
        visited = places[["x", "y"]].to_numpy()
    framed = np.concatenate([tasks, *(ground.outline or [visited])])
    if timeline.is_blurred:  # the platform's view has the workers where they said
        visited = np.concatenate([visited, places[["told_x", "told_y"]].to_numpy()])
    region = whole = Square.around(framed, _EDGE)
    if ground.areas or not region.holds(visited).all():
        region = whole = Square.around(framed, _SURROUNDINGS)
    if not region.holds(visited).all():
        whole = Square.around(np.concatenate([region.corners, visited]), _EDGE)
    task_size = min(0.028, 0.22 / math.sqrt(_most_open(timeline)))
    worker_radius = min(0.0072, 0.115 / math.sqrt(len(workers)))
    # Tasks that come and go may take turns on one spot.
    boxes = tasks if timeline.tasks_change else _fanned(tasks, 0.7 * task_size * region.side)
    dots = _fanned(workers, worker_radius * region.side)
    if (boxes != tasks).any() or (dots != workers).any():
        notes.append("Marks that share a place are fanned out.")
    note = " ".join(filter(None, notes))
    return Layout(boxes, dots, region, whole, ground, to_scale, task_size, worker_radius, note)


def lines_that_matter(jobs: Rows, events: Rows) -> tuple[Bools, str]:
    """The jobs that get a line while nothing is chosen, and those in words."""
    unmet = events.of_kind("unmet")["task"]
    if not len(unmet):
        saved = np.isin(jobs["task"], events.of_kind("deficit")["task"])
        helping = saved & (jobs["stage"] != "contract")
        return helping & (helping.sum() <= MOST_LINES), "help for tasks that were short"
    sizes = (jobs["task"][:, None] == unmet[:MOST_LINES]).sum(axis=0)
    fitting = unmet[: max((np.cumsum(sizes) <= MOST_LINES).sum(), 1)]
    which = "" if len(fitting) == len(unmet) else f"{len(fitting)} of the {len(unmet):,} "
    return np.isin(jobs["task"], fitting), f"the teams of {which}tasks that end short"


def _fanned(points: Floats, radius: float) -> Floats:
    """A trace can put many workers on one spot, where no zoom would part them."""
    rank = pd.DataFrame(points).groupby([0, 1]).cumcount().to_numpy()
    angle, gap = rank * _GOLDEN_ANGLE, 1.5 * radius * np.sqrt(rank)
    return np.asarray(points + (gap * [np.cos(angle), np.sin(angle)]).T)


def _most_open(timeline: Timeline) -> int:
    opens, slots = np.sort(timeline.first_slot), np.arange(timeline.clock.slots)
    closed = np.sort(timeline.last_slot).searchsorted(slots)
    return max(int((opens.searchsorted(slots, "right") - closed).max()), 1)


def _diagram(timeline: Timeline) -> tuple[Floats, Floats]:
    """For a market without places: tasks on a grid, each ringed by the workers who suit it best."""
    count, pairs = len(timeline.tasks), timeline.epoch_pairs(0)
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    tasks = np.column_stack([column, -row]).astype(float)
    home = np.arange(len(timeline.workers)) % count
    best = pd.Series(pairs.quality).groupby(pairs.worker).idxmax().to_numpy(dtype=np.int64)
    home[pairs.worker[best]] = pairs.task[best]
    rank = pd.Series(home).groupby(home).cumcount().to_numpy()
    radius, angle = 0.24 + 0.2 * np.sqrt(rank / np.bincount(home)[home]), rank * _GOLDEN_ANGLE
    return tasks, tasks[home] + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
