"""The words of every event, for the terminal, the tables and the page alike."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

from mcs_sim.model.market import NOBODY, Ints
from mcs_sim.record.by_slot import Rows
from mcs_sim.views.replay.jobs import absences_in_words, jobs_of, other_tasks
from mcs_sim.views.replay.timeline import Timeline

WORDING = {
    "epoch": "An epoch begins.",
    "slot": "A slot begins.",
    "move": "{task} changes its planned team. The potential is now {value}.",
    "round": "{task} changes its choice of recruits. The online potential is now {value}.",
    "take": "{task} takes {worker}.",
    "release": "{task} releases {worker}.",
    "contract": "{worker} signs a contract with {task}, at {value} a slot.",
    "recruit": "{worker} is recruited by {task}, for {value}.",
    "transfer-out": "{worker} is moved away to {other}, which saves {task} {value}.",
    "transfer": "{worker} is moved from {other} to {task}, for {value}.",
    "recall": "{worker} stays with {other}: its move to {task} is recalled, as another failed.",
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
_DECLINED_MOVE = "{worker} declines to move to {task}, and stays with {other}."
_SEEMS_SHORT = (
    "{task} seems short: the platform puts its quality at {value}, against a demand of {demand}."
)
_BLURRED_TOO_FAR = "{worker} is in truth too far from {task}. Serving it would cost {value}."
_OF_TWO_TASKS = ("transfer-out", "transfer", "recall", "refuse")
_LEFT_OPEN = {hole: f"{{{hole}}}" for hole in ("task", "worker", "detail")}


class Sentence(NamedTuple):
    """Only users' text is left to fill in: {task}, {worker}, {detail}, and {tasks[n]} for another.

    The terminal puts ids there, and the page links.
    """

    true: str
    seen: str
    """Without what the platform could not know."""


class Narrator:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._wording = timeline, dict(WORDING)
        if timeline.misjudges_quality:
            self._wording["deficit"] = _SEEMS_SHORT
        if timeline.is_blurred:  # such a worker need not have moved
            self._wording["too-far"] = _BLURRED_TOO_FAR
        self._fixed = {  # most events need no figure, and there can be millions
            kind: Sentence(text, text)
            for kind, text in self._wording.items()
            if "{value}" not in text and kind not in _OF_TWO_TASKS
        }
        self._surprises = lru_cache(1)(partial(_surprises, timeline))
        self._bids = lru_cache(1)(partial(_winning_bids, timeline))
        self._absences = lru_cache(1)(partial(absences_in_words, timeline))
        self._others = lru_cache(1)(
            lambda number: other_tasks(timeline.slot_events(number), jobs_of(timeline, number))
        )

    def sentences(self, events: Rows, steps: Ints) -> Iterator[Sentence]:
        """`steps` are the events' positions in their slots."""
        columns = (events[name].tolist() for name in ("kind", "task", "worker", "value"))
        return map(
            self._sentence, self._timeline.numbers(events).tolist(), steps.tolist(), *columns
        )

    def _sentence(
        self, number: int, step: int, kind: str, task: int, worker: int, value: float
    ) -> Sentence:
        if kind in self._fixed:
            return self._fixed[kind]
        template, other, demand = self._wording.get(kind, ""), NOBODY, 0
        if kind in _OF_TWO_TASKS:
            other = self._others(number)[step]
        if kind == "refuse" and other != NOBODY:
            template = _DECLINED_MOVE
        if kind in ("deficit", "unmet"):
            demand = self._timeline.tasks_in(number)["demand"][task]
        text = template.format(
            value=f"{value:,.2f}",
            demand=f"{demand:,.2f}",
            other=f"{{tasks[{other}]}}",
            **_LEFT_OPEN,
        )
        true = seen = ""
        if kind == "no-show":
            true = f" It {self._absences(number)[worker] or 'came but went unheard'}."
        elif kind == "recruit":
            true = seen = self._bids(number).get((task, worker), "")
        elif kind == "pay":
            true, seen = self._surprises(number).get(worker, ("", ""))
        return Sentence(text + true, text + seen)


def details(events: Rows) -> list[str | None]:
    """Each event's `detail`, with a script's value in its text."""
    return [
        f"{detail} ({value:g})" if kind == "script" and value == value else detail
        for kind, value, detail in zip(
            events["kind"], events["value"], events["detail"], strict=True
        )
    ]


def _winning_bids(timeline: Timeline, number: int) -> dict[tuple[int, int], str]:
    if not timeline.names_prices(number):
        return {}
    hires = timeline.slot_events(number).of_kind("recruit")
    bids = timeline.bids(number)[timeline.pairs(number).find(hires)]
    rows = zip(hires["task"].tolist(), hires["worker"].tolist(), bids, strict=True)
    return {(task, worker): f" It bid {bid:,.2f}." for task, worker, bid in rows if bid == bid}


def _surprises(timeline: Timeline, number: int) -> dict[int, tuple[str, str]]:
    """By worker, how its delivery differed from the estimate and from what was observed."""
    rows, told = timeline.rows("deliveries", number), {}
    columns = (rows[name].tolist() for name in ("quality", "believed_quality", "observed"))
    for worker, *amounts in zip(rows["worker"].tolist(), *columns, strict=True):
        true, believed, observed = (f"{amount:,.2f}" for amount in amounts)
        hired = f" It was hired on an estimate of {believed}, and"
        opening, seeming = (" It" if believed in (q, "nan") else hired for q in (true, observed))
        if observed != true:
            told[worker] = (
                f"{opening} delivered {true}, which was observed as {observed}.",
                f"{seeming} seemed to deliver {observed}.",
            )
        elif opening == hired:
            told[worker] = (f"{hired} delivered {true}.",) * 2
    return told
