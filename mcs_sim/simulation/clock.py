"""The process that opens and closes memo-epochs and their slots.

SimPy runs simultaneous events in the order in which they were scheduled. At the instant where two
slots meet, that order is: workers deliver, the platform settles, and then the next slot opens.
"""

from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Time

Progress = Callable[[int, int], None]
"""Called with the work done so far and the work in all."""


class Slot:
    def __init__(self, env: simpy.Environment, epoch: int, index: int, time: Time) -> None:
        self.epoch = epoch
        self.index = index
        self.number = epoch * time.slots_per_epoch + index
        self.start = self.number * time.slot_s
        self.check_in_time = self.start + time.check_in_s
        self.end = (self.number + 1) * time.slot_s
        self.opened = env.event()
        self.check_in = env.event()
        self.due = env.event()
        self.closed = env.event()
        self.settled = env.event()


class Clock:
    def __init__(self, env: simpy.Environment, time: Time, log: Log) -> None:
        self._env = env
        self._log = log
        self.epochs = [
            [Slot(env, epoch, index, time) for index in range(time.slots_per_epoch)]
            for epoch in range(time.epochs)
        ]
        self.slots = [slot for epoch in self.epochs for slot in epoch]

    def tick(self, progress: Progress | None) -> ProcessGenerator:
        env, log = self._env, self._log
        for slot in self.slots:
            if progress:
                progress(slot.number, len(self.slots))
            log.enter(slot.epoch, slot.index)
            if slot.index == 0:
                log.event(env.now, "epoch")
            log.event(env.now, "slot")
            slot.opened.succeed()
            yield env.timeout(slot.check_in_time - env.now)
            slot.check_in.succeed()
            yield env.timeout(slot.end - env.now)
            slot.due.succeed()
            slot.closed.succeed()
            yield slot.settled
        log.flush_events()
        if progress:
            progress(len(self.slots), len(self.slots))
