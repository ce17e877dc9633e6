"""The platform's only way to the workers. Each request is a wave of logged exchanges."""

from collections.abc import Generator
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import simpy

from mcs_sim.model.market import Bools, Floats, Ints, Market
from mcs_sim.simulation.clock import Slot

Result = TypeVar("Result")
Wait: TypeAlias = Generator[simpy.Event, Any, Result]


class Replies(NamedTuple):
    """The pairs whose worker said yes, and those whose worker said no. The rest were silent."""

    accepted: Ints
    refused: Ints


class Channel(Protocol):
    @property
    def market(self) -> Market:
        """The open tasks, with each worker where its last message put it."""

    @property
    def has_new_tasks(self) -> bool: ...

    @property
    def willing(self) -> Bools:
        """For each pair, whether its worker has reported willing, and was last within reach."""

    def longest_s(self, *, of_people: bool) -> float:
        """How long a request can take. People answer offers and transfers, and devices the rest."""

    def collect_reports(self, slot: Slot) -> Wait[None]: ...

    def send_contracts(self, slot: Slot, pairs: Ints) -> Wait[None]: ...

    def check_in(self, slot: Slot, pairs: Ints) -> Wait[Replies]: ...

    def poll(self, slot: Slot, pairs: Ints) -> Wait[Ints]:
        """The pairs whose worker replies."""

    def offer(self, slot: Slot, pairs: Ints) -> Wait[Replies]: ...

    def transfer(self, slot: Slot, pairs: Ints) -> Wait[Replies]:
        """Ask serving workers to take these pairs instead. Nobody moves until `conclude`."""

    def conclude(self, slot: Slot, moves: Ints, payments: Floats, recalls: Ints) -> Wait[None]:
        """Of those who accepted a transfer, some move, and the others are told to stay."""

    def departures(self, slot: Slot) -> Wait[Ints]:
        """Wait until some pairs are noticed to have left their work; none once the slot closes."""

    def deliveries(self) -> Ints:
        """The pairs whose data came in at the slot's end."""
