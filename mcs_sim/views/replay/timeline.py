"""A run as replay reads it: each slot's events, exchanges and pairs, and the terms in force."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.model.teams import Teams, best_member, papers_rule
from mcs_sim.record.absence import Absences
from mcs_sim.record.by_slot import Rows, SlotTables
from mcs_sim.record.folder import Run, count_rows
from mcs_sim.record.places import TASK_TRAITS, WORKER_TRAITS, amounts_at
from mcs_sim.record.wording import short_id, short_names, some_ids
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import places_are_uncertain
from mcs_sim.scenario.values import TEAM_RULES
from mcs_sim.views.replay.clock import Clock, Moment
from mcs_sim.views.replay.names import labels_of

_PLACE = ("x", "y", "end_x", "end_y", "trip_km")
_OFFLINE = ("report", "contract")


@dataclass(frozen=True)
class Pairs:
    """The pairs as they stood in one slot, in order of task and then worker.

    A pair whose worker has moved out of reach has an infinite cost. One with a contract has the
    contract's payment, even once that has fallen through.
    """

    task: Ints
    worker: Ints
    quality: Floats
    payment: Floats
    cost: Floats
    intent: Bools
    reported: Bools
    believed_quality: Floats
    believed_cost: Floats
    """These two are the platform's as the pair was first reported in the epoch."""

    @cached_property
    def _keys(self) -> Ints:
        return _key(self.task, self.worker)

    def find(self, rows: Rows) -> Ints:
        """The pair of each row, which has a task and a worker."""
        return np.searchsorted(self._keys, _key(rows["task"], rows["worker"]))

    def of_task(self, task: int) -> Ints:
        first, last = np.searchsorted(self.task, [task, task + 1])
        return np.arange(first, last)


def _key(task: Ints, worker: Ints) -> Ints:
    return task.astype(np.int64) << 32 | worker


class Timeline(SlotTables):
    run: Run

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        time = self.scenario.time
        self.clock = Clock(time.epochs, time.slots_per_epoch, time.slot_s)
        self.slots, self.disruptions = run.table("slots"), run.table("disruptions")
        self.schedule = Schedule(self.scenario)
        self.absences = Absences(self, self.schedule)
        market = self.scenario.market
        self.workers_move = market.mobility != "none"
        self.is_blurred = self.scenario.privacy.place_epsilon is not None
        self.has_places = places_are_uncertain(self.scenario)
        self.is_misinformed = self.is_blurred or bool(market.hidden)
        """Whether the platform can be wrong even about a worker who has just replied."""
        self.misjudges_quality = self.is_blurred or "quality" in market.hidden
        self.team_rule = market.team_model if market.team_model in TEAM_RULES else None
        """None for a user's function, which a view must not run."""
        self._report_lag = int(market.mobility == "trace" and run.manifest["format"] > 2)
        self._heard: tuple[int, Rows, Rows] | None = None
        self.first_slot: Ints = self.tasks["opens"].to_numpy()
        self.last_slot = np.full(len(self.tasks), self.clock.slots - 1)
        """For each task, the last slot in which it was open."""
        self.tasks_change = bool(self.first_slot.any())
        if self.tasks["closes"].notna().any() or self.tasks["once"].any():
            closings = self.read("events", kind="close")
            self.last_slot[closings["task"]] = self.numbers(closings)
            self.tasks_change |= not closings.empty
        self.epoch_tasks: Callable[[int], Rows] = lru_cache(1)(self._read_tasks)
        self.epoch_pairs: Callable[[int], Pairs] = lru_cache(1)(self._read_pairs)
        self.contracts: Callable[[int], Rows] = lru_cache(1)(self._read_contracts)
        self.exchanges: Callable[[int], Rows] = lru_cache(1)(self._read_exchanges)
        self._has_prices: Callable[[int], bool] = lru_cache(1)(self._find_prices)
        self.pairs: Callable[[int], Pairs] = lru_cache(1)(self._slot_pairs)

    @cached_property
    def short_ids(self) -> dict[str, dict[str, str]]:
        """By "task" or "worker" and then by id, the label for a line of text."""
        return {column: short_names(ids) for column, ids in self.ids.items()}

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
        """The row of a task or worker, given its id, or a long id's label, short form or start."""
        ids, name = self.ids[column], str(name)
        for names in (ids, labels_of(ids), list(self.short_ids[column].values())):
            if name in names:
                return names.index(name)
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
        return (self.first_slot <= number) & (number <= self.last_slot)

    def tasks_in(self, number: int) -> Rows:
        """All the run's tasks, with the budgets and demands of this slot."""
        return self.epoch_tasks(self.clock.locate(number)[0])

    def shares_polls(self, number: int) -> bool:
        return self.schedule.at(number).messaging.polling == "per-worker"

    def names_prices(self, number: int) -> bool:
        """Whether the slot's policy recruits at prices of its own, and not at the listed ones."""
        asks_for_bids = (self.exchanges(number)["kind"] == "bid").any()
        return bool(asks_for_bids or self._has_prices(self.clock.locate(number)[0]))

    def bids(self, number: int) -> Floats:
        """Each pair's last bid in the slot, or NaN."""
        pairs = self.pairs(number)
        bids = np.full(len(pairs.task), np.nan)
        if self.names_prices(number):
            rows = self.rows("prices", number).of_kind("bid")
            bids[pairs.find(rows)] = rows["price"]
        return bids

    def _find_prices(self, epoch: int) -> bool:
        """An offer at the price of its pair's lapsed contract names no price of its own."""
        if count_rows(self.run, "prices", epoch=epoch, kind="bid"):
            return True
        named = self.run.table("prices", epoch=epoch).drop_duplicates(["task", "worker", "price"])
        return bool((named["kind"] == "offer").any())

    def slot_events(self, number: int) -> Rows:
        return self.rows("events", number)

    def steps_until(self, moment: Moment) -> int:
        """How many events of the moment's slot have happened."""
        times = self.slot_events(moment.number)["time"]
        ended = moment == self.clock.end_of(moment.number)
        return len(times) if ended else int((times <= moment.time).sum())

    def epoch_events(self, epoch: int, kind: str) -> Rows:
        """Events of the offline stage, which lies in an epoch's first slot."""
        return self.slot_events(epoch * self.clock.slots_per_epoch).of_kind(kind)

    def slot_disruptions(self, number: int) -> pd.DataFrame:
        return self.disruptions.iloc[np.flatnonzero(self.numbers(self.disruptions) == number)]

    def places(self, number: int) -> Rows:
        """A row for each worker."""
        return self.rows("places", number) if self.has_places else self._homes

    def heard(self, number: int) -> tuple[Rows, Rows]:
        """The places that workers had last told, after the slot's reports and at its end."""
        if not self.workers_move:
            return (self.told(number),) * 2
        first = number - self.clock.locate(number)[1]  # in which the whole pool reports
        if self._heard is None or not first <= self._heard[0] <= number:
            self._heard = first - 1, *(self.told(first, self._report_lag),) * 2
        for later in range(self._heard[0] + 1, number + 1):
            replies, places = self.exchanges(later), [self._heard[2]]
            offline = np.isin(replies["kind"], _OFFLINE)
            for stage, lag in ((offline, self._report_lag), (~offline, 0)):
                workers = replies["worker"][stage & replies["answered"]]
                places.append(Rows(**{name: places[-1][name].copy() for name in _PLACE}))
                for name, told in self.told(later, lag).columns.items() if len(workers) else ():
                    places[-1][name][workers] = told[workers]
            self._heard = later, places[1], places[2]
        return self._heard[1:]

    def told(self, number: int, lag: int = 0) -> Rows:
        places = self.places(max(number - lag, 0))
        return Rows(**{name: places[f"told_{name}"] for name in _PLACE})

    def team_quality(self, tasks: Ints, team: Ints, quality: Floats) -> Floats:
        """For a team at each of `tasks`, given each member's. NaN under a user's function."""
        if self.team_rule is None:
            return np.full(len(tasks), np.nan)
        rule = best_member if self.team_rule == "best" else papers_rule
        return rule(Teams(tasks, self._first_terms["redundancy"][tasks], team, team, quality))

    def scored(self, number: int) -> Floats:
        """Under a user's function, each task's quality at the slot's end. NaN if it is closed."""
        teams, quality = self.rows("teams", number), np.full(len(self.tasks), np.nan)
        quality[teams["task"]] = teams["quality"]
        return quality

    @cached_property
    def _homes(self) -> Rows:
        return Rows.of(self.workers[["x", "y"]])

    @cached_property
    def _first_terms(self) -> Rows:
        return Rows.of(self.tasks[["task", "x", "y", "budget", "demand", "redundancy"]])

    def _read_tasks(self, epoch: int) -> Rows:
        tasks = dict(self._first_terms.columns)
        terms = self.rows("terms", epoch * self.clock.slots_per_epoch)
        for name in ("budget", "demand"):
            tasks[name] = tasks[name].copy()
            tasks[name][terms["task"]] = terms[name]
        return Rows(**tasks)

    def _read_contracts(self, epoch: int) -> Rows:
        return self.epoch_events(epoch, "contract")

    def _read_pairs(self, epoch: int) -> Pairs:
        rows = self.rows("pairs", epoch * self.clock.slots_per_epoch)
        order = np.argsort(_key(rows["task"], rows["worker"]), kind="stable")
        pairs = Pairs(*(rows[field.name][order] for field in fields(Pairs)))
        signed, payment = self.contracts(epoch), pairs.payment.copy()
        payment[pairs.find(signed)] = signed["value"]
        return replace(pairs, quality=pairs.quality * self._share_delivered(pairs), payment=payment)

    def _share_delivered(self, pairs: Pairs) -> Floats:
        return np.where(pairs.intent, 1, self.scenario.intent.unwilling_quality)

    def _slot_pairs(self, number: int) -> Pairs:
        epoch, slot = self.clock.locate(number)
        pairs = self.epoch_pairs(epoch)
        if slot and self.scenario.privacy.mode == "fresh":
            later, reported = self.rows("reports", number), pairs.reported.copy()
            reported[pairs.find(later)] = later["reported"]
            pairs = replace(pairs, reported=reported)
        return self._moved(pairs, number) if self.workers_move else pairs

    def amounts_at(self, pairs: Pairs, places: Rows, traits: dict[str, float]) -> dict[str, Any]:
        """With the workers at these places, and these traits for their own."""
        rows = {name: self.tasks[own].to_numpy()[pairs.task] for own, name in TASK_TRAITS.items()}
        rows |= {name: places[name][pairs.worker] for name in _PLACE}
        rows |= {name: self.workers[name].to_numpy()[pairs.worker] for name in WORKER_TRAITS}
        variance_per_km = self.run.manifest["source"]["variance_per_km"]
        return amounts_at(rows | traits, self.scenario.market, variance_per_km)

    def _moved(self, pairs: Pairs, number: int) -> Pairs:
        """A user's pair model is not run, so with one only what was logged in the slot is new."""
        due = self.amounts_at(pairs, self.places(number), {})
        quality, cost = due["quality_due"] * self._share_delivered(pairs), due["cost_due"]
        if self.scenario.market.pair_model is not None:
            quality, cost = pairs.quality.copy(), pairs.cost.copy()
        delivered = self.rows("deliveries", number)
        declined = self.slot_events(number).of_kind("too-far", "underpaid")
        quality[pairs.find(delivered)] = delivered["quality"]
        cost[pairs.find(delivered)] = delivered["cost"]
        cost[pairs.find(declined)] = declined["value"]
        return replace(pairs, quality=quality, cost=np.where(due["in_reach"], cost, np.inf))

    def _read_exchanges(self, number: int) -> Rows:
        """A row for each request and its reply, in order of sending."""
        messages = self.rows("messages", number)
        order = np.argsort(messages["exchange"], kind="stable")
        is_down = messages["direction"][order] == "down"
        down, up = messages.where(order[is_down]), messages.where(order[~is_down])
        return Rows(
            **{name: down[name] for name in ("time", "kind", "task", "worker", "attempt")},
            reached=down["delivered"],
            answered=up["delivered"],
            latency_ms=down["latency_ms"] + up["latency_ms"],
            thinking_s=(up["time"] - down["time"] - down["latency_ms"] / 1000).round(6),
        )
