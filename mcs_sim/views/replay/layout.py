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
_TO_SCALE = 0.24  # the radius that holds the region, if workers move beyond it
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # which spreads any number of marks evenly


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
    farthest: float = 0.0
    """If workers leave the region, how far from the middle they would be drawn at its scale."""

    def drawn(self, places: Floats) -> Floats:
        """Bearings are true. Beyond the region, distance is drawn on a logarithmic scale."""
        offset = self.origin + self.km * places - 0.5
        if not self.farthest:
            return 0.5 + offset
        radius = np.maximum(np.hypot(*offset.T), _TO_SCALE)
        warped: Floats = 0.5 + offset * (self._shrunk(radius) / radius)[:, None]
        return warped

    def spots(self, places: pd.DataFrame, prefix: str = "") -> Floats:
        """Where to draw workers who move. Those that share a place are fanned out around it."""
        drawn = self.drawn(places[[f"{prefix}x", f"{prefix}y"]].to_numpy())
        rank = pd.DataFrame(drawn).groupby([0, 1]).cumcount().to_numpy()
        angle, gap = rank * _GOLDEN_ANGLE, 1.3 * self.worker_radius * np.sqrt(rank)
        fanned: Floats = drawn + (gap * [np.cos(angle), np.sin(angle)]).T
        return fanned.clip(0.01, 0.99)

    @property
    def rings(self) -> list[tuple[float, str]]:
        """The drawn radius and the label of some round distances beyond the region."""
        distances = (step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5))
        far = [km for km in distances if 1.2 * _TO_SCALE < km * self.km <= self.farthest]
        shown = far[:: len(far) // 5 + 1]
        return [(float(self._shrunk(np.array(km * self.km))), f"{km:,g} km") for km in shown]

    def _shrunk(self, radius: Floats) -> Floats:
        share = np.log(radius / _TO_SCALE) / math.log(self.farthest / _TO_SCALE)
        shrunk: Floats = np.minimum(radius, _TO_SCALE + (0.5 - _EDGE - _TO_SCALE) * share)
        return shrunk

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
            points = np.column_stack([x, y])
            if self.farthest:  # edges bend, so they need points along them
                limit = (
                    np.array([[-self.farthest], [self.farthest]]) + 0.5 - self.origin
                ) / self.km
                corners = np.clip(points, *limit)
                points = np.linspace(corners, np.roll(corners, -1, 0), 60, axis=1).reshape(-1, 2)
            shapes.append(np.clip(self.drawn(points), self.margin, 1 - self.margin))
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
    if timeline.workers_move and beyond.any():
        return _with_surroundings(timeline, tasks, workers, rings, framed - middle, middle)
    margin = _MARGIN if beyond.any() else 0.0
    km = (1 - 2 * (margin + _EDGE)) / side
    origin = 0.5 - km * middle
    outline, most_open = [origin + km * ring for ring in rings], _most_open(timeline)
    if timeline.workers_move:  # nothing is nudged, since the marks would jump about
        first = origin + km * workers[: len(timeline.workers)]
        return Layout(origin + km * tasks, first, outline, margin, origin, km, "", most_open)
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


def _with_surroundings(
    timeline: Timeline,
    tasks: Floats,
    workers: Floats,
    rings: list[Floats],
    framed: Floats,
    middle: Floats,
) -> Layout:
    """Taxis spend most of their time far from one region, and a map to scale would lose it."""
    km = _TO_SCALE / (float(np.hypot(*framed.T).max()) or 1.0)
    origin, farthest = 0.5 - km * middle, km * float(np.hypot(*(workers - middle).T).max())
    note = "Beyond the region, bearings are true and distances shrink, as the rings show."
    outline = [origin + km * ring for ring in rings]
    first = origin + km * workers[: len(timeline.workers)]
    farthest = max(farthest, 0.5)
    most_open = _most_open(timeline)
    return Layout(origin + km * tasks, first, outline, 0.0, origin, km, note, most_open, farthest)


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
    angle = rank * _GOLDEN_ANGLE
    workers = tasks[home] + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    note = "This market has no places. Each worker is drawn beside the task that it suits best."
    return Layout(tasks, workers, [], 0.0, np.zeros(2), 0.0, note, count)
