"""The open tasks and their pairs, as they truly are and as the platform knows them.

Only open tasks are on the board, so a slot costs the same however many have come and gone. Their
pairs are numbered afresh whenever one opens or closes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.market import Bools, Ints, Market, Pairs, Tasks, among, no_pairs
from mcs_sim.model.quality import task_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.log import Log
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.sources.pairing import TERMS, Places
from mcs_sim.sources.population import Population


class Board:
    def __init__(
        self, env: simpy.Environment, clock: Clock, population: Population, log: Log
    ) -> None:
        self._env, self._clock, self._population, self._log = env, clock, population, log
        self._all = tasks = population.built.tasks
        self._terms = {"budget": tasks.budget, "demand": tasks.demand}  # a change draws them anew
        self._by_opening = np.argsort(tasks.opens, kind="stable")
        self._opens = tasks.opens[self._by_opening]
        self._closed, self._any_once = no_pairs(), bool(tasks.once.any())
        journeys = population.built.journeys
        self._journeys = None if journeys is None else journeys()
        self.workers_move = journeys is not None
        self.truth = population.market
        if self.truth.tasks.opens[0]:
            self.truth = population.market_of(tasks.subset(no_pairs()), 0)
        self._listed = self.truth.tasks  # before any change of budgets or demands
        self.known = self.truth
        """The workers at their places as of their last messages."""
        self.in_reach = self.known_in_reach = np.ones(len(self.truth.pairs), dtype=bool)
        self.opened = no_pairs()
        """The positions of the tasks that opened in this slot."""
        self.delivered = no_pairs()
        self._stayed: tuple[Ints, Ints] | None = None  # pairs that stay, by new and by old number
        self._knowledge: dict[str, np.ndarray] = {}

    @property
    def renumbered(self) -> bool:
        """Whether this slot's pairs have other numbers than the last one's."""
        return self._stayed is not None

    def carry(self, before: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        """A value for each pair: the one that it had in the last slot, or else the fresh one."""
        if self._stayed is None:
            return before.copy()
        values = fresh.copy()
        values[self._stayed[0]] = before[self._stayed[1]]
        return values

    def open_tasks(self) -> ProcessGenerator:
        for slot in self._clock.slots:
            yield slot.preparing
            places = None if self._journeys is None else next(self._journeys)
            self._list_tasks(slot, places)
            self._set_terms(slot)
            if places is None:
                self.known = self.truth
            else:
                self._track(slot, places)

    def close_tasks(self) -> ProcessGenerator:
        for slot in self._clock.slots:
            yield slot.settled
            tasks, quality = self.truth.tasks, task_quality(self.truth, self.delivered)
            done = tasks.once & (quality >= sufficient(tasks.demand))
            closing = done | (tasks.closes == slot.number)
            self._closed = tasks.number[closing]
            for task, value in zip(self._closed.tolist(), quality[closing].tolist(), strict=True):
                self._log.event(self._env.now, "close", task, value=value)

    def in_lifetime(self, slot: int) -> Tasks:
        """The open tasks, and those that are done early, so that no policy has a say in it."""
        tasks = self._all
        if not self._any_once:
            return self.truth.tasks
        listed = tasks.subset(np.flatnonzero((tasks.opens <= slot) & (slot <= tasks.closes)))
        terms: dict[str, Any] = {name: own[listed.number] for name, own in self._terms.items()}
        return replace(listed, **terms)

    def hear_from(self, workers: Ints) -> None:
        """A reply tells the platform where its worker is, and so what that worker's pairs are."""
        truth, known = self._true_knowledge(), self._knowledge
        for name, values in known.items():
            by_worker = (-1, len(self.truth.workers))  # every pair exists when workers move
            values.reshape(by_worker)[:, workers] = truth[name].reshape(by_worker)[:, workers]

    def _list_tasks(self, slot: Slot, places: Places | None) -> None:
        before, self._stayed = self.truth, None
        first, last = self._opens.searchsorted([slot.number, slot.number + 1])
        opening = self._by_opening[first:last]
        if slot.number and (len(opening) or len(self._closed)):
            staying = np.setdiff1d(before.tasks.number, self._closed)
            self._listed = self._all.subset(np.union1d(staying, opening))
            for task in opening.tolist():
                self._log.event(self._env.now, "open", task)
        self.opened = self._listed.number.searchsorted(opening)
        relisted = self._listed.number is not before.tasks.number
        if not slot.number or not (relisted or self.workers_move):
            return
        market = self._population.market_of(self._listed, slot.number, places)
        if relisted:
            keys, earlier = market.keys(), before.keys()
            stayed = np.flatnonzero(among(earlier, keys))
            self._stayed = keys.searchsorted(earlier[stayed]), stayed
            self.in_reach = self.known_in_reach = np.ones(len(keys), dtype=bool)
        # Only moving changes a pair's terms, and its payment holds for the epoch even then.
        held = TERMS if not self.workers_move else ("payment",) if slot.index else ()
        terms = {n: self.carry(getattr(before.pairs, n), getattr(market.pairs, n)) for n in held}
        self.truth = replace(market, pairs=replace(market.pairs, **terms))

    def _set_terms(self, slot: Slot) -> None:
        for name in self._terms:
            if any(key.startswith(f"market.{name}") for key in slot.changed):
                span = getattr(slot.settings.market, name)
                self._terms[name] = self._population.draws.within(span, name, self._all.number)
        tasks: Tasks = self.truth.tasks
        terms: dict[str, Any] = {name: values[tasks.number] for name, values in self._terms.items()}
        if any((getattr(tasks, name) != values).any() for name, values in terms.items()):
            self.truth = replace(self.truth, tasks=replace(tasks, **terms))
        rows = self.opened if slot.index else slice(None)
        if len(number := tasks.number[rows]):
            self._log.write("terms", task=number, **{n: own[rows] for n, own in terms.items()})

    def _true_knowledge(self) -> dict[str, np.ndarray]:
        workers, pairs = self.truth.workers, self.truth.pairs
        places = {"x": workers.x, "y": workers.y}
        return {**places, "quality": pairs.quality, "cost": pairs.cost, "in_reach": self.in_reach}

    def _track(self, slot: Slot, places: Places) -> None:
        tasks, pairs = self.truth.tasks, self.truth.pairs
        if (reach_km := slot.settings.market.reach_km) is not None:
            east = tasks.x[pairs.task] - places.x[pairs.worker]
            self.in_reach = np.hypot(east, tasks.y[pairs.task] - places.y[pairs.worker]) <= reach_km
        truth = self._true_knowledge()
        before = self._knowledge or truth
        # New arrays, so that the last slot's view stays as it was. A new task's pairs are blank
        # until their workers report.
        known = self._knowledge = {
            name: old.copy() if name in ("x", "y") else self.carry(old, np.zeros_like(truth[name]))
            for name, old in before.items()
        }
        self.known_in_reach = known["in_reach"]
        self.known = Market(
            tasks,
            replace(self.truth.workers, x=known["x"].view(), y=known["y"].view()),
            Pairs(
                pairs.task,
                pairs.worker,
                known["quality"].view(),
                pairs.payment,
                known["cost"].view(),
            ),
            self.truth.quality_value,
        )
        stale = {"known_x": known["x"].copy(), "known_y": known["y"].copy()}
        self._log.write("places", worker=np.arange(len(places.x)), **places._asdict(), **stale)

    def can_serve(self, pairs: Ints | slice) -> Bools:
        """Whether each pair's worker is near enough, now, for its payment to cover its cost."""
        table = self.truth.pairs
        able: Bools = self.in_reach[pairs] & (table.payment[pairs] >= table.cost[pairs])
        return able
