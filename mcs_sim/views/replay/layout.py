"""Where tasks and workers are drawn, in a unit square, for the page and the figures alike."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcs_sim.model.market import Floats
from mcs_sim.views.replay.timeline import Timeline

_EDGE = 0.035  # keeps marks inside the picture
_MARGIN = 0.08  # the band for workers who start beyond the map
_SEAT = 0.0255
_MOST_NUDGED = 1500


@dataclass(frozen=True)
class Layout:
    tasks: Floats
    workers: Floats
    outline: list[Floats]
    margin: float
    origin: Floats
    """Where (0 km, 0 km) is drawn."""
    km: float
    """The drawn length of 1 km, or 0 if the market has no places."""
    note: str
    most_open: int
    """The most tasks that are on the map at once."""

    def spots(self, places: pd.DataFrame, prefix: str = "") -> Floats:
        """Where to draw workers who move. Those beyond the map sit in the band."""
        drawn: Floats = self.origin + self.km * places[[f"{prefix}x", f"{prefix}y"]].to_numpy()
        beyond = np.abs(drawn - 0.5).max(axis=1) > 0.5 - self.margin
        if self.margin and beyond.any():
            drawn[beyond] = _seats_in_margin(drawn[beyond] - 0.5)
        return drawn

    @property
    def task_size(self) -> float:
        return _task_size(self.most_open)

    @property
    def worker_radius(self) -> float:
        return _worker_radius(len(self.workers))

    @property
    def scale_km(self) -> float:
        """A round distance for the scale bar."""
        if not self.km:
            return 0.0
        power = 10.0 ** math.floor(math.log10(0.25 / self.km))
        return max(step * power for step in (1, 2, 5) if step * power * self.km <= 0.2501)

    def zones(self, disruptions: pd.DataFrame) -> list[Floats]:
        """The polygon of each outage or shock, within the map."""
        if not self.km:
            return []
        turn = np.linspace(0, 2 * np.pi, 90)
        shapes = []
        for row in disruptions.to_dict("records"):
            if row["kind"] == "outage":
                x, y = (
                    row[c] + row["radius_km"] * f(turn) for c, f in (("x", np.cos), ("y", np.sin))
                )
            else:
                x = np.array([row["west"], row["east"], row["east"], row["west"]])
                y = np.array([row["south"], row["south"], row["north"], row["north"]])
            points = self.origin + self.km * np.column_stack([x, y])
            shapes.append(np.clip(points, self.margin, 1 - self.margin))
        return shapes


def _task_size(count: int) -> float:
    return min(0.032, 0.26 / math.sqrt(count))


def _worker_radius(count: int) -> float:
    return min(0.008, 0.125 / math.sqrt(count))


def lay_out(timeline: Timeline) -> Layout:
    tasks, workers = (rows[["x", "y"]].to_numpy() for rows in (timeline.tasks, timeline.workers))
    if np.isnan(tasks).any() or np.isnan(workers).any():
        return _diagram(timeline)
    if timeline.workers_move:
        workers = timeline.run.table("places")[["x", "y"]].to_numpy()
    rings = [np.array(r, float) for r in timeline.run.manifest.get("source", {}).get("outline", [])]
    framed = np.concatenate([tasks, *(rings or [workers])])
    low, high = framed.min(axis=0), framed.max(axis=0)
    middle, side = (low + high) / 2, float((high - low).max()) or 1.0
    beyond = np.abs(workers - middle).max(axis=1) > side / 2 * (1 + _EDGE)
    margin = _MARGIN if beyond.any() else 0.0
    km = (1 - 2 * (margin + _EDGE)) / side
    origin = 0.5 - km * middle
    outline, most_open = [origin + km * ring for ring in rings], _most_open(timeline)
    if timeline.workers_move:  # nothing is nudged, since the marks would jump about
        note = "Grey band: workers who are off the map, near their bearing." * bool(beyond.any())
        first = origin + km * workers[: len(timeline.workers)]
        return Layout(origin + km * tasks, first, outline, margin, origin, km, note, most_open)
    drawn, notes = origin + km * workers, []
    if beyond.any():
        farthest = np.hypot(*(workers[beyond] - middle).T).max()
        drawn[beyond] = _seats_in_margin(workers[beyond] - middle)
        notes.append(
            f"Grey band: {beyond.sum():,} workers who start off the map, up to {farthest:,.1f} km "
            "from its centre."
        )
    true = np.concatenate([origin + km * tasks, drawn[~beyond]])
    sizes = [0.7 * _task_size(len(tasks)), 1.35 * _worker_radius(len(workers))]
    radii = np.repeat(sizes, [len(tasks), len(true) - len(tasks)])
    # Tasks that are never open together do not cover each other.
    nudged = true if most_open < len(tasks) else _nudge_apart(true, radii, margin)
    spots, drawn[~beyond] = np.split(nudged, [len(tasks)])
    if farthest := np.hypot(*(nudged - true).T).max():
        notes.append(f"Marks are nudged apart, by up to {math.ceil(1000 * farthest / km):,} m.")
    return Layout(spots, drawn, outline, margin, origin, km, " ".join(notes), most_open)


def _most_open(timeline: Timeline) -> int:
    opens, slots = np.sort(timeline.tasks["opens"]), np.arange(timeline.clock.slots)
    closed = np.sort(timeline.last_slot).searchsorted(slots)
    return max(int((opens.searchsorted(slots, "right") - closed).max()), 1)


def _seats_in_margin(offsets: Floats) -> Floats:
    """A place in the band for each far worker: the free one that is nearest to its bearing."""
    from scipy.optimize import linear_sum_assignment

    wishes: Floats = 0.5 + (0.5 - _MARGIN / 2) * offsets / np.abs(offsets).max(axis=1)[:, None]
    pitch = _SEAT
    while pitch > _SEAT / 3:
        ticks = np.linspace(0.015, 0.985, round(0.97 / pitch) + 1)
        grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
        seats = grid[np.abs(grid - 0.5).max(axis=1) > 0.5 - _MARGIN + 0.008]
        if len(seats) >= 2 * len(wishes):
            distance = np.square(wishes[:, None] - seats).sum(axis=2)
            chosen: Floats = seats[linear_sum_assignment(distance)[1]]
            return chosen
        pitch *= 0.8
    return wishes  # so many would overlap wherever they sat


def _nudge_apart(points: Floats, radii: Floats, margin: float) -> Floats:
    """Move marks just far enough that they do not cover each other. The smaller gives way."""
    from scipy.spatial import KDTree

    if len(points) > _MOST_NUDGED:
        return points
    points = points.copy()
    for _ in range(150):
        first, second = KDTree(points).query_pairs(2 * radii.max(), output_type="ndarray").T
        apart = points[first] - points[second]
        overlap = np.maximum(radii[first] + radii[second] - np.hypot(*apart.T), 0)
        if overlap.max(initial=0) < 1e-3:
            break
        # Marks on one spot part in a direction that their numbers give.
        angle = np.where(apart.any(axis=1), np.arctan2(*apart.T[::-1]), first + 2 * second)
        push = 0.5 * overlap[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        share = (radii[second] ** 2 / (radii[first] ** 2 + radii[second] ** 2))[:, None]
        np.add.at(points, first, push * share)
        np.add.at(points, second, -push * (1 - share))
        points = np.clip(points, margin + radii[:, None], 1 - margin - radii[:, None])
    return points


def _diagram(timeline: Timeline) -> Layout:
    """For a market without places: tasks on a grid, each ringed by the workers who suit it best."""
    count, pairs = len(timeline.tasks), timeline.epoch_pairs(0)
    columns = math.ceil(math.sqrt(count))
    row, column = np.divmod(np.arange(count), columns)
    cell = (1 - _EDGE) / columns
    tasks = 0.5 + cell * np.column_stack([column - (columns - 1) / 2, row.max() / 2 - row])
    home = np.arange(len(timeline.workers)) % count
    best = pd.Series(pairs.quality).groupby(pairs.worker).idxmax().to_numpy(dtype=np.int64)
    home[pairs.worker[best]] = pairs.task[best]
    rank = pd.Series(home).groupby(home).cumcount().to_numpy()
    radius = cell * (0.24 + 0.2 * np.sqrt(rank / np.bincount(home)[home]))
    angle = rank * math.pi * (3 - math.sqrt(5))  # the golden angle spreads any number evenly
    workers = tasks[home] + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    note = "This market has no places. Each worker is drawn beside the task that it suits best."
    return Layout(tasks, workers, [], 0.0, np.zeros(2), 0.0, note, count)
