"""The process that opens and closes memo-epochs and their slots.

SimPy runs simultaneous events in the order in which they were scheduled. At the instant where two
slots meet, that order is: workers deliver, the platform settles, scripts act, and then the next
slot is prepared and opens.
"""

from collections.abc import Callable
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.market import NOBODY
from mcs_sim.record.log import Log
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario, Time
from mcs_sim.scenario.values import shown

Progress = Callable[[int, int], None]
"""Called with the work done so far and the work in all."""


class Slot:
    settings: Scenario
    """Those in force, known once the slot begins."""
    changed: dict[str, Any]
    """The keys that take a new value in this slot."""

    def __init__(self, env: simpy.Environment, number: int, time: Time) -> None:
        self.number = number
        self.epoch, self.index = divmod(number, time.slots_per_epoch)
        self.start = self.number * time.slot_s
        self.check_in_time = self.start + time.check_in_s
        self.end = (self.number + 1) * time.slot_s
        self.preparing = env.event()
        self.opened = env.event()
        self.check_in = env.event()
        self.due = env.event()
        self.closed = env.event()
        self.settled = env.event()


class Clock:
    def __init__(self, env: simpy.Environment, time: Time, log: Log) -> None:
        self._env, self._log = env, log
        self.slots = [
            Slot(env, number, time) for number in range(time.epochs * time.slots_per_epoch)
        ]
        self.begun = self.ended = 0
        """How many slots have."""
        log.enter(0, 0)

    def tick(self, schedule: Schedule) -> ProcessGenerator:
        """Run the next slot, under the settings that are in force."""
        env, log, slot = self._env, self._log, self.slots[self.begun]
        self.begun += 1
        slot.settings, slot.changed = schedule.at(slot.number), schedule.changed_in(slot.number)
        if slot.index == 0:
            log.event(env.now, "epoch")
        log.event(env.now, "slot")
        for key, value in slot.changed.items():
            log.remark(env.now, "change", f"{key} = {shown(value)}", NOBODY, NOBODY, float("nan"))
        slot.preparing.succeed()
        slot.opened.succeed()
        yield env.timeout(slot.check_in_time - env.now)
        slot.check_in.succeed()
        yield env.timeout(slot.end - env.now)
        slot.due.succeed()
        slot.closed.succeed()
        yield slot.settled
        self.ended += 1
        # What a script logs between two slots belongs to the later one.
        following = self.slots[min(self.ended, len(self.slots) - 1)]
        log.enter(following.epoch, following.index)
