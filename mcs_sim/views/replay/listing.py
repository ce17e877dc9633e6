"""Events and messages, filtered and put in words. They come a block of slots at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby

import numpy as np
import pandas as pd

from mcs_sim.model.market import Ints
from mcs_sim.record.by_slot import Rows
from mcs_sim.record.folder import count_rows
from mcs_sim.views.replay.shortfall import Shortfalls
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.replay.words import Narrator, details
from mcs_sim.views.text import plain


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

    def keep(self, rows: pd.DataFrame, ids: dict[str, int]) -> pd.DataFrame:
        passes = rows["time"].between(self.start or 0, np.inf if self.end is None else self.end)
        for column, value in {"epoch": self.epoch, "slot": self.slot, **ids}.items():
            if value is not None:
                passes &= rows[column] == value
        return rows[passes]


def events(timeline: Timeline, wanted: Filter) -> Iterator[pd.DataFrame]:
    """At least one frame. The index is each event's row in the `events` table."""
    numbers, ids = wanted.slots(timeline) or [0], wanted.ids(timeline)
    narrator, first_row = Narrator(timeline), _events_before(timeline, numbers[0])
    shortfalls = lru_cache(1)(partial(Shortfalls, timeline))
    tasks, workers = ([*own.values(), ""] for own in timeline.short_ids.values())

    def texts(rows: Rows, steps: Ints) -> Iterator[str]:
        columns = (rows[name].tolist() for name in ("kind", "task", "worker"))
        sentences, slots = narrator.sentences(rows, steps), timeline.numbers(rows).tolist()
        for (true, _), number, detail, kind, task, worker in zip(
            sentences, slots, details(rows), *columns, strict=True
        ):
            text = true.format(task=tasks[task], worker=workers[worker], detail=detail, tasks=tasks)
            yield f"{text} {shortfalls(number).reason(task).text}" if kind == "unmet" else text

    for block, _ in groupby(range(numbers[0], numbers[-1] + 1), timeline.block):
        rows = timeline.read("events", **block)
        rows.index += first_row
        first_row += len(rows)
        steps = rows.groupby(["epoch", "slot"]).cumcount()
        rows = wanted.keep(rows, ids)
        text = list(texts(Rows.of(rows), np.asarray(steps[rows.index])))
        rows = timeline.named(rows).assign(text=pd.Series(text, index=rows.index, dtype=str))
        yield rows.rename_axis("event")


def _events_before(timeline: Timeline, number: int) -> int:
    """How many rows come before the block that holds this slot."""
    epoch, slot = (span.start for span in timeline.block(number).values())
    count = partial(count_rows, timeline.run, "events")
    return (epoch and count(epoch=range(epoch))) + (slot and count(epoch=epoch, slot=range(slot)))


def messages(timeline: Timeline, wanted: Filter) -> Iterator[pd.DataFrame]:
    """At least one frame."""
    numbers, ids = wanted.slots(timeline) or [0], wanted.ids(timeline)
    names = {key: timeline.ids[key][number] for key, number in ids.items()}
    for block, _ in groupby(numbers, timeline.block):
        rows = wanted.keep(timeline.run.table("messages", **block, **names), {})
        yield rows.sort_values("time", kind="stable")


EVENT_HEADER = f"{'Event':>7} {'Time, s':>11} Epoch Slot {'Kind':<12} What happened"
MESSAGE_HEADER = f"Exchange {'Time, s':>11} Epoch Slot {'Kind':<8} {'ms':>7} {'mJ':>8} Message"


def event_lines(rows: pd.DataFrame) -> Iterator[str]:
    """Plain lines rather than a table: they print at once, and suit grep and less."""
    columns = (rows[name].tolist() for name in ("time", "epoch", "slot", "kind", "text"))
    for event, time, epoch, slot, kind, text in zip(rows.index, *columns, strict=True):
        yield _line(f"{event:>7} {time:>11.3f} {epoch:>5} {slot:>4} {kind:<12} {text}")


def message_lines(rows: pd.DataFrame, timeline: Timeline) -> Iterator[str]:
    tasks, workers = timeline.short_ids.values()
    for row in rows.to_dict("records"):
        task = "the platform" if pd.isna(row["task"]) else tasks[row["task"]]
        ends = [task, workers[row["worker"]]][:: 1 if row["direction"] == "down" else -1]
        retry = f", retry {row['attempt']}" if row["attempt"] else ""
        yield _line(
            f"{row['exchange']:>8} {row['time']:>11.4f} {row['epoch']:>5} {row['slot']:>4} "
            f"{row['kind']:<8} {row['latency_ms']:>7.2f} {row['energy_mj']:>8.2f} "
            f"{' to '.join(ends)}{retry}{'' if row['delivered'] else ', not delivered'}"
        )


def _line(text: str) -> str:
    return text if text.isprintable() else plain(text.replace("\n", "\\n")).plain
