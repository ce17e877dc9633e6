"""The truth about the open tasks and their pairs, and what a reply would tell of it.

Only open tasks are on the board, so a slot costs the same however many have come and gone. Their
pairs are numbered afresh whenever one opens or closes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from mcs_sim.model.market import AMOUNTS, NOBODY, Bools, Ints, Market, Tasks, among, no_pairs
from mcs_sim.model.quality import task_quality
from mcs_sim.model.teams import best_member, papers_rule
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.log import Log
from mcs_sim.scenario.factors import factor_of
from mcs_sim.scenario.settings import Scenario, places_are_uncertain
from mcs_sim.scenario.values import TEAM_RULES
from mcs_sim.simulation.channel import Deliveries, Listing, Receipts, Renumbering, Sight, carried
from mcs_sim.simulation.clock import Slot
from mcs_sim.sources.disclosure import Disclosure
from mcs_sim.sources.pairing import Places
from mcs_sim.sources.population import Population
from mcs_sim.usercode.teams import UsersTeamRule


class Board:
    def __init__(
        self, env: simpy.Environment, population: Population, scenario: Scenario, log: Log
    ) -> None:
        self._env, self._population, self._log = env, population, log
        self._all = tasks = population.built.tasks
        self._terms = {"budget": tasks.budget, "demand": tasks.demand}  # until a change
        self._by_opening = np.argsort(tasks.opens, kind="stable")
        self._opens = tasks.opens[self._by_opening]
        self._closed, self._any_once = no_pairs(), bool(tasks.once.any())
        journeys = population.built.journeys
        self._journeys = None if journeys is None else journeys()
        self.workers_move = journeys is not None
        self.disclosure = Disclosure(population, scenario)
        self.places = self.disclosure.homes
        self._places_are_uncertain = places_are_uncertain(scenario)
        self._reach_km = scenario.market.reach_km if self._places_are_uncertain else None
        rule = scenario.market.team_model
        self._users_rule = None if rule in TEAM_RULES else UsersTeamRule(rule)
        self._rule = self._users_rule or (best_member if rule == "best" else papers_rule)
        first = population.market
        if first.tasks.opens[0]:
            first = population.market_of(tasks.subset(no_pairs()), 0)
        self.truth = self.as_worked = replace(first, team_rule=self._rule)
        """`as_worked` has the qualities that would be delivered, which are less if unwilling."""
        self.in_reach = np.ones(len(first.pairs), dtype=bool)
        self.told: dict[str, Sight] = {}
        """What replies would tell in this slot: "offline" before workers arrive, and "online"."""
        self._listed = first.tasks  # before any change of budgets or demands
        self.opened = no_pairs()
        """The positions of the tasks that opened in this slot."""
        self.stayed: Renumbering | None = None
        self.delivered = no_pairs()

    def open(self, slot: Slot) -> Listing:
        """Tasks open and workers move."""
        if self._users_rule:
            self._users_rule.slot = slot.number
        last_places, self.stayed = self.places, None
        if self._journeys is not None:
            self.places = next(self._journeys)
        if self._list_tasks(slot) or self.workers_move or not slot.number:
            self._pair_up(slot, last_places)
        self._set_terms(slot)
        tasks, pairs = self.truth.tasks, self.truth.pairs
        prior = None if self.workers_move and slot.number else self.told["offline"]
        return Listing(tasks, pairs.task, pairs.worker, self.stayed, bool(len(self.opened)), prior)

    def value_work(self, intent: Bools, unwilling_share: float) -> None:
        self.as_worked = truth = self.truth
        if unwilling_share < 1:
            quality = truth.pairs.quality * np.where(intent, 1, unwilling_share)
            self.as_worked = replace(truth, pairs=replace(truth.pairs, quality=quality))

    def in_lifetime(self, slot: int) -> Tasks:
        """The open tasks, and those that are done early, so that no policy has a say in it."""
        tasks = self._all
        if not self._any_once:
            return self.truth.tasks
        listed = tasks.subset(np.flatnonzero((tasks.opens <= slot) & (slot <= tasks.closes)))
        terms: dict[str, Any] = {name: own[listed.number] for name, own in self._terms.items()}
        return replace(listed, **terms)

    def record_places(self, believed: Market) -> None:
        if self._places_are_uncertain and (places := self.places):
            told = self.disclosure.told(places)._asdict()
            self._log.write(
                "places",
                worker=np.arange(len(places.x)),
                **places._asdict(),
                known_x=believed.workers.x.copy(),
                known_y=believed.workers.y.copy(),
                **{f"told_{name}": column for name, column in told.items()},
            )

    def score(self, slot: Slot, deliveries: Deliveries, receipts: Receipts) -> None:
        """Record what was truly delivered. Then the tasks that are done or due close."""
        market, tasks, log = self.as_worked, self.truth.tasks, self._log
        self.delivered = pairs = deliveries.pairs
        signed, moved = receipts.contract != NOBODY, receipts.moved
        columns = receipts._asdict() | market.ends(pairs) | deliveries._asdict()
        columns |= {"quality": market.pairs.quality[pairs], "cost": market.pairs.cost[pairs]}
        stages = {"contract": ~moved & signed, "recruit": ~moved & ~signed, "transfer": moved}
        for stage, rows in stages.items():
            if np.count_nonzero(rows):
                log.write("deliveries", stage=stage, **{n: own[rows] for n, own in columns.items()})
        quality = task_quality(market, pairs)
        if self._users_rule:  # which a reader of the record cannot run
            parts = {"contracted": pairs[signed], "recruited": pairs[~signed]}
            parts["as_signed"] = receipts.contract[signed]
            qualities = {name: task_quality(market, part) for name, part in parts.items()}
            log.write("teams", task=tasks.number, quality=quality, **qualities)
        met = quality >= sufficient(tasks.demand)
        closing = (tasks.once & met) | (tasks.closes == slot.number)
        self._closed = tasks.number[closing]
        for kind, rows in (("unmet", ~met), ("close", closing)):
            for task in np.flatnonzero(rows).tolist():
                log.event(self._env.now, kind, tasks.number[task], value=quality[task])

    def _list_tasks(self, slot: Slot) -> bool:
        """Whether other tasks are open than in the last slot."""
        first, last = self._opens.searchsorted([slot.number, slot.number + 1])
        opening = self._by_opening[first:last]
        if relisted := bool(slot.number and (len(opening) or len(self._closed))):
            staying = np.setdiff1d(self._listed.number, self._closed)
            self._listed = self._all.subset(np.union1d(staying, opening))
            for task in opening.tolist():
                self._log.event(self._env.now, "open", task)
        self.opened = self._listed.number.searchsorted(opening)
        return relisted

    def _pair_up(self, slot: Slot, last_places: Places | None) -> None:
        before, tasks, disclosure = self.truth, self._listed, self.disclosure
        places = self.places if self.workers_move else None
        is_trace = slot.settings.market.mobility == "trace"
        has_past = slot.number or (is_trace and slot.settings.market.trace.start)
        truth = self._population.market_of(tasks, slot.number, places) if has_past else before
        if tasks.number is not before.tasks.number:
            keys, earlier = truth.keys(), before.keys()
            stayed = np.flatnonzero(among(earlier, keys))
            self.stayed = Renumbering(keys.searchsorted(earlier[stayed]), stayed)
        true = self._sight(truth)
        online = offline = true
        if not disclosure.is_whole:
            online = offline = self._sight(disclosure.market(tasks, slot.number, places))
        # A trace has a worker's new place only if it comes, so its report would give that away.
        reports = not slot.index or len(self.opened) or slot.settings.privacy.mode == "fresh"
        if is_trace and has_past and reports:
            offline = self._sight(disclosure.market(tasks, slot.number, last_places))
        # A payment is set on what the platform is told, and holds for the epoch.
        payment = offline["payment"]
        if slot.number and (slot.index or not self.workers_move):
            payment = carried(before.pairs.payment, payment, self.stayed)
        if slot.number and not self.workers_move:  # only moving changes a pair
            for name in ("quality", "cost"):
                true[name] = carried(getattr(before.pairs, name), true[name], self.stayed)
                if online is not true:
                    online[name] = carried(self.told["online"][name], online[name], self.stayed)
        true["payment"] = online["payment"] = offline["payment"] = payment
        self.told, self.in_reach = {"offline": offline, "online": online}, true["in_reach"]
        pairs = replace(truth.pairs, **{name: true[name] for name in AMOUNTS})
        self.truth = replace(truth, pairs=pairs, team_rule=self._rule)

    def _sight(self, market: Market) -> Sight:
        tasks, workers, pairs = market.tasks, market.workers, market.pairs
        in_reach: Bools = np.ones(len(pairs), dtype=bool)
        if self._reach_km is not None:
            east = tasks.x[pairs.task] - workers.x[pairs.worker]
            in_reach = (
                np.hypot(east, tasks.y[pairs.task] - workers.y[pairs.worker]) <= self._reach_km
            )
        amounts = {name: getattr(pairs, name) for name in AMOUNTS}
        return {"x": workers.x, "y": workers.y, **amounts, "in_reach": in_reach}

    def _set_terms(self, slot: Slot) -> None:
        for name in self._terms:
            keys = [key for key in slot.changed if key.startswith(f"market.{name}")]
            factor = factor_of(slot.changed.get(f"market.{name}"))
            if factor is not None and len(keys) == 1:
                self._terms[name] = self._terms[name] * factor
            elif keys:
                span = getattr(slot.settings.market, name)
                self._terms[name] = self._population.draws.within(span, name, self._all.number)
        tasks: Tasks = self.truth.tasks
        terms: dict[str, Any] = {name: values[tasks.number] for name, values in self._terms.items()}
        if any((getattr(tasks, name) != values).any() for name, values in terms.items()):
            self.truth = replace(self.truth, tasks=replace(tasks, **terms))
        rows: Ints | slice = self.opened if slot.index else slice(None)
        if len(number := tasks.number[rows]):
            self._log.write("terms", task=number, **{n: own[rows] for n, own in terms.items()})
