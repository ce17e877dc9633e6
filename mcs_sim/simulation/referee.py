"""Holding every decision of a policy to the rules of the market."""

import inspect
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mcs_sim.errors import PolicyError
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, among, no_pairs
from mcs_sim.model.risk import risk_between
from mcs_sim.model.tolerance import tolerable
from mcs_sim.model.transfers import after_moves, overspent, pairs_of_same_workers, with_payments
from mcs_sim.policies.protocol import Bid, FoulError, MarketView, Plan, Request, Transfer, as_prices

_SPARE_REQUESTS = 10_000
_UNDERPRICED = (
    "Some contracts pay less than the platform believes them to cost, so they may be declined in "
    "every slot. The plan's expected welfare and promised risk count on them all the same."
)


@dataclass(frozen=True)
class Referee:
    policy: str
    market: MarketView
    epoch: int
    slot: int

    def foul(self, rule: str, detail: str) -> PolicyError:
        return PolicyError(
            f"Policy '{self.policy}' broke a rule in epoch {self.epoch}, slot {self.slot}: "
            f"{rule}. {detail}"
        )

    def plan(self, decision: object, may_contract: Callable[[Ints], Bools]) -> tuple[Plan, Ints]:
        """With its pairs in order, and any prices of its own as an array."""
        plan = decision if isinstance(decision, Plan) else Plan(decision)  # type: ignore[arg-type]
        pairs, prices = self._priced(plan, "plan() returned")
        order = np.argsort(pairs)
        pairs, plan = pairs[order], replace(plan, payment=None if prices is None else prices[order])
        self._single_bookings(pairs, no_pairs())
        self._budgets(with_payments(self.market, pairs, plan.payment), pairs)
        barred = pairs[~may_contract(pairs)]
        if plan.keeps_risk_bounds and len(barred):
            raise self.foul("mismatch risk", f"{self._name(barred[0])} is over the bound.")
        notes = [plan.notes] if isinstance(plan.notes, str) else plan.notes
        if not isinstance(notes, list | tuple) or not all(isinstance(n, str) for n in notes):
            raise self.foul("bad notes", "A plan's notes must be a list of strings.")
        if prices is not None and (prices[order] < self.market.pairs.cost[pairs]).any():
            notes = [*notes, _UNDERPRICED]
        return replace(plan, pairs=pairs, notes=notes), pairs

    def beliefs(self, plan: Plan) -> MarketView:
        """The market that the plan's promise rests on."""
        # A copy, since later replies change the platform's qualities where workers move.
        pairs = replace(self.market.pairs, quality=self.market.latest_estimate.copy())
        market = with_payments(replace(self.market, pairs=pairs), plan.pairs, plan.payment)
        own = plan.believed_prob
        if own is None or (
            isinstance(own, np.ndarray) and np.array_equal(own, market.workers.arrival_prob)
        ):
            return market
        try:
            believed = market.with_arrival_prob(own)
            if ((believed.workers.arrival_prob >= 0) & (believed.workers.arrival_prob <= 1)).all():
                return believed
        except (TypeError, ValueError):
            pass
        raise self.foul(
            "no decision",
            "Its beliefs about π need a chance from 0 to 1 a worker.",
        )

    def quality_risk(self, plan: Plan, believed: MarketView, risk: Floats, contracts: Ints) -> None:
        """`risk` is each task's in its worst slot."""
        limit = tolerable(self.market.risk_limit) + 1e-12
        for task, team in self.market.pairs.by_task(contracts).items():
            if not plan.keeps_risk_bounds or risk[task] <= limit:
                continue
            # A very large team's stated risk is a ceiling, so only its floor can convict it.
            if believed.outlook or risk_between(believed, task, team)[0] > limit:
                name = self.market.tasks.id[task]
                detail = f"Task '{name}' has a risk of {risk[task]:g}, over the bound."
                raise self.foul("quality risk", detail)

    def requests(self, returned: object) -> None:
        if not inspect.isgenerator(returned):
            raise self.foul(
                "no decision",
                f"recruit() returned {reprlib.repr(returned)}. Make it a generator that yields "
                "Poll, Offer or Transfer; `yield Offer([])` hires nobody.",
            )

    def patience(self, instant_requests: int) -> None:
        """Requests that send nothing take no time, so the slot's end would never stop them."""
        if instant_requests > _SPARE_REQUESTS + len(self.market.willing) + len(self.market.tasks):
            detail = f"recruit() made {instant_requests:,} requests in no time. Make its loop end."
            raise self.foul("endless requests", detail)

    def ending(self, returned: object) -> None:
        """Python drops what a generator returns, so a request there would never be sent."""
        for item in returned if isinstance(returned, list | tuple) else [returned]:
            if isinstance(item, Request) or inspect.isgenerator(item):
                how = "yield" if isinstance(item, Request) else "yield from"
                detail = f"recruit() returned a request, which sends nothing. Use `{how}` for it."
                raise self.foul("no decision", detail)

    def request(self, request: object) -> tuple[Ints, Floats | None]:
        """The request's pairs, and any prices of its own."""
        if not isinstance(request, Request):
            kinds = "a Poll or an Offer or a Transfer or a Bid"
            raise self.foul(
                "no decision", f"recruit() yielded {reprlib.repr(request)}, not {kinds}."
            )
        return self._priced(request, f"{type(request).__name__} was given")

    def offer(self, pairs: Ints, market: MarketView, serving: Ints, engaged: Ints) -> None:
        """It must keep the rules if everybody accepts, as must a transfer."""
        self._single_bookings(pairs, engaged)
        self._budgets(market, np.concatenate([serving, pairs]))

    def offers_beside(self, transfer: Transfer) -> Ints:
        return self._eligible(transfer.offers, self.market.eligible, "Transfer's offers were")

    def transfer(
        self, pairs: Ints, offers: Ints, serving: Ints, priced: Callable[[Ints], MarketView]
    ) -> None:
        self._single_bookings(pairs, no_pairs())
        self._movable(pairs, serving)
        self._budgets(priced(pairs), after_moves(self.market, np.append(serving, offers), pairs))

    def _priced(self, decision: Plan | Request, how: str) -> tuple[Ints, Floats | None]:
        payment = getattr(decision, "payment", None)
        is_priced = payment is not None or isinstance(decision, Bid)
        allowed = self.market.willing if is_priced else self.market.eligible
        pairs = self._eligible(decision.pairs, allowed, how)
        try:
            return pairs, None if payment is None else as_prices(payment, pairs)
        except FoulError as foul:
            raise self.foul(*foul.args) from None

    def _eligible(self, given: object, allowed: Ints, how: str) -> Ints:
        try:
            pairs = np.array(sorted(given) if isinstance(given, set | frozenset) else given)
        except (ValueError, TypeError):
            pairs = np.array(None)
        if pairs.ndim != 1 or (len(pairs) and pairs.dtype.kind not in "iu"):
            detail = f"{how} {reprlib.repr(given)}, not a list of pair numbers. Give [] for none."
            raise self.foul("no decision", detail)
        pairs = pairs.astype(np.int64, copy=False)
        for pair in pairs[~among(pairs, allowed)][:1]:
            if not 0 <= pair < len(self.market.pairs):
                detail = (
                    f"There is no pair {pair} among the {len(self.market.pairs):,} of the market."
                )
                raise self.foul("unknown worker or task", detail)
            detail = f"{self._name(pair)} did not report willing, or would be paid below its cost."
            raise self.foul("ineligible pair", detail)
        return pairs

    def _single_bookings(self, pairs: Ints, engaged: Ints) -> None:
        worker = self.market.pairs.worker
        bookings = np.bincount(worker[np.concatenate([pairs, engaged])])
        for pair in pairs[bookings[worker[pairs]] > 1][:1]:
            raise self.foul("double booking", f"{self._name(pair)} is engaged more than once.")

    def _movable(self, pairs: Ints, serving: Ints) -> None:
        now = pairs_of_same_workers(self.market, pairs, serving)
        for pair in pairs[now == NOBODY][:1]:
            detail = f"{self._name(pair)} is not serving any task. Only an Offer can hire it."
            raise self.foul("impossible transfer", detail)
        for pair in pairs[now == pairs][:1]:
            raise self.foul("impossible transfer", f"{self._name(pair)} is there already.")

    def _budgets(self, market: MarketView, serving: Ints) -> None:
        for task in overspent(market, serving)[:1]:
            spent = market.total_by_task(serving, market.pairs.payment)[task]
            raise self.foul(
                "overspending",
                f"Task '{market.tasks.id[task]}' would pay {spent:.12g} from a budget of "
                f"{market.tasks.budget[task]:.12g}.",
            )

    def _name(self, pair: int) -> str:
        market = self.market
        worker, task = market.pairs.worker[pair], market.pairs.task[pair]
        return f"Worker '{market.workers.id[worker]}' for task '{market.tasks.id[task]}'"
