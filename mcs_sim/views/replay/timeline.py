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
from mcs_sim.record.places import TASK_TRAITS, WORKER_TRAITS, terms_at
from mcs_sim.record.wording import short_id, some_ids
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.views.replay.clock import Clock, Moment


@dataclass(frozen=True)
class Pairs:
    """The pairs as they stood in one slot, in order of task and then worker.

    A pair whose worker has moved out of reach has an infinite cost.
    """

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
        self.schedule = Schedule(self.scenario)
        self.workers_move = self.scenario.market.mobility != "none"
        closings = self.events["kind"] == "close"
        self.last_slot = np.full(len(self.tasks), self.clock.slots - 1)
        """For each task, the last slot in which it was open."""
        self.last_slot[self.events["task"][closings]] = numbers[closings]
        self.tasks_change = bool(closings.any() or self.tasks["opens"].any())
        self.epoch_tasks: Callable[[int], pd.DataFrame] = lru_cache(1)(self._read_tasks)
        self.places: Callable[[int], pd.DataFrame] = lru_cache(1)(self._read_places)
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

    def is_open(self, number: int) -> Bools:
        """For each task, whether it is open in this slot."""
        is_open: Bools = (self.tasks["opens"].to_numpy() <= number) & (number <= self.last_slot)
        return is_open

    def tasks_in(self, number: int) -> pd.DataFrame:
        """All the run's tasks, with the budgets and demands of this slot."""
        return self.epoch_tasks(self.clock.locate(number)[0])

    def shares_polls(self, number: int) -> bool:
        return self.schedule.at(number).messaging.polling == "per-worker"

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

    def _read_tasks(self, epoch: int) -> pd.DataFrame:
        tasks, terms = self.tasks.copy(), self._terms[self._terms["epoch"] == epoch]
        tasks.loc[terms["task"], ["budget", "demand"]] = terms[["budget", "demand"]].to_numpy()
        return tasks

    @cached_property
    def _terms(self) -> pd.DataFrame:
        return self.read("terms")

    def _read_places(self, number: int) -> pd.DataFrame:
        if not self.workers_move:
            return self.workers[["x", "y"]]
        epoch, slot = self.clock.locate(number)
        return self.read("places", epoch=epoch, slot=slot).sort_values("worker", ignore_index=True)

    def _read_pairs(self, epoch: int) -> Pairs:
        rows = self.read("pairs", epoch=epoch).sort_values(["task", "worker"])
        return Pairs(**{name: rows[name].to_numpy() for name in rows.columns.drop("epoch")})

    def _slot_pairs(self, number: int) -> Pairs:
        epoch, slot = self.clock.locate(number)
        pairs = self.epoch_pairs(epoch)
        if slot and self.scenario.privacy.mode == "fresh":
            later, reported = self.read("reports", epoch=epoch, slot=slot), pairs.reported.copy()
            reported[pairs.find(later)] = later["reported"]
            pairs = replace(pairs, reported=reported)
        return self._moved(pairs, number) if self.workers_move else pairs

    def _moved(self, pairs: Pairs, number: int) -> Pairs:
        """A user's pair model is not run, so with one only what was logged in the slot is new."""
        market, (epoch, slot) = self.scenario.market, self.clock.locate(number)
        rows = {name: self.tasks[own].to_numpy()[pairs.task] for own, name in TASK_TRAITS.items()}
        of_workers = {**self.places(number), **self.workers[WORKER_TRAITS]}
        rows |= {name: column.to_numpy()[pairs.worker] for name, column in of_workers.items()}
        due = terms_at(rows, market, self.run.manifest["source"]["variance_per_km"])
        quality, cost = due["quality_due"], due["cost_due"]
        if market.pair_model is not None:
            quality, cost = pairs.quality.copy(), pairs.cost.copy()
        delivered, events = (
            self.read("deliveries", epoch=epoch, slot=slot),
            self.slot_events(number),
        )
        declined = events[events["kind"] == "too-far"]
        quality[pairs.find(delivered)] = delivered["quality"]
        cost[pairs.find(delivered)], cost[pairs.find(declined)] = (
            delivered["cost"],
            declined["value"],
        )
        return replace(pairs, quality=quality, cost=np.where(due["in_reach"], cost, np.inf))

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
