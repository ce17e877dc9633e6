"""What a policy may see and do.

A policy is handed plain, read-only data and no reference to the simulation. It learns that a worker
is present only by yielding a request, which the platform sends, logs and answers.
"""

import math
import reprlib
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcs_sim.errors import PolicyError
from mcs_sim.model.labelled import in_order
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market, ReadOnly, among, no_pairs
from mcs_sim.model.outlook import Outlook
from mcs_sim.model.posterior import KnownPairs, KnownWorkers
from mcs_sim.model.prior import QualityPrior
from mcs_sim.model.quality import budget_left, task_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.model.transfers import (
    after_moves,
    pairs_of_same_workers,
    transfer_payment,
    with_payments,
)
from mcs_sim.scenario.values import LARGEST_NUMBER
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


def as_prices(payment: Any, pairs: Ints) -> Floats:
    """One for each pair, in their order."""
    try:
        prices = np.array(payment)
    except (TypeError, ValueError):
        prices = np.array(None)
    if hasattr(payment, "iloc") and list(payment.index) not in (
        list(range(len(pairs))),
        list(pairs),
    ):
        raise FoulError("bad price", "payment is a Series in an order of its own. Give an array.")
    if prices.dtype.kind not in "iuf" or prices.shape not in ((), pairs.shape):
        wanted = f"a price for each of {len(pairs):,} pairs, or one for all"
        raise FoulError("bad price", f"payment is {reprlib.repr(payment)}, not {wanted}.")
    for wrong in prices[~((prices >= 0) & (prices <= LARGEST_NUMBER))].ravel()[:1]:
        raise FoulError("bad price", f"It named {wrong}. Keep it from 0 to {LARGEST_NUMBER:g}.")
    return np.full(len(pairs), prices, dtype=np.float64)


class Conditions(NamedTuple):
    """What the platform knows of its network and its crowd at an epoch's start."""

    recruiting_s: float = math.inf
    """From a slot's check-in to its end."""
    device_s: float = 0.0
    """The longest that a wave of check-ins or polls takes."""
    person_s: float = 0.0
    """The same for offers and transfers, which people answer."""
    attempts: int = 1
    """The most waves that one request takes, since the silent are asked again."""
    loss: float = 0.0
    workers_move: bool = False


@dataclass(frozen=True, eq=False)
class MarketView(Market):
    """The market as the platform believes it to be: read-only, and from messages alone.

    It has three tables of arrays, with an entry for each task, worker or pair:

    - `tasks`: `id`, `x`, `y`, `budget`, `demand` and `redundancy`.
    - `workers`: `id`, `x`, `y`, `epsilon` and `arrival_prob`, the assumed chance of coming.
    - `pairs`: `task`, `worker`, `quality`, `payment`, `cost`, `in_reach` and `willing_prob`, the
      chance that it is truly willing, given all that was seen. A pair's number is its position.

    Examples:
        >>> class Peek(mcs_sim.IParts):
        ...     def plan(self, market):
        ...         pair = market.eligible[0]
        ...         task, worker = market.pairs.task[pair], market.pairs.worker[pair]
        ...         print(market.tasks.id[task], market.workers.id[worker])
        ...         return []
        >>> _ = mcs_sim.plan("paper", policy=Peek)
        t0 w4
    """

    workers: KnownWorkers
    pairs: KnownPairs
    eligible: Ints
    """The pairs whose worker reported willing, at a payment that covers its cost."""
    contractable: Ints
    """The eligible pairs that are within the bound on mismatch risk."""
    risk_limit: float
    """The bound ρ1 on quality risk."""
    rng: np.random.Generator
    """For a policy's own random choices, so that a seed repeats."""
    mismatch_rule: str
    """The bound on mismatch risk in words, for the reason that a task is unplanned."""
    effort: Effort
    """How long the built-in search for a team may take."""
    open: Ints
    """The tasks that are open."""
    willing: Ints = field(default_factory=no_pairs)
    """The pairs that can be asked to bid, or hired at your own price, whatever their payment."""
    outlook: Outlook | None = None
    """In `plan`, unless the forecast is constant: `chances` by slot, and `risks(market, team)`."""
    quality_prior: QualityPrior | None = None
    """For built-in policies that learn: what is known of the qualities, if they are hidden."""
    estimates: list[Floats] = field(default_factory=list)
    """For the platform: the latest that `with_quality` was given in this turn, if any."""
    conditions: Conditions = field(default_factory=Conditions)
    """How long messages take, how many are lost, and whether workers move."""

    @property
    def latest_estimate(self) -> Floats:
        """Each pair's quality by the policy's latest estimate, or else by the platform's."""
        return self.estimates[-1] if self.estimates else self.pairs.quality

    def with_arrival_prob(self, arrival_prob: Floats | float) -> Self:
        """A copy with your own chances that workers come, in place of the platform's forecast.

        Examples:
            >>> class Peek(mcs_sim.IParts):
            ...     def plan(self, market):
            ...         print(market.with_arrival_prob(0.5).workers.arrival_prob[:2])
            ...         return []
            >>> _ = mcs_sim.plan("paper", policy=Peek)
            [0.5 0.5]
        """
        return replace(super().with_arrival_prob(arrival_prob), outlook=None)

    def with_quality(self, quality: ArrayLike) -> "MarketView":
        """A copy with your own estimate of each pair's quality, for `Draft` or `IParts` to work on.

        The platform notes the latest estimate of each call of `plan` or `recruit`. A plan's promise
        is worked out from it, and the record gives it as what a worker was hired on.

        Examples:
            >>> class Doubtful(mcs_sim.IParts):
            ...     def plan(self, market):
            ...         return super().plan(market.with_quality(0.7 * market.pairs.quality))
            >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
            >>> [len(mcs_sim.plan(small, policy=policy).teams) for policy in ("iparts", Doubtful)]
            [8, 6]
        """
        try:
            own = np.full(len(self.pairs), in_order(quality), dtype=np.float64)
        except (TypeError, ValueError):
            detail = f"with_quality() needs a number for each of the {len(self.pairs):,} pairs."
            raise FoulError("bad estimate", f"{detail} Give them in the pairs' order.") from None
        wrong = np.flatnonzero(~((own >= 0) & (own < np.inf)))
        for pair in wrong[among(wrong, self.eligible)][:1]:
            raise FoulError("bad estimate", f"with_quality() got {own[pair]} for pair {pair}.")
        own[wrong] = 0  # nobody can hire those, so they may have no estimate
        self.estimates[:] = [own]
        return replace(self, pairs=replace(self.pairs, quality=own))


class Past(NamedTuple):
    """Deliveries: the market that numbers them, and their observed qualities."""

    market: MarketView
    pairs: Ints
    quality: Floats

    def still_open(self, market: Market) -> tuple[Ints, Floats]:
        """The pairs that a later market has, by its numbers, and their qualities."""
        pairs = market.renumbered(self.pairs, self.market)
        if len(pairs) == len(self.pairs):
            return pairs, self.quality.copy()
        return pairs, self.quality[among(self.market.keys(self.pairs), market.keys(pairs))]


@dataclass(frozen=True, eq=False)
class SlotView(ReadOnly):
    """A slot as a policy sees it, once the workers under contract have been checked in.

    Examples:
        >>> class Peek(mcs_sim.IParts):
        ...     def recruit(self, slot):
        ...         print(len(slot.missed), "absent, and", slot.short.sum(), "tasks short")
        ...         yield from super().recruit(slot)
        >>> rough = mcs_sim.load_scenario("paper", {"dropout.rate": 0.3})
        >>> _ = mcs_sim.Simulation(rough, policy=Peek).step()
        136 absent, and 5 tasks short
    """

    market: MarketView
    epoch: int
    slot: int
    """Its number within the epoch, from 0."""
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
    observed: Floats = field(default_factory=lambda: np.empty(0))
    """The quality that was measured for each pair of `feedback`, with any noise."""
    bidders: Ints = field(default_factory=no_pairs)
    """The `candidates`, and the pairs that would be among them at a higher payment."""
    released: Ints = field(default_factory=no_pairs)
    """More pairs to hire: those of the workers who declined or missed this slot's check-in."""
    answered: Bools = field(default_factory=lambda: np.empty(0, dtype=bool))
    """For each worker, whether it answered its latest request of this slot, be it with a no, and
    has not been seen to leave. It follows each request."""
    seconds_left: Floats = field(default_factory=lambda: np.array(math.inf))
    """Until the slot's end: one number, which follows each request."""

    def with_quality(self, quality: ArrayLike) -> "SlotView":
        """A copy whose market has your own estimates, as `MarketView.with_quality` gives it.

        Examples:
            >>> class Doubtful(mcs_sim.IParts):
            ...     def recruit(self, slot):
            ...         halved = slot.with_quality(slot.market.pairs.quality / 2)
            ...         print(slot.short.sum(), "tasks seem short, or", halved.short.sum())
            ...         yield from super().recruit(halved)
            >>> _ = mcs_sim.Simulation("paper", policy=Doubtful).step()
            2 tasks seem short, or 21
        """
        return replace(self, market=self.market.with_quality(quality))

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
        """What each pair's worker would be paid for it. A transfer may cost more than an offer.

        Examples:
            >>> class Peek(mcs_sim.IParts):
            ...     def recruit(self, slot):
            ...         print(slot.payment(slot.candidates[:3]).round(1))
            ...         yield from super().recruit(slot)
            >>> _ = mcs_sim.Simulation("paper", policy=Peek).step()
            [51.5 45.4 40.7]
        """
        pairs = as_numbers(pairs)
        hired_as = pairs_of_same_workers(self.market, pairs, self.moved_from, self.serving)
        return transfer_payment(self.market, pairs, hired_as)

    def after(self, answer: PairNumbers, payment: ArrayLike | None = None) -> "SlotView":
        """A new view: the slot as it stands after the answer to an `Offer` or a `Transfer`.

        If the offer had your own prices, `payment` gives that of each pair in the answer.

        Examples:
            >>> class OneHire:
            ...     def plan(self, market):
            ...         return []
            ...     def recruit(self, slot):
            ...         accepted = yield mcs_sim.Offer(slot.candidates[:1])
            ...         print(len(slot.serving), len(slot.after(accepted).serving))
            >>> _ = mcs_sim.Simulation("paper", policy=OneHire).step()
            0 1
        """
        pairs, market = as_numbers(answer), self.market
        left = pairs_of_same_workers(market, pairs, self.serving)
        first_move = pairs_of_same_workers(market, pairs, self.moved_from) == NOBODY
        if payment is not None:
            market = with_payments(market, pairs, as_prices(payment, pairs))
        elif (left != NOBODY).any():
            market = with_payments(market, pairs, self.payment(pairs))
        candidates, bidders, released = (
            own[pairs_of_same_workers(market, own, pairs) == NOBODY]
            for own in (self.candidates, self.bidders, self.released)
        )
        return replace(
            self,
            market=market,
            serving=after_moves(market, self.serving, pairs),
            candidates=candidates,
            bidders=bidders,
            released=released,
            moved_from=np.concatenate([self.moved_from, left[first_move & (left != NOBODY)]]),
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """The pairs to contract for an epoch, with more about them for the record.

    A policy's `plan` may return this in place of the bare pairs.

    Examples:
        >>> class Half(mcs_sim.IParts):
        ...     def plan(self, market):
        ...         pairs = super().plan(market).pairs
        ...         kept = pairs[market.pairs.task[pairs] < 30]  # whole teams, so just as safe
        ...         return mcs_sim.Plan(kept, keeps_risk_bounds=True)
        >>> len(mcs_sim.plan("paper", policy=Half).teams)
        30
    """

    pairs: PairNumbers
    keeps_risk_bounds: bool = False
    """A promise that every team is within both risk bounds, which the simulation then enforces."""
    moves: Sequence[Move] = ()
    reasons: Mapping[int, Reason] = field(default_factory=dict)
    rivalries: Sequence[Rivalry] = ()
    believed_prob: Floats | None = None
    """Each worker's π as the policy sees it, if the promise rests on that and not the market's."""
    notes: Sequence[str] = ()
    """What a reader of the results should know about this plan. They join the run's notes."""
    payment: ArrayLike | None = field(default=None, kw_only=True)
    """Your own price a slot for each pair, or one for all. A worker declines one below its cost."""


@dataclass(frozen=True, eq=False)
class Poll:
    """A request to ask whether these pairs' workers are present. It hires nobody.

    The answer is the pairs whose worker replied.

    Examples:
        >>> class Census(mcs_sim.IParts):
        ...     def recruit(self, slot):
        ...         present = yield mcs_sim.Poll(slot.candidates[:10])
        ...         print(len(present), "of 10 replied")
        >>> _ = mcs_sim.Simulation("paper", policy=Census).step()
        9 of 10 replied
    """

    kind: ClassVar[Literal["poll"]] = "poll"
    pairs: PairNumbers


@dataclass(frozen=True, eq=False)
class Offer:
    """A request to hire these pairs for the slot. The answer is the pairs whose worker accepted.

    The offers must fit the tasks' budgets even if everyone accepts.

    Examples:
        >>> class ThreeOffers:
        ...     def plan(self, market):
        ...         return []
        ...     def recruit(self, slot):
        ...         accepted = yield mcs_sim.Offer(slot.candidates[:3])
        ...         print(len(accepted), "of 3 accepted")
        >>> _ = mcs_sim.Simulation("paper", policy=ThreeOffers).step()
        3 of 3 accepted
    """

    kind: ClassVar[Literal["offer"]] = "offer"
    pairs: PairNumbers
    moves: Sequence[Move] = ()
    payment: ArrayLike | None = field(default=None, kw_only=True)
    """Your own price for each pair, or one for all. A worker declines one below its true cost."""


@dataclass(frozen=True, eq=False)
class Bid:
    """A request to ask what these pairs' workers would take for them. It hires nobody.

    The answer is two arrays: the pairs whose worker replied, and their bids.

    Examples:
        >>> class Cheapest(mcs_sim.IParts):
        ...     def recruit(self, slot):
        ...         pairs, bids = yield mcs_sim.Bid(slot.bidders[:10])
        ...         hired = yield mcs_sim.Offer([pairs[bids.argmin()]], payment=bids.min())
        ...         print(len(pairs), "bids, and", len(hired), "hired")
        >>> _ = mcs_sim.Simulation("paper", policy=Cheapest).step()
        9 bids, and 1 hired
    """

    kind: ClassVar[Literal["bid"]] = "bid"
    pairs: PairNumbers


@dataclass(frozen=True, eq=False)
class Transfer:
    """A request to move workers who are serving one task to another: that of each of these pairs.

    The answer is the pairs that took effect. A worker who is not moved stays where it was.

    The moves must fit the budgets if all succeed. If some fail, those that then no longer fit are
    recalled, the last in the list first.

    Examples:
        >>> class OneMove(mcs_sim.IParts):
        ...     def recruit(self, slot):
        ...         pairs = slot.movable
        ...         fits = slot.payment(pairs) <= slot.budget_left[slot.market.pairs.task[pairs]]
        ...         moved = yield mcs_sim.Transfer(pairs[fits][:1])
        ...         print(len(moved), "worker moved")
        >>> _ = mcs_sim.Simulation("paper", policy=OneMove).step()
        1 worker moved
    """

    kind: ClassVar[Literal["transfer"]] = "transfer"
    pairs: PairNumbers
    offers: PairNumbers = field(default=(), kw_only=True)
    """Pairs to hire in the same wave. They must fit the budgets even if nobody moves, and the
    answer includes those that were hired."""


Request: TypeAlias = Poll | Bid | Offer | Transfer
Requests: TypeAlias = Generator[Request, Any, None]
"""Each is answered with pair numbers, and a `Bid` with those and their prices."""


class Policy(Protocol):
    """What a policy is: any object with the methods `plan` and `recruit`. It needs no base class.

    A policy decides who serves which task. It deals in pairs: a pair is one task with one worker,
    given by its number. One object serves one run, so it may keep what it learns.

    Examples:
        >>> class Idle:
        ...     def plan(self, market):
        ...         return []
        ...     def recruit(self, slot):
        ...         yield mcs_sim.Offer([])
        >>> mcs_sim.Simulation("paper", policy=Idle).step()["completion"].tolist()
        [0.0]
    """

    def plan(self, market: MarketView) -> Plan | PairNumbers:
        """At an epoch's start, return the pairs to contract for all its slots, or an empty list.

        Examples:
            >>> class OneContract(mcs_sim.IParts):
            ...     def plan(self, market):
            ...         return market.contractable[:1]
            >>> mcs_sim.plan("paper", policy=OneContract).teams
            {'t0': ['w4']}
        """

    def recruit(self, slot: SlotView) -> Requests:
        """In each slot, hire more workers. This is a generator, which yields requests.

        A request is a `Poll`, a `Bid`, an `Offer` or a `Transfer`. The simulation sends its
        messages, and the `yield` gives back the answer.

        Examples:
            >>> class OneHire:
            ...     def plan(self, market):
            ...         return []
            ...     def recruit(self, slot):
            ...         present = yield mcs_sim.Poll(slot.candidates[:5])
            ...         yield mcs_sim.Offer(present[:1])
            >>> sim = mcs_sim.Simulation("paper", policy=OneHire)
            >>> sim.step()["ni"].tolist()  # exchanges of messages: five polls and an offer
            [6]
        """
