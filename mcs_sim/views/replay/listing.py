"""Events and messages, filtered and put in words. They come a block of slots at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby

import numpy as np
import pandas as pd

from mcs_sim.record.by_slot import Rows
from mcs_sim.record.folder import count_rows
from mcs_sim.views.replay.jobs import absences_in_words, declined_moves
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
    "transfer-out": "{worker} is moved away from {task}, which saves it {value}.",
    "transfer": "{worker} is moved to {task}, for {value}.",
    "recall": "{worker} stays where it was: its move to {task} is recalled, as another failed.",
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
    "underpaid": "{task} pays {worker} less than the {value} that serving it would truly cost.",
    "change": "A setting changes: {detail}.",
    "script": "The script notes: {detail}",
}
_DECLINED_MOVE = "{worker} refuses to move to {task}, and stays where it was."
_SHORT = ("deficit", "unmet")


def wording(timeline: Timeline) -> dict[str, str]:
    """A deficit is the platform's opinion, and a blurred worker need not have moved."""
    words = dict(WORDING)
    if timeline.misjudges_quality:
        words["deficit"] = (
            "{task} seems short: the platform puts its quality at {value}, against a demand of "
            "{demand}."
        )
    if timeline.is_blurred:
        words["too-far"] = (
            "{worker} is in truth too far from {task}. Serving it would cost {value}."
        )
    return words


def details(events: Rows) -> list[str | None]:
    """Each event's `detail`, with a script's value in its text."""
    return [
        f"{detail} ({value:g})" if kind == "script" and value == value else detail
        for kind, value, detail in zip(
            events["kind"], events["value"], events["detail"], strict=True
        )
    ]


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
    narrator, first_row = _Narrator(timeline), _events_before(timeline, numbers[0])
    for block, _ in groupby(range(numbers[0], numbers[-1] + 1), timeline.block):
        rows = timeline.read("events", **block)
        rows.index += first_row
        first_row += len(rows)
        rows = wanted.keep(rows, ids)
        text = pd.Series(list(narrator.sentences(Rows.of(rows))), index=rows.index, dtype=str)
        yield timeline.named(rows).assign(text=text).rename_axis("event")


def _events_before(timeline: Timeline, number: int) -> int:
    """How many rows come before the block that holds this slot."""
    epoch, slot = (span.start for span in timeline.block(number).values())
    count = partial(count_rows, timeline.run, "events")
    return (epoch and count(epoch=range(epoch))) + (slot and count(epoch=epoch, slot=range(slot)))


class _Narrator:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._wording = timeline, wording(timeline)
        self._surprises = lru_cache(1)(partial(_surprises, timeline))
        self._bids = lru_cache(1)(partial(_winning_bids, timeline))
        self._tasks, self._workers = ([*own.values(), ""] for own in timeline.short_ids.values())
        self._shortfalls = lru_cache(1)(partial(Shortfalls, timeline))
        self._absences = lru_cache(1)(partial(absences_in_words, timeline))
        self._declined_moves = lru_cache(1)(partial(declined_moves, timeline))

    def sentences(self, rows: Rows) -> Iterator[str]:
        numbers = self._timeline.numbers(rows).tolist()
        columns = (rows[name].tolist() for name in ("time", "kind", "task", "worker", "value"))
        for number, detail, time, kind, task, worker, value in zip(
            numbers, details(rows), *columns, strict=True
        ):
            demand = self._timeline.tasks_in(number)["demand"][task] if kind in _SHORT else 0
            stays = kind == "refuse" and (time, task, worker) in self._declined_moves(number)
            sentence = (_DECLINED_MOVE if stays else self._wording.get(kind, "")).format(
                task=self._tasks[task],
                worker=self._workers[worker],
                value=f"{value:,.2f}",
                detail=detail,
                demand=f"{demand:,.2f}",
            )
            if kind == "unmet":
                sentence += f" {self._shortfalls(number).reason(task).text}"
            elif kind == "no-show":
                sentence += f" It {self._absences(number)[worker] or 'came but went unheard'}."
            elif kind == "recruit":
                sentence += self._bids(number).get((task, worker), "")
            elif kind == "pay":
                sentence += self._surprises(number).get(worker, "")
            yield sentence


def _winning_bids(timeline: Timeline, number: int) -> dict[tuple[int, int], str]:
    if not timeline.names_prices(number):
        return {}
    hires = timeline.slot_events(number).of_kind("recruit")
    bids = timeline.bids(number)[timeline.pairs(number).find(hires)]
    rows = zip(hires["task"].tolist(), hires["worker"].tolist(), bids, strict=True)
    return {(task, worker): f" It bid {bid:,.2f}." for task, worker, bid in rows if bid == bid}


def _surprises(timeline: Timeline, number: int) -> dict[int, str]:
    """By worker, for each delivery that was not as it was estimated or as it was observed."""
    rows, told = timeline.rows("deliveries", number), {}
    columns = (rows[name].tolist() for name in ("quality", "believed_quality", "observed"))
    for worker, *amounts in zip(rows["worker"].tolist(), *columns, strict=True):
        true, believed, observed = (f"{amount:,.2f}" for amount in amounts)
        hired = f"was hired on an estimate of {believed}, and " * (believed not in (true, "nan"))
        seen = f", which was observed as {observed}" * (observed != true)
        if hired or seen:
            told[worker] = f" It {hired}delivered {true}{seen}."
    return told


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
