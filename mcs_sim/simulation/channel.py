"""The platform's only way to the workers. Each call is a wave of logged exchanges."""

from collections.abc import Generator
from typing import Any, Protocol, TypeAlias, TypeVar

import simpy

from mcs_sim.model.market import Bools, Ints
from mcs_sim.simulation.clock import Slot

Result = TypeVar("Result")
Wait: TypeAlias = Generator[simpy.Event, Any, Result]


class Channel(Protocol):
    longest_wave_s: float

    def collect_reports(self, slot: Slot) -> Wait[Bools]:
        """For each pair, whether its worker reports willing."""

    def send_contracts(self, pairs: Ints) -> Wait[None]: ...

    def check_in(self, pairs: Ints) -> Wait[Ints]:
        """The contracts whose worker is here, and starts work."""

    def poll(self, pairs: Ints) -> Wait[Ints]:
        """The pairs whose worker is here."""

    def offer(self, pairs: Ints) -> Wait[Ints]:
        """The pairs whose worker accepts, and starts work."""

    def deliveries(self) -> Ints:
        """The pairs whose data came in at the slot's end."""
