"""All that passes between the truth and the platform: the messages, and the way to send them."""

from collections.abc import Generator
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
import simpy

from mcs_sim.model.market import Bools, Floats, Ints, Tasks
from mcs_sim.model.posterior import Chances
from mcs_sim.simulation.clock import Slot

Result = TypeVar("Result")
Wait: TypeAlias = Generator[simpy.Event, Any, Result]
Kind: TypeAlias = Literal["contract", "check-in", "poll", "bid", "offer", "transfer", "recall"]
Sight: TypeAlias = dict[str, np.ndarray]
"""Workers' `x` and `y`, and their pairs' `quality`, `cost`, `payment` and `in_reach`."""


class Renumbering(NamedTuple):
    """When tasks have opened or closed, the pairs that stay, by their new and their old numbers."""

    new: Ints
    old: Ints


def carried(before: np.ndarray, fresh: np.ndarray, stayed: Renumbering | None) -> np.ndarray:
    """A value for each pair: the one that it had in the last slot, or else the fresh one."""
    if stayed is None:
        return before.copy()
    values = fresh.copy()
    values[stayed.new] = before[stayed.old]
    return values


class Listing(NamedTuple):
    """What is public as a slot begins: its open tasks, and the two ends of their pairs."""

    tasks: Tasks
    task: Ints
    worker: Ints
    stayed: Renumbering | None
    has_new_tasks: bool
    prior: Sight | None
    """From the places that workers began at. Once they have moved, only replies tell."""


class News(NamedTuple):
    """What the replies of workers who move tell. Each array has a column for each of `workers`."""

    workers: Ints
    sight: Sight


class Reports(NamedTuple):
    """On some `pairs`: whether each says "willing", and the chances of that, which are public."""

    pairs: Ints | slice
    is_first: Bools
    """Whether it is the pair's first report of the epoch."""
    willing: Bools
    chances: Chances
    news: News | None


class Replies(NamedTuple):
    """The pairs whose worker said yes, and those whose worker said no. The rest were silent."""

    accepted: Ints
    refused: Ints
    news: News | None
    cut_short: bool
    """Whether the slot had no time to ask the silent again."""
    bids: Floats | None = None
    """If they were asked for, one for each of `accepted`."""


class Deliveries(NamedTuple):
    pairs: Ints
    observed: Floats


class Receipts(NamedTuple):
    """The deal behind each delivery."""

    payment: Floats
    contract: Ints
    """Its worker's contracted pair, or NOBODY."""
    moved: Bools
    believed_quality: Floats


class Channel(Protocol):
    """Each request is a wave of logged exchanges, and more if some are lost."""

    def has_time(self, slot: Slot, kind: Kind) -> bool:
        """Whether every reply to one wave would be in before the slot ends."""

    def collect_reports(self, slot: Slot) -> Wait[Reports]: ...

    def ask(
        self, slot: Slot, kind: Kind, pairs: Ints, payments: Floats, offers: int = 0
    ) -> Wait[Replies]:
        """Who accepts a check-in or an offer starts work. Who accepts a transfer awaits `move`.

        The first `offers` of a transfer's pairs are offers, which share its wave.
        """

    def move(self, pairs: Ints) -> None:
        """A move needs only the platform's word, so a lost recall cannot undo the books."""

    def departures(self, slot: Slot) -> Wait[Ints]:
        """Wait until some pairs are noticed to have left their work; none once work is due."""
