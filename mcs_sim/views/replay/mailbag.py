"""The page's messages: every exchange while they are few, and sums once they are too many."""

import math

import pandas as pd

from mcs_sim.model.market import NOBODY
from mcs_sim.views.replay.timeline import Timeline

MOST_EXCHANGES = 100_000


class Mailbag:
    """Bids, polls and reports are the bulk, so they are the first to be summed."""

    def __init__(self) -> None:
        self._counts = {"bulk": 0, "rest": 0}
        self._listed: dict[str, dict[int, pd.DataFrame]] = {"bulk": {}, "rest": {}}
        self._summed: dict[str, dict[int, pd.DataFrame]] = {"bulk": {}, "rest": {}}
        self._first_notice: dict[int, float] = {}

    def add(self, timeline: Timeline, number: int) -> None:
        exchanges = pd.DataFrame(timeline.exchanges(number).columns)
        notices = timeline.slot_events(number).of_kind("notice")["time"]
        self._first_notice[number] = notices.min(initial=math.inf)
        bulk = exchanges["kind"].isin(["bid", "poll", "report"])
        for part, rows in (("bulk", exchanges[bulk]), ("rest", exchanges[~bulk])):
            self._counts[part] += len(rows)
            self._listed[part][number] = rows.assign(count=1)
        for part, count in (("bulk", sum(self._counts.values())), ("rest", self._counts["rest"])):
            while count > MOST_EXCHANGES and self._listed[part]:
                slot, rows = self._listed[part].popitem()
                self._summed[part][slot] = _sums(rows, self._first_notice[slot])

    def rows(self, number: int) -> pd.DataFrame:
        """In order of time. A `summed` row has a task or a worker, and never both."""
        parts = [
            slots[number].assign(summed=store is self._summed).astype({"answered": int})
            for store in (self._listed, self._summed)
            for slots in store.values()
            if number in slots
        ]
        return pd.concat(parts).sort_values("time", kind="stable")

    def notes(self) -> list[str]:
        summed = sum(count for part, count in self._counts.items() if self._summed[part])
        if not summed:
            return []
        what = "all" if self._summed["rest"] else f"the {2 * summed:,} in bids, polls and reports"
        return [
            f"{2 * sum(self._counts.values()):,} messages are too many to embed, so {what} are "
            "summarised for each task and worker. The charts still count them, and "
            "mcs-sim replay --messages lists them."
        ]


def _sums(exchanges: pd.DataFrame, first_notice: float) -> pd.DataFrame:
    """Sums by kind for each task and each worker, before and after the first noticed departure."""
    rows = exchanges.assign(later=exchanges["time"] >= first_notice)
    totals = dict.fromkeys(("count", "answered", "latency_ms"), "sum")
    sums = [
        rows[rows[own] != NOBODY]
        .groupby(["kind", "later", own], as_index=False)
        .agg({"time": "min", **totals})
        .assign(**{other: NOBODY})
        for own, other in (("task", "worker"), ("worker", "task"))
    ]
    return pd.concat(sums).drop(columns="later").assign(attempt=0, reached=True, thinking_s=0.0)
