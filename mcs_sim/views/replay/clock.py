"""A run's epochs, slots and seconds, and the ways to name some of them."""

import math
from dataclasses import dataclass
from numbers import Integral

from mcs_sim.errors import InputError


@dataclass(frozen=True)
class Moment:
    """A slot's end and the next one's start share a time, so a moment names its slot too."""

    number: int
    """Of the slot, counted over the whole run."""
    time: float


@dataclass(frozen=True)
class Clock:
    epochs: int
    slots_per_epoch: int
    slot_s: float

    @property
    def slots(self) -> int:
        return self.epochs * self.slots_per_epoch

    def locate(self, number: int) -> tuple[int, int]:
        """The epoch of a slot, and its place in that."""
        return divmod(number, self.slots_per_epoch)

    def end_of(self, number: int) -> Moment:
        return Moment(number, (number + 1) * self.slot_s)

    def moment(self, time: float | None, epoch: int | None, slot: int | None) -> Moment:
        """A time, or else the end of a slot, of an epoch or of the run."""
        if time is None:
            if slot is not None and epoch is None and self.epochs > 1:
                raise InputError(f"Each epoch has a slot {slot}. Give the epoch as well.")
            return self.end_of(self.select(epoch, slot)[-1])
        if epoch is not None or slot is not None:
            raise InputError("Give a time, or an epoch and a slot, but not both.")
        self._check_time(time)
        number = min(int(time // self.slot_s), self.slots - 1)
        # A time between two slots belongs to the one that ends, whose outcome is then known.
        if number and time <= self.end_of(number - 1).time:
            number -= 1
        return Moment(number, float(time))

    def select(
        self,
        epoch: int | None = None,
        slot: int | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> list[int]:
        """The slots that pass every filter given. A slot passes if it touches start to end."""
        _check_count("epoch", epoch, self.epochs, "Epochs count from 0")
        _check_count("slot", slot, self.slots_per_epoch, "Slots count from 0 within their epoch")
        first = 0.0 if start is None else self._check_time(start)
        last = math.inf if end is None else self._check_time(end)
        if first > last:
            raise InputError(f"The start, {first:g} s, is after the end, {last:g} s. Swap them.")
        return [
            number
            for number in range(self.slots)
            if epoch in (None, number // self.slots_per_epoch)
            and slot in (None, number % self.slots_per_epoch)
            and number * self.slot_s <= last
            and (number + 1) * self.slot_s >= first
        ]

    def _check_time(self, time: float) -> float:
        length = self.slots * self.slot_s
        if not 0 <= time <= length:
            raise InputError(
                f"The time {time:.12g} s is outside the run. Give one from 0 to {length:.12g}."
            )
        return time

    def __str__(self) -> str:
        return f"{self.epochs} × {self.slots_per_epoch} slots of {self.slot_s:g} s"


def _check_count(name: str, value: object, count: int, rule: str) -> None:
    if value is not None and not (isinstance(value, Integral) and 0 <= int(value) < count):
        raise InputError(
            f"The run has no {name} {value!r}. {rule}: give one from 0 to {count - 1}."
        )
