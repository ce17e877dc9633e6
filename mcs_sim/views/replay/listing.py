"""Events and messages, filtered and put in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.model.market import NOBODY
from mcs_sim.record.wording import short_id
from mcs_sim.views.replay.shortfall import Shortfalls
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.text import plain

WORDING = {
    "epoch": "An epoch begins.",
    "slot": "A slot begins.",
    "move": "{task} changes its planned team. The potential is now {value}.",
    "round": "{task} changes its choice of recruits. The online potential is now {value}.",
    "take": "{task} takes {worker}.",
    "release": "{task} releases {worker}.",
    "contract": "{worker} signs a contract with {task}, at {value} a slot.",
    "recruit": "{worker} is recruited by {task}, for {value}.",
    "arrive": "{worker} arrives.",
    "no-show": "{worker} misses check-in, which saves {task} {value}.",
    "refuse": "{worker} refuses to serve {task}.",
    "leave": "{worker} leaves early.",
    "notice": "The platform notices that {worker} has left {task}.",
    "join": "{worker} joins the pool.",
    "quit": "{worker} leaves the pool.",
    "deficit": "{task} is short: quality {value} against a demand of {demand}.",
    "unmet": "{task} ends the slot short: quality {value} against a demand of {demand}.",
    "out-of-time": "The slot has no time left for a request.",
    "pay": "{worker} delivers to {task} and is paid {value}.",
    "open": "{task} opens.",
    "close": "{task} closes.",
    "too-far": "{worker} is too far from {task} by now. Serving it would cost {value}.",
    "change": "A setting changes: {detail}.",
    "script": "The script notes: {detail}",
}
_SHORT = ("deficit", "unmet")


def with_values(events: pd.DataFrame) -> pd.DataFrame:
    """The events, with a script's value in its text."""
    valued = (events["kind"] == "script") & events["value"].notna()
    if not valued.any():
        return events
    values = events["value"].map(" ({:g})".format, na_action="ignore")
    return events.assign(detail=events["detail"].mask(valued, events["detail"] + values))


@dataclass(frozen=True)
class Filter:
    task: str | None = None
    worker: str | None = None
    epoch: int | None = None
    slot: int | None = None
    start: float | None = None
    end: float | None = None

    def slots(self, timeline: Timeline) -> list[int]:
        return timeline.clock.select(self.epoch, self.slot, self.start, self.end)

    def ids(self, timeline: Timeline) -> dict[str, int]:
        given = {"task": self.task, "worker": self.worker}
        return {
            key: timeline.number_of(key, name) for key, name in given.items() if name is not None
        }

    def during(self, rows: pd.DataFrame) -> pd.DataFrame:
        end = np.inf if self.end is None else self.end
        return rows[rows["time"].between(self.start or 0, end)]


def events(timeline: Timeline, wanted: Filter) -> pd.DataFrame:
    """The index is each event's row in the `events` table."""
    rows = timeline.events
    numbers = rows["epoch"] * timeline.clock.slots_per_epoch + rows["slot"]
    rows = wanted.during(rows[numbers.isin(wanted.slots(timeline))])
    for column, number in wanted.ids(timeline).items():
        rows = rows[rows[column] == number]
    text = pd.Series(list(_sentences(timeline, with_values(rows))), index=rows.index, dtype=str)
    return timeline.named(rows).astype({"kind": str}).assign(text=text).rename_axis("event")


def _sentences(timeline: Timeline, rows: pd.DataFrame) -> Iterator[str]:
    tasks, workers = ([*map(short_id, ids), ""] for ids in timeline.ids.values())
    explained, shortfalls = NOBODY, None
    columns = (
        rows[name].tolist()
        for name in ("epoch", "slot", "kind", "task", "worker", "value", "detail")
    )
    for epoch, slot, kind, task, worker, value, detail in zip(*columns, strict=True):
        sentence = WORDING.get(kind, "").format(
            task=tasks[task],
            worker=workers[worker],
            value=f"{value:,.2f}",
            detail=detail,
            demand=f"{timeline.epoch_tasks(epoch)['demand'].iloc[task]:,.2f}"
            if kind in _SHORT
            else "",
        )
        if kind == "unmet":
            number = epoch * timeline.clock.slots_per_epoch + slot
            if shortfalls is None or number != explained:
                explained, shortfalls = number, Shortfalls(timeline, number)
            sentence = f"{sentence} {shortfalls.why(task)}"
        yield sentence


def messages(timeline: Timeline, wanted: Filter) -> pd.DataFrame:
    wanted.slots(timeline)  # refuses what the run lacks
    where: dict[str, Any] = {
        **{key: value for key in ("epoch", "slot") if (value := getattr(wanted, key)) is not None},
        **{key: timeline.ids[key][number] for key, number in wanted.ids(timeline).items()},
    }
    rows = wanted.during(timeline.run.table("messages", **where))
    return rows.sort_values("time", kind="stable", ignore_index=True)


def event_lines(rows: pd.DataFrame) -> Iterator[str]:
    """Plain lines rather than a table: they print at once, and suit grep and less."""
    yield f"{'Event':>7} {'Time, s':>11} Epoch Slot {'Kind':<11} What happened"
    columns = (rows[name] for name in ("time", "epoch", "slot", "kind", "text"))
    for event, time, epoch, slot, kind, text in zip(rows.index, *columns, strict=True):
        line = f"{event:>7} {time:>11.3f} {epoch:>5} {slot:>4} {kind:<11} {text}"
        yield plain(line.replace("\n", "\\n")).plain


def message_lines(rows: pd.DataFrame) -> Iterator[str]:
    yield f"Exchange {'Time, s':>11} Epoch Slot {'Kind':<8} {'ms':>7} {'mJ':>8} Message"
    for row in rows.to_dict("records"):
        task = "the platform" if pd.isna(row["task"]) else short_id(row["task"])
        ends = [task, short_id(row["worker"])][:: 1 if row["direction"] == "down" else -1]
        retry = f", retry {row['attempt']}" if row["attempt"] else ""
        yield plain(
            f"{row['exchange']:>8} {row['time']:>11.4f} {row['epoch']:>5} {row['slot']:>4} "
            f"{row['kind']:<8} {row['latency_ms']:>7.2f} {row['energy_mj']:>8.2f} "
            f"{' to '.join(ends)}{retry}{'' if row['delivered'] else ', not delivered'}"
        ).plain
