"""Ordinary absence, told apart from the dropout that a scenario's settings add.

A worker comes with its own chance π, so some stay away under no dropout at all. An absence is
ordinary if the worker would have stayed away in any case. The tables do not say so, but a draw
depends only on the seed, so each worker's can be made again. A cycle and swings only move
ordinary absence between slots, and add none.
"""

from typing import Any

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats
from mcs_sim.record.by_slot import Record, SlotTables
from mcs_sim.record.schema import OUT_OF_POOL
from mcs_sim.scenario.dropout import SharedTurnout
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import follows_the_trace

ORDINARY, ADDED, EITHER = "ordinary absence", "added dropout", "absence or dropout"


class Absences:
    def __init__(self, tables: SlotTables, schedule: Schedule) -> None:
        self._tables, self._schedule = tables, schedule
        self._draws, self._each = Draws(tables.scenario.seed), np.arange(len(tables.workers))
        self._chance, self._starts, self._ends = (
            tables.workers[name].to_numpy(float) for name in ("arrival_prob", "starts", "ends")
        )
        self._turnout = SharedTurnout(self._draws.uniform)
        self._latest: tuple[int, Floats] | None = None

    def kinds(self, number: int) -> Any:
        """For each worker, ORDINARY, ADDED or EITHER, or None if it came."""
        cause, settings = self._tables.rows("presence", number)["cause"], self._schedule.at(number)
        if follows_the_trace(settings):
            # The run does not keep the trace, so it is unknown whether one who was hit had a trip.
            spared = (cause == "chance") & (self._luck(number) < 1 - settings.dropout.rate)
            is_plain = settings.dropout.model is None and not settings.dropout.moves_chances
            kinds = np.where(spared & is_plain, ORDINARY, EITHER)
        else:
            unscaled, time = settings.dropout.model_copy(update={"scale": 1}), settings.time
            slots = time.epochs * time.slots_per_epoch
            chance = self._turnout(self._chance, unscaled, number, slots)
            kinds = np.where(self._luck(number) >= chance, ORDINARY, ADDED)
        off_shift = np.where((number < self._starts) | (number > self._ends), ORDINARY, ADDED)
        kinds = np.where(np.isin(cause, OUT_OF_POOL), off_shift, kinds).astype(object)
        kinds[self._tables.rows("presence", number)["present"]] = None
        return kinds

    def _luck(self, number: int) -> Floats:
        """The draws that `simulation.attendance.Luck` compared with the workers' chances."""

        def draw(purpose: str, slot: int) -> Floats:
            place = divmod(slot, self._tables.scenario.time.slots_per_epoch)
            return self._draws.uniform(purpose, *place, self._each)

        # Under persistence a draw may be kept, so the chain is followed from a slot that is known.
        first, known = number, self._latest
        while first and self._schedule.at(first).dropout.persistence:
            if known and known[0] == first:
                break
            first -= 1
        luck = known[1] if known and known[0] == first else draw("presence", first)
        for slot in range(first + 1, number + 1):
            kept = draw("keep", slot) < self._schedule.at(slot).dropout.persistence
            luck = np.where(kept, luck, draw("presence", slot))
        self._latest = number, luck
        return luck


def absent_by_kind(run: Record) -> dict[str, float]:
    """The parts of the summary's `absent`. EITHER is listed only if it occurs."""
    schedule, time = Schedule(run.scenario), run.scenario.time
    dropouts = (stage.settings.dropout for stage in schedule.stages)
    if not any(d.rate or d.scale != 1 or d.model or d.shocks or d.outages.chance for d in dropouts):
        return {ORDINARY: float(run.table("slots")["absent"].mean()), ADDED: 0.0}
    tables, shares = SlotTables(run), []
    absences = Absences(tables, schedule)
    for number in range(time.epochs * time.slots_per_epoch):
        in_pool = ~np.isin(tables.rows("presence", number)["cause"], OUT_OF_POOL)
        if len(kinds := absences.kinds(number)[in_pool]):
            shares.append([np.mean(kinds == kind) for kind in (ORDINARY, ADDED, EITHER)])
    ordinary, added, either = np.mean(shares, axis=0).tolist() if shares else (0.0, 0.0, 0.0)
    return {ORDINARY: ordinary, EITHER: either} if either else {ORDINARY: ordinary, ADDED: added}
