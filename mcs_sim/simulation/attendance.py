"""Who comes in each slot, and when they arrive and leave."""

from dataclasses import dataclass

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats
from mcs_sim.record.log import Log
from mcs_sim.record.schema import CAUSES
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Slot
from mcs_sim.simulation.disruptions import Disruptions
from mcs_sim.sources.population import Population


@dataclass(frozen=True)
class Turnout:
    """One slot's lot for each worker. The times are seconds after the slot's start, or NaN."""

    in_pool: Bools
    arrives: Floats
    leaves: Floats


class Attendance:
    """Each kind of absence has its own draws, so that turning one on changes no other."""

    def __init__(self, population: Population, scenario: Scenario, log: Log) -> None:
        self._time, self._settings, self._log = scenario.time, scenario.dropout, log
        self._draws = draws = Draws(scenario.seed)
        self._each = each = np.arange(len(population.market.workers))
        self._arrival_prob = population.market.workers.arrival_prob
        self._disruptions = Disruptions(population, scenario, log)
        self._recorded = population.recorded_presence
        if self._settings.replay and self._recorded is None:
            raise InputError('dropout.replay needs recorded presence. Set market.source = "trace".')
        self._luck = np.zeros(len(each))
        self._has_quit = np.zeros(len(each), dtype=bool)
        later_slots = scenario.time.epochs * scenario.time.slots_per_epoch - 1
        joins = 1 + (draws.uniform("join slot", each) * later_slots).astype(int)
        self._joins = np.where(draws.uniform("joins", each) < self._settings.join_share, joins, 0)

    def turnout(self, slot: Slot) -> Turnout:
        """To be called once for each slot, in order."""
        settings, time = self._settings, self._time

        def draw(purpose: str) -> Floats:
            return self._draws.uniform(purpose, slot.epoch, slot.index, self._each)

        # Keeping the last draw makes presence a two-state chain with the same long-run rate.
        kept = slot.number > 0 and settings.persistence > 0 and draw("keep") < settings.persistence
        self._luck = np.where(kept, self._luck, draw("presence"))
        chance = self._arrival_prob
        if settings.replay and self._recorded is not None:
            chance = self._recorded[slot.number % len(self._recorded)].astype(np.float64)
        if settings.quit_rate:
            self._has_quit |= (slot.number > self._joins) & (draw("quit") < settings.quit_rate)

        causes = {
            "not joined": slot.number < self._joins,
            "quit": self._has_quit,
            **self._disruptions.strike(slot),
            "chance": self._luck >= chance * (1 - settings.rate),
        }
        absent = np.array([causes[cause] for cause in CAUSES])
        present = ~absent.any(axis=0)
        arrives = np.where(present, time.check_in_s * draw("arrival"), np.nan)
        leaves = np.full(len(self._each), np.nan)
        if settings.mid_slot:
            when = time.check_in_s + (time.slot_s - time.check_in_s) * draw("leave time")
            leaves = np.where(present & (draw("leave") < settings.mid_slot), when, np.nan)
        self._log.write(
            "presence",
            worker=self._each,
            present=present,
            cause=np.where(present, NOBODY, absent.argmax(axis=0)),
            left_at=slot.start + leaves,
        )
        return Turnout(~(causes["not joined"] | causes["quit"]), arrives, leaves)
