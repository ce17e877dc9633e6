"""The market at one moment as a Matplotlib map, with the marks of the page's."""

import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcs_sim.model.market import Floats
from mcs_sim.views.replay.clock import Moment
from mcs_sim.views.replay.layout import Layout
from mcs_sim.views.replay.state import State, state_at
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.style import COLOURS, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, VERMILION, GREEN, PURPLE, ORANGE = COLOURS[:5]
PALE_GREEN = "#7FCFB6"
_WORKERS: dict[str, dict[str, Any]] = {
    "present": {"marker": "o", "color": "#7A838C", "ms": 3.5},
    "absent": {"marker": "o", "color": "#A9B0B7", "ms": 3.5, "mfc": "white"},
    "contracted": {"marker": "o", "color": BLUE, "ms": 4},
    "recruited": {"marker": "D", "color": ORANGE, "ms": 4.5, "mec": "#6B4A00", "mew": 0.5},
    "dropped out": {"marker": "x", "color": "#222222", "ms": 4.5},
}
_TASKS = {"met": GREEN, "short": VERMILION, "waiting": "#7A838C"}


def plot_map(timeline: Timeline, layout: Layout, moment: Moment, ax: "Axes | None") -> "Axes":
    ax = new_figure(6.6, 5.6).add_subplot() if ax is None else ax
    state = state_at(timeline, moment)
    workers = layout.spots(state.workers) if timeline.workers_move else layout.workers
    layout = replace(layout, tasks=layout.tasks[timeline.is_open(moment.number)], workers=workers)
    _draw_ground(ax, layout, layout.zones(timeline.slot_disruptions(moment.number)))
    _draw_workers(ax, layout, state)
    _draw_tasks(ax, layout, state)
    ax.set(xlim=(0, 1), ylim=(-0.06, 1), aspect="equal")
    ax.set_axis_off()
    ax.set_title(f"Epoch {state.epoch}, slot {state.slot}, {state.time:,.1f} s", fontsize=11)
    note = f"A task's fill is its quality, and its line the demand. {layout.note}"
    ax.text(0, -0.07, textwrap.fill(note, 72), va="top", fontsize=7.5, color="#555555")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, handletextpad=0.3)
    return ax


def _draw_ground(ax: "Axes", layout: Layout, zones: list[Floats]) -> None:
    for inset, colour in ((0.0, "#E9ECEF"), (layout.margin, "#FBFCFD")):
        low, high = inset, 1 - inset
        ax.fill([low, high, high, low], [low, low, high, high], color=colour, lw=0)
    for ring in layout.outline:
        ax.plot(*ring.T, color="#9AA3AB", linewidth=1)
    turn = np.linspace(0, 2 * np.pi, 120)
    for radius, label in layout.rings:
        ax.plot(0.5 + radius * np.cos(turn), 0.5 + radius * np.sin(turn), color="#DDE1E5", lw=0.8)
        ax.text(0.5 + radius / 2**0.5, 0.5 + radius / 2**0.5, label, fontsize=7, color="#555555")
    for number, zone in enumerate(zones):
        ax.fill(*zone.T, color=PURPLE, alpha=0.22, label=None if number else "outage or shock")
    if length := layout.scale_km * layout.km:
        ax.plot([0.005, 0.005 + length], [-0.03, -0.03], color="#555555", linewidth=1.5)
        ax.text(length + 0.02, -0.03, f"{layout.scale_km:g} km", va="center", fontsize=8)


def _draw_workers(ax: "Axes", layout: Layout, state: State) -> None:
    from matplotlib.collections import LineCollection

    status = state.workers["status"].to_numpy()
    task = pd.Index(state.tasks["task"]).get_indexer(pd.Index(state.workers["task"]))
    for name, colour in (("contracted", BLUE), ("recruited", ORANGE)):
        hired = status == name
        ends = np.stack([layout.workers[hired], layout.tasks[task[hired]]], axis=1)
        alpha = 0.25 if name == "contracted" or hired.sum() > 40 else 0.8
        ax.add_collection(LineCollection(list(ends), colors=colour, linewidths=0.7, alpha=alpha))
    shrink = min(1.0, (500 / len(status)) ** 0.4)
    for name, style in _WORKERS.items():
        spots = layout.workers[status == name]
        sized = style | {"ms": style["ms"] * shrink}
        ax.plot(*spots.T, linestyle="", label=f"{name} ({len(spots):,})", **sized)


def _draw_tasks(ax: "Axes", layout: Layout, state: State) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    size, tasks = layout.task_size, state.tasks
    corners = layout.tasks - size / 2
    unit = size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    quality, demand = tasks["quality"].to_numpy(), tasks["demand"].to_numpy()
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
    for status in ("waiting",) if "waiting" in counts else ("met", "short"):
        fill, edge = {"met": (PALE_GREEN, 0.8), "short": ("white", 1.8)}.get(status, ("white", 0.8))
        label = f"task {status} ({counts.get(status, 0):,})"
        ax.plot([], [], "s", ms=8, color=_TASKS[status], mfc=fill, mew=edge, label=label)
