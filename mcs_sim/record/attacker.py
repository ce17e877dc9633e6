"""What an attacker who has all that the platform saw makes of a run's intents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import Floats, Ints, among, no_pairs
from mcs_sim.model.posterior import Chances, Posterior, Rates
from mcs_sim.privacy.mirror import randomised_response
from mcs_sim.record.by_slot import Record, Rows, SlotTables
from mcs_sim.scenario.settings import intents_can_change


class Verdict(NamedTuple):
    """An epoch's rows of `pairs`, by task and worker, and the posterior on them."""

    pairs: Rows
    at_signing: Floats
    at_end: Posterior


class Attacker:
    """With `reports_only`, it sees neither answers nor work."""

    def __init__(self, run: Record, *, reports_only: bool = False) -> None:
        self._tables = tables = SlotTables(run)
        self._scenario = tables.scenario
        self._usual = randomised_response(tables.workers["epsilon"].to_numpy(float))
        self._priors = Rows.of(tables.read("priors"))
        sent = tables.read("messages", kind="report", direction="up", delivered=True)
        self._senders = self._by_slot(Rows.of(sent[["epoch", "slot", "worker"]]))
        self._evidence = {} if reports_only else self._by_slot(Rows.of(tables.read("evidence")))

    def epochs(self) -> Iterator[Verdict]:
        tables, scenario, earlier = self._tables, self._scenario, no_pairs()
        posterior = Posterior(
            persistent=scenario.privacy.mode == "persistent", drifts=intents_can_change(scenario)
        )
        per_epoch = scenario.time.slots_per_epoch
        for start in range(0, scenario.time.epochs * per_epoch, per_epoch):
            pairs = tables.rows("pairs", start)
            pairs = pairs.where(np.argsort(self._keys(pairs)))
            keys, task = self._keys(pairs), pairs["task"]
            prior = tables.tasks["intent_prior"].to_numpy(float)[task]
            opens = np.maximum(tables.tasks["opens"].to_numpy()[task], start)
            first, old = self._rate("first", opens), np.flatnonzero(among(earlier, keys))
            new, earlier = keys.searchsorted(earlier[old]), keys
            posterior = posterior.relisted(np.where(np.isnan(first), prior, first), new, old)
            if start:
                rates = Rates(*(self._rate(name, np.array(start)).item() for name in Rates._fields))
                # A pair that is new in an epoch's first slot drifts at once, unless by a model.
                due = new if scenario.intent.model else np.flatnonzero(opens == start)
                posterior.drift(due, prior[due], scenario.intent.drift, rates)
            for number in range(start, start + per_epoch):
                if number in self._senders:
                    is_fresh = scenario.privacy.mode == "fresh" and number > start
                    said = tables.rows("reports", number) if is_fresh else pairs
                    said = said if is_fresh else said.where(opens == number)
                    own = keys.searchsorted(self._keys(said))
                    posterior.see_reports(own, said["reported"], self._chances(said, number))
                if number == start:
                    at_signing = posterior.willing()
                if number in self._evidence:
                    self._see(posterior, keys, self._evidence[number])
            yield Verdict(pairs, at_signing, posterior)

    def _see(self, posterior: Posterior, keys: Ints, evidence: Rows) -> None:
        for kind in ("refusal", "acceptance", "work"):  # a pair has each at most once in a slot
            if len(rows := evidence.of_kind(kind)):
                chances = Chances(*(rows[name] for name in Chances._fields))
                posterior.see(keys.searchsorted(self._keys(rows)), chances)

    def _chances(self, said: Rows, number: int) -> Chances:
        if len(own := self._tables.rows("chances", number)):
            return Chances(*(own[name] for name in Chances._fields))
        sends = np.bincount(self._senders[number]["worker"], minlength=len(self._tables.workers))
        return Chances(*((usual * sends)[said["worker"]] for usual in self._usual))

    def _rate(self, name: str, numbers: Ints) -> Floats:
        """As it was last stated by each of these slots."""
        stated = self._tables.numbers(self._priors).searchsorted(numbers, "right")
        return np.append(np.nan, self._priors[name].astype(float))[stated]

    def _keys(self, rows: Rows) -> Ints:
        keys: Ints = rows["task"] * len(self._tables.workers) + rows["worker"]
        return keys

    def _by_slot(self, rows: Rows) -> dict[int, Rows]:
        numbers = self._tables.numbers(rows)
        order = np.argsort(numbers, kind="stable")
        slots, starts = np.unique(numbers[order], return_index=True)
        return dict(zip(slots.tolist(), map(rows.where, np.split(order, starts[1:])), strict=False))
