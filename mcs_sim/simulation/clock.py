"""A run's slots, with the moments of each that processes wait for."""

from collections.abc import Callable
from typing import Any

import simpy

from mcs_sim.scenario.settings import Scenario, Time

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
        self.opened = env.event()
        self.check_in = env.event()
        self.due = env.event()


class Clock:
    def __init__(self, env: simpy.Environment, time: Time) -> None:
        self.slots = [
            Slot(env, number, time) for number in range(time.epochs * time.slots_per_epoch)
        ]
        self.begun = self.ended = 0
        """How many slots have."""
