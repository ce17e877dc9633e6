"""The market at one moment as a Matplotlib map, with the marks of the page's."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from mcs_sim.model.market import Floats
from mcs_sim.record.absence import ADDED, EITHER, ORDINARY
from mcs_sim.views.replay.clock import Moment
from mcs_sim.views.replay.jobs import OTHER_LOSS, UNDERPAID, jobs_of
from mcs_sim.views.replay.layout import Layout, Square, lines_that_matter
from mcs_sim.views.replay.state import State, state_at
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.style import COLOURS, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, VERMILION, GREEN, PURPLE, ORANGE = COLOURS[:5]
PALE_GREEN, GREY, VIOLET = "#7FCFB6", "#7A838C", "#5B3FA8"
_WORKERS: dict[str, dict[str, Any]] = {
    "contracted": {"marker": "o", "color": BLUE, "ms": 4},
    "recruited": {"marker": "D", "color": ORANGE, "ms": 4.5, "mec": "#6B4A00", "mew": 0.5},
    "transferred": {"marker": "^", "color": VIOLET, "ms": 5},
    ORDINARY: {"marker": "x", "color": GREY, "ms": 4},
    ADDED: {"marker": "X", "color": "#B3261E", "ms": 6, "mew": 0},
    EITHER: {"marker": "x", "color": "#222222", "ms": 4.5},
    OTHER_LOSS: {"marker": "+", "color": "#222222", "ms": 5.5},
    UNDERPAID: {"marker": "v", "color": "#222222", "ms": 4.5, "mfc": "white"},
    "present": {"marker": "o", "color": GREY, "ms": 3.5},
    "absent": {"marker": "o", "color": "#A9B0B7", "ms": 3.5, "mfc": "white"},
}
_LINES = {"contract": BLUE, "recruit": ORANGE, "transfer": VIOLET}
_TASKS = {"met": GREEN, "short": VERMILION, "waiting": GREY, "unknown": GREY}


def plot_map(timeline: Timeline, layout: Layout, moment: Moment, ax: "Axes | None") -> "Axes":
    """The axes are in km, so their limits choose another part of the map."""
    ax = new_figure(7, 5.8).add_subplot() if ax is None else ax
    state, number, region = state_at(timeline, moment), moment.number, layout.region
    spots = layout.spots(timeline.places(number)) if timeline.workers_move else layout.workers
    _draw_ground(ax, layout, region)
    for count, zone in enumerate(layout.zones(timeline.slot_disruptions(number))):
        ax.fill(*zone.T, color=PURPLE, alpha=0.22, label=None if count else "outage or shock")
    notes = [layout.note, "A task's fill is its quality, and its line the demand."]
    if "unknown" in set(state.tasks["status"]):
        notes[1] = "Under your team model, a task's quality is known only at the slot's end."
    if "waiting" not in set(state.tasks["status"]):
        notes.append(_draw_lines(ax, timeline, moment, layout.tasks, spots))
    _draw_workers(ax, spots, state)
    _draw_tasks(ax, layout.tasks[timeline.is_open(number)], layout.task_size * region.side, state)
    if layout.to_scale:
        _draw_scale(ax, region)
    if beyond := int((~region.holds(spots)).sum()):
        notes.append(f"{beyond:,} workers are beyond the edge: see the inset.")
        inset = ax.inset_axes((1.04, 0, 0.36, 0.36))
        _draw_ground(inset, layout, layout.whole)
        inset.plot(*spots.T, ".", color=BLUE, ms=2)
        (west, south), (east, north) = region.corners
        inset.fill([west, east, east, west], [south, south, north, north], fill=False, lw=0.8)
    ax.set_title(f"Epoch {state.epoch}, slot {state.slot}, {state.time:,.1f} s", fontsize=11)
    words = " ".join(filter(None, notes))
    note = literal(f"{layout.ground.place}\n{textwrap.fill(words, 80)}".strip())
    ax.text(0, -0.015, note, va="top", fontsize=7.5, color="#555555", transform=ax.transAxes)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, handletextpad=0.3)
    return ax


def _draw_ground(ax: "Axes", layout: Layout, view: Square) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    ground, (low, high) = layout.ground, view.corners
    ax.add_collection(PolyCollection(ground.areas, fc="#F1F3F5", ec="#C3CAD1", lw=0.5, zorder=0))
    ax.add_collection(LineCollection(ground.streets, colors="#D5DAE0", lw=0.5, zorder=0.5))
    ax.add_collection(LineCollection(ground.outline, colors=GREY, lw=1, zorder=0.5))
    for name, x, y in ground.names if view == layout.region else []:
        ax.text(x, y, literal(name), ha="center", color=GREY, size=8, clip_on=True, zorder=0.6)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_color("#D9DEE3")


def _draw_scale(ax: "Axes", view: Square) -> None:
    power = 10.0 ** math.floor(math.log10(view.side / 5))
    km = max(step * power for step in (1, 2, 5) if step * power <= view.side / 4.99)
    x, y = view.corners[0] + 0.02 * view.side
    ax.plot([x, x + km], [y, y], color="#555555", linewidth=1.5)
    ax.text(x + km + 0.01 * view.side, y, f"{km:g} km", va="center", fontsize=8, clip_on=True)


def _draw_lines(
    ax: "Axes", timeline: Timeline, moment: Moment, tasks: Floats, spots: Floats
) -> str:
    from matplotlib.collections import LineCollection

    jobs, step = jobs_of(timeline, moment.number), timeline.steps_until(moment)
    chosen, words = lines_that_matter(jobs, timeline.slot_events(moment.number))
    jobs = jobs.where(chosen & (jobs["hired"] < step))
    ended = np.minimum(jobs["moved"], jobs["written_off"]) < step
    for own, style in ((jobs.where(~ended), "solid"), (jobs.where(ended), "dashed")):
        ends = list(np.stack([spots[own["worker"]], tasks[own["task"]]], axis=1))
        colours = [_LINES[stage] if style == "solid" else GREY for stage in own["stage"]]
        ax.add_collection(LineCollection(ends, colors=colours, lw=0.7, linestyles=style, alpha=0.8))
    return f"Lines: {words}." if len(jobs) else ""


def _draw_workers(ax: "Axes", spots: Floats, state: State) -> None:
    workers = state.workers
    marks = np.where(workers["status"] == "dropped out", workers["lost_to"], workers["status"])
    shrink = min(1.0, (500 / len(marks)) ** 0.4)
    for name, style in _WORKERS.items():
        own = spots[marks == name]
        if len(own) or name not in ("transferred", EITHER, OTHER_LOSS, UNDERPAID):
            sized = style | {"ms": style["ms"] * shrink}
            ax.plot(*own.T, linestyle="", label=f"{name} ({len(own):,})", **sized)


def _draw_tasks(ax: "Axes", places: Floats, size: float, state: State) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    tasks, corners = state.tasks, places - size / 2
    unit = size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    quality, demand = tasks["quality"].fillna(0).to_numpy(), tasks["demand"].to_numpy()
    height = np.divide(quality, 3 * demand, out=np.ones(len(tasks)), where=demand > 0).clip(0, 1)
    colours = [_TASKS[status] for status in tasks["status"]]
    fills = [PALE_GREEN if colour == GREEN else colour for colour in colours]
    boxes = corners[:, None] + unit
    filled = corners[:, None] + unit * np.column_stack([np.ones(len(tasks)), height])[:, None]
    widths = np.where(tasks["status"] == "short", 1.8, 0.8).tolist()
    lines = corners[:, None] + size * np.array([[0, 1 / 3], [1, 1 / 3]])
    for collection in (
        PolyCollection(list(boxes), facecolors="white", linewidths=0),
        PolyCollection(list(filled), facecolors=fills, linewidths=0),
        PolyCollection(list(boxes), facecolors="none", edgecolors=colours, linewidths=widths),
        LineCollection(list(lines), colors="black", linewidths=0.7),
    ):
        collection.set_zorder(3)
        ax.add_collection(collection)
    counts = tasks["status"].value_counts()
    for status in {"waiting", "unknown"} & set(counts.index) or ("met", "short"):
        fill, edge = {"met": (PALE_GREEN, 0.8), "short": ("white", 1.8)}.get(status, ("white", 0.8))
        label = f"task {status} ({counts.get(status, 0):,})"
        ax.plot([], [], "s", ms=8, color=_TASKS[status], mfc=fill, mew=edge, label=label)
