"""What a policy may see and do.

A policy is handed plain, read-only data and no reference to the simulation. It learns that a worker
is present only by yielding a request, which the platform sends, logs and answers.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from mcs_sim.errors import PolicyError
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market, ReadOnly, no_pairs
from mcs_sim.model.quality import budget_left, task_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.model.transfers import (
    after_moves,
    pairs_of_same_workers,
    transfer_payment,
    with_payments,
)
from mcs_sim.solvers.best_response import Effort
from mcs_sim.solvers.game import Move
from mcs_sim.solvers.reasons import Reason, Rivalry

PairNumbers: TypeAlias = Ints | Sequence[int]
Occasion: TypeAlias = Literal["check-in", "refusal", "departure"]


def as_numbers(pairs: PairNumbers) -> Ints:
    numbers = pairs if isinstance(pairs, np.ndarray | np.integer | int) else list(pairs)
    return np.asarray(numbers, dtype=None if np.size(numbers) else np.int64)


class FoulError(PolicyError):
    """A broken rule and its detail, which the referee words with the policy and the slot."""


@dataclass(frozen=True, eq=False)
class MarketView(Market):
    """The market as the platform knows it, with the arrival probabilities that it assumes."""

    eligible: Ints
    """The pairs whose worker reported willing, at a payment that covers its cost."""
    contractable: Ints
    """The eligible pairs that are within the bound on mismatch risk."""
    risk_limit: float
    """The bound ρ1 on quality risk."""
    rng: np.random.Generator
    """For a policy's own random choices, so that a seed repeats."""
    mismatch_rule: str
    effort: Effort
    open: Ints
    """The tasks that are open."""


class Past(NamedTuple):
    """Deliveries: the market that numbers them, and the qualities that they had then."""

    market: MarketView
    pairs: Ints
    quality: Floats


@dataclass(frozen=True, eq=False)
class SlotView(ReadOnly):
    """A slot after the contracted workers have been checked in."""

    market: MarketView
    epoch: int
    slot: int
    serving: Ints
    """The pairs that are at work already."""
    candidates: Ints
    """The eligible pairs whose worker is not engaged. Any of them may be absent."""
    feedback: Ints
    """The pairs that have delivered since the policy was last asked to recruit."""
    missed: Ints = field(default_factory=no_pairs)
    """The contracted pairs whose worker did not answer this slot's check-in."""
    reason: Occasion = "check-in"
    """Why the policy is being asked. "check-in" is the first time in a slot."""
    setbacks: Ints = field(default_factory=no_pairs)
    """When it is asked again, the pairs whose worker has just refused or left."""
    past: Past | None = None
    """For built-in policies, whose pair numbers do not outlive a task: all of the feedback."""
    moved_from: Ints = field(default_factory=no_pairs)
    """For each worker who has been moved in this slot, the pair that it was hired for."""

    @property
    def quality(self) -> Floats:
        """Each task's quality so far."""
        return task_quality(self.market, self.serving)

    @property
    def short(self) -> Bools:
        """For each task, whether its quality so far is below its demand."""
        return self.quality < sufficient(self.market.tasks.demand)

    @property
    def budget_left(self) -> Floats:
        """What each task can still spend."""
        return budget_left(self.market, self.serving)

    @property
    def movable(self) -> Ints:
        """The eligible pairs whose worker is serving another task: what `Transfer` takes."""
        eligible = self.market.eligible
        now = pairs_of_same_workers(self.market, eligible, self.serving)
        movable: Ints = eligible[(now != NOBODY) & (now != eligible)]
        return movable

    def payment(self, pairs: PairNumbers) -> Floats:
        """What each pair's worker would be paid for it. A move may cost more than an offer."""
        pairs = as_numbers(pairs)
        hired_as = pairs_of_same_workers(self.market, pairs, self.moved_from, self.serving)
        return transfer_payment(self.market, pairs, np.where(hired_as == NOBODY, pairs, hired_as))

    def after(self, answer: PairNumbers) -> "SlotView":
        """The slot as it stands after the answer to an `Offer` or a `Transfer`."""
        pairs, market = as_numbers(answer), self.market
        left = pairs_of_same_workers(market, pairs, self.serving)
        first_move = pairs_of_same_workers(market, pairs, self.moved_from) == NOBODY
        if (left != NOBODY).any():
            market = with_payments(market, pairs, self.payment(pairs))
        still_free = pairs_of_same_workers(market, self.candidates, pairs) == NOBODY
        return replace(
            self,
            market=market,
            serving=after_moves(market, self.serving, pairs),
            candidates=self.candidates[still_free],
            moved_from=np.concatenate([self.moved_from, left[first_move & (left != NOBODY)]]),
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """The pairs to contract for an epoch. The other fields are for the record."""

    pairs: PairNumbers
    keeps_risk_bounds: bool = False
    """A promise that every team is within both risk bounds, which the simulation then enforces."""
    moves: Sequence[Move] = ()
    reasons: Mapping[int, Reason] = field(default_factory=dict)
    rivalries: Sequence[Rivalry] = ()
    believed_prob: Floats | None = None
    """Each worker's π as the policy sees it, if the promise rests on that and not the market's."""


@dataclass(frozen=True, eq=False)
class Poll:
    """Ask whether the workers of these pairs are present. The answer is the pairs that are."""

    pairs: PairNumbers


@dataclass(frozen=True, eq=False)
class Offer:
    """Hire these pairs for the slot. The answer is the pairs whose worker accepted."""

    pairs: PairNumbers
    moves: Sequence[Move] = ()


@dataclass(frozen=True, eq=False)
class Transfer:
    """Move serving workers to these pairs' tasks. The answer is the pairs that took effect.

    The moves must fit the budgets if all succeed. If some fail, those that then no longer fit are
    recalled, the last in the list first. A worker who is not moved stays where it was.
    """

    pairs: PairNumbers


Request: TypeAlias = Poll | Offer | Transfer
Requests: TypeAlias = Generator[Request, Ints, None]


class Policy(Protocol):
    """A mechanism. One object serves one run, so it may keep what it learns."""

    def plan(self, market: MarketView) -> Plan | PairNumbers:
        """The offline stage: the pairs to contract at an epoch's start, or an empty list."""

    def recruit(self, slot: SlotView) -> Requests:
        """The online stage: a generator that yields requests, and is sent the answers."""
