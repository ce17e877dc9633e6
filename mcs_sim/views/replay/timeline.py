"""A run's tables as replay reads them: a slot at a time, with tasks and workers as row numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcs_sim.errors import InputError
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints
from mcs_sim.record.folder import Run
from mcs_sim.views.replay.clock import Clock, Moment
from mcs_sim.views.text import short_id, some_ids


@dataclass(frozen=True)
class Pairs:
    """The pairs as they stood in one slot, in order of task and then worker."""

    task: Ints
    worker: Ints
    quality: Floats
    payment: Floats
    cost: Floats
    intent: Bools
    reported: Bools

    @cached_property
    def _keys(self) -> Ints:
        return _key(self.task, self.worker)

    def find(self, rows: pd.DataFrame) -> Ints:
        """The pair of each row, which has a task and a worker."""
        return np.searchsorted(self._keys, _key(rows["task"].to_numpy(), rows["worker"].to_numpy()))

    def of_task(self, task: int) -> Ints:
        first, last = np.searchsorted(self.task, [task, task + 1])
        return np.arange(first, last)


def _key(task: Ints, worker: Ints) -> Ints:
    return task.astype(np.int64) << 32 | worker


class Timeline:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.scenario = run.scenario
        time = self.scenario.time
        self.clock = Clock(time.epochs, time.slots_per_epoch, time.slot_s)
        self.tasks, self.workers = run.table("tasks"), run.table("workers")
        self.ids: dict[str, list[str]] = {
            "task": self.tasks["task"].tolist(),
            "worker": self.workers["worker"].tolist(),
        }
        self.slots = run.table("slots")
        self.events = self.read("events")
        numbers = self.events["epoch"] * time.slots_per_epoch + self.events["slot"]
        self.first_events = np.searchsorted(numbers, np.arange(self.clock.slots + 1))
        self.disruptions = run.table("disruptions")
        # Messages and pairs can run to many millions of rows, so only the latest are kept.
        self.exchanges: Callable[[int], pd.DataFrame] = lru_cache(1)(self._read_exchanges)
        self.epoch_pairs: Callable[[int], Pairs] = lru_cache(1)(self._read_pairs)
        self.pairs: Callable[[int], Pairs] = lru_cache(1)(self._slot_pairs)

    def read(self, name: str, **where: int) -> pd.DataFrame:
        """Rows of a table, with each id as a row number of `tasks` or `workers`, or NOBODY."""
        rows = self.run.table(name, **where)
        for column in self.ids.keys() & set(rows.columns):
            known = pa.array(self.ids[column], pa.large_string())
            found = pc.index_in(pa.array(rows[column], pa.large_string()), known)
            rows[column] = found.fill_null(NOBODY).to_numpy().astype(np.int64)
        if "kind" in rows:  # far quicker to compare than Arrow's strings, in small frames
            rows["kind"] = rows["kind"].astype(object)
        return rows

    def named(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their ids as text again."""
        return rows.assign(
            **{
                column: np.array([*ids, None], dtype=object)[rows[column].to_numpy()]
                for column, ids in self.ids.items()
                if column in rows
            }
        )

    def number_of(self, column: str, name: object) -> int:
        """The row of a task or worker, given its id, or a long id's short form or start."""
        ids, name = self.ids[column], str(name)
        if name in ids:
            return ids.index(name)
        fitting = [
            full
            for full in ids
            if name and short_id(full) != full and (short_id(full) == name or full.startswith(name))
        ]
        if len(fitting) == 1:
            return ids.index(fitting[0])
        if fitting:
            raise InputError(f"{len(fitting)} {column} ids start with '{name}'. Give more of it.")
        nearest = get_close_matches(name, ids[:10_000], n=1)
        hint = f"Did you mean '{nearest[0]}'?" if nearest else f"It has {some_ids(ids, 6)}."
        raise InputError(f"The run has no {column} '{name}'. {hint}")

    def slot_events(self, number: int) -> pd.DataFrame:
        return self.events.iloc[self.first_events[number] : self.first_events[number + 1]]

    def events_until(self, moment: Moment) -> pd.DataFrame:
        """The events of the moment's slot that have happened."""
        events = self.slot_events(moment.number)
        ended = moment == self.clock.end_of(moment.number)
        return events if ended else events[events["time"] <= moment.time]

    def epoch_events(self, epoch: int, kind: str) -> pd.DataFrame:
        """Events of the offline stage, which lies in an epoch's first slot."""
        events = self.slot_events(epoch * self.clock.slots_per_epoch)
        return events[events["kind"] == kind]

    def slot_disruptions(self, number: int) -> pd.DataFrame:
        epoch, slot = self.clock.locate(number)
        rows = self.disruptions
        return rows[(rows["epoch"] == epoch) & (rows["slot"] == slot)]

    def _read_pairs(self, epoch: int) -> Pairs:
        rows = self.read("pairs", epoch=epoch).sort_values(["task", "worker"])
        return Pairs(**{name: rows[name].to_numpy() for name in rows.columns.drop("epoch")})

    def _slot_pairs(self, number: int) -> Pairs:
        epoch, slot = self.clock.locate(number)
        pairs = self.epoch_pairs(epoch)
        if not slot or self.scenario.privacy.mode != "fresh":
            return pairs
        later = self.read("reports", epoch=epoch, slot=slot).sort_values(["task", "worker"])
        return replace(pairs, reported=later["reported"].to_numpy())

    def _read_exchanges(self, number: int) -> pd.DataFrame:
        """A row for each request and its reply, in order of sending."""
        epoch, slot = self.clock.locate(number)
        messages = self.read("messages", epoch=epoch, slot=slot)
        down, up = (
            messages[messages["direction"] == way].sort_values("exchange").reset_index(drop=True)
            for way in ("down", "up")
        )
        return down[["time", "stage", "kind", "task", "worker", "attempt"]].assign(
            reached=down["delivered"],
            answered=up["delivered"],
            latency_ms=down["latency_ms"] + up["latency_ms"],
            energy_mj=down["energy_mj"] + up["energy_mj"],
        )
