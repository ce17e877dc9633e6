"""The replay's Matplotlib charts: a figure by slot, a task's quality, and the plan forming."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mcs_sim.errors import InputError, suggest
from mcs_sim.model.tolerance import sufficient
from mcs_sim.views.replay.pairing import labels
from mcs_sim.views.replay.payload import CHARTS
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.style import COLOURS, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_slots(timelines: Sequence[Timeline], figure: str, ax: "Axes | None") -> "Axes":
    known = timelines[0].slots.columns.drop(["epoch", "slot"])
    if figure not in known:
        raise InputError(f"A run has no metric '{figure}'. {suggest(figure, known)}")
    ax = _slot_axes(timelines, ax)
    for timeline, name, colour, marker in zip(
        timelines, labels(timelines), COLOURS, "os", strict=False
    ):
        ax.plot(timeline.slots[figure], color=colour, marker=marker, ms=3.5, label=literal(name))
    ax.set_ylabel(CHARTS.get(figure, figure))
    _finish(ax)
    return ax


def plot_task(timeline: Timeline, name: str, ax: "Axes | None") -> "Axes":
    task = timeline.number_of("task", name)
    name, clock = timeline.ids["task"][task], timeline.clock
    slots = np.arange(clock.slots)
    by_epoch = timeline.run.table("terms", task=name).set_index("epoch")["demand"]
    is_open = (timeline.tasks["opens"].iloc[task] <= slots) & (slots <= timeline.last_slot[task])
    demand = np.where(is_open, by_epoch.reindex(slots // clock.slots_per_epoch), np.nan)
    delivered = timeline.run.table("deliveries", task=name)
    signed = delivered[delivered["stage"] == "contract"]
    final, contracted, believed = (
        timeline.team_quality(
            np.full(clock.slots, task), timeline.numbers(rows), rows[of].to_numpy()
        )
        for rows, of in (
            (delivered, "quality"),
            (signed, "quality"),
            (delivered, "believed_quality"),
        )
    )
    if timeline.team_rule is None:
        teams, final = timeline.run.table("teams", task=name), np.zeros(clock.slots)
        final[timeline.numbers(teams)] = teams["quality"]
    ax, met = _slot_axes([timeline], ax), final >= sufficient(demand)
    if met.any():
        ax.bar(slots[met], final[met], color="#8FD3BF", label="met")
    if (short := is_open & ~met).any():
        ax.bar(slots[short], final[short], color=COLOURS[1], label="short")
    if len(signed) and timeline.team_rule:
        dots: dict[str, Any] = {"color": COLOURS[0], "ms": 4, "label": "contracts alone"}
        ax.plot(slots[is_open], contracted[is_open], "o", **dots)
    if (~np.isclose(believed, final) & ~np.isnan(believed)).any():
        rings: dict[str, Any] = {
            "color": "black",
            "mfc": "none",
            "ms": 5,
            "label": "estimate when hired",
        }
        ax.plot(slots[is_open], believed[is_open], "D", **rings)
    edges = np.column_stack([slots - 0.5, slots + 0.5]).ravel()
    ax.plot(edges, demand.repeat(2), color="black", linestyle="--", linewidth=1, label="demand")
    ax.set_ylabel(f"Quality of {literal(timeline.short_ids['task'][name])}")
    _finish(ax)
    return ax


def plot_plan(timeline: Timeline, epoch: int, ax: "Axes | None") -> "Axes":
    timeline.clock.select(epoch)
    potential = timeline.epoch_events(epoch, "move")["value"]
    if not len(potential):
        raise InputError(
            f"'{timeline.scenario.policy}' made no planning moves in epoch {epoch}. Replay a run "
            "that does, such as one of iparts."
        )
    ax = axes(ax)
    ax.step(np.arange(len(potential) + 1), [0, *potential], where="post", color=COLOURS[0])
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=f"Move of epoch {epoch}", ylabel="Potential")
    return ax


def _slot_axes(timelines: Sequence[Timeline], ax: "Axes | None") -> "Axes":
    """Axes over the slots, with a line between epochs and the disrupted slots shaded."""
    ax, clock = axes(ax), timelines[0].clock
    ax.grid(False, axis="x")
    for start in range(clock.slots_per_epoch, clock.slots, clock.slots_per_epoch):
        ax.axvline(start - 0.5, color="#BBBBBB", linewidth=0.8)
    struck = {
        epoch * clock.slots_per_epoch + slot
        for timeline in timelines
        for epoch, slot in timeline.disruptions[["epoch", "slot"]].to_numpy().tolist()
    }
    for number in struck:
        label = "outage or shock" if number == min(struck) else None
        ax.axvspan(number - 0.5, number + 0.5, color="#F5E4EE", lw=0, zorder=0, label=label)
    stages = (stage for timeline in timelines for stage in timeline.schedule.stages)
    changes = {stage.slot for stage in stages if stage.changed and stage.slot < clock.slots}
    for number in changes:
        label = "change of settings" if number == min(changes) else None
        ax.axvline(number - 0.5, color=COLOURS[3], linestyle=":", linewidth=1.5, label=label)
    ax.set(xlabel="Slot of the run", xlim=(-0.6, clock.slots - 0.4))
    ax.locator_params(axis="x", integer=True)
    return ax


def _finish(ax: "Axes") -> None:
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.04 * (high - low))
    longest = max(map(len, ax.get_legend_handles_labels()[1]))
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3 if longest < 30 else 1,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1.2,
    )
