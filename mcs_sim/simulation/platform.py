"""The platform: it plans each epoch, and in each slot checks in, recruits, keeps books and pays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
import simpy

from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market, among, no_pairs
from mcs_sim.model.quality import task_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.model.transfers import (
    affordable_moves,
    after_moves,
    pairs_of_same_workers,
    transfer_payment,
    with_payments,
)
from mcs_sim.policies.protocol import (
    Bid,
    FoulError,
    MarketView,
    Occasion,
    Offer,
    Past,
    Plan,
    Poll,
    SlotView,
)
from mcs_sim.record.log import Log
from mcs_sim.simulation.appraisal import Appraisal, appraise
from mcs_sim.simulation.beliefs import Beliefs
from mcs_sim.simulation.channel import Channel, Deliveries, Kind, Receipts, Replies, Wait
from mcs_sim.simulation.clock import Slot
from mcs_sim.simulation.forecaster import Forecaster
from mcs_sim.simulation.lineup import Lineup
from mcs_sim.simulation.referee import Referee
from mcs_sim.solvers.game import Move
from mcs_sim.solvers.kernel.compiling import timing_compiler


@dataclass(frozen=True)
class Signed:
    """The outcome of one offline stage."""

    market: MarketView
    plan: Plan
    contracts: Ints
    appraisal: Appraisal
    risks: Floats
    """A row of promises for each slot of the epoch, or one row for all."""
    seconds: float


@dataclass
class Books:
    """One slot's deals."""

    slot: Slot
    market: MarketView
    """With the payments that were agreed: the policy's own prices, and those that moves raised."""
    contracts: Ints
    hired_on: Floats
    """For each worker, the quality that its job was believed to have."""
    answered: Bools
    seconds_left: Floats = field(default_factory=lambda: np.zeros(()))
    held: Ints = field(default_factory=no_pairs)
    """The contracts whose worker accepted its check-in."""
    engaged: Ints = field(default_factory=no_pairs)
    """The pairs whose worker may not be hired again: those, and the accepted offers."""
    serving: Ints = field(default_factory=no_pairs)
    missed: Ints = field(default_factory=no_pairs)
    refused: Ints = field(default_factory=no_pairs)
    moved_from: Ints = field(default_factory=no_pairs)
    deciding_s: float = 0.0
    staffing_s: float = 0.0

    def hire(self, replies: Replies) -> None:
        self.serving = np.concatenate([self.serving, replies.accepted])
        self.engaged = np.concatenate([self.engaged, replies.accepted])
        self.refused = np.concatenate([self.refused, replies.refused])

    def priced(self, moves: Ints) -> MarketView:
        """The market with what these moves would be paid."""
        hired_as = pairs_of_same_workers(self.market, moves, self.engaged)
        return with_payments(self.market, moves, transfer_payment(self.market, moves, hired_as))

    def move(self, moves: Ints, refused: Ints) -> None:
        self.refused = np.concatenate([self.refused, refused])
        market = self.market = self.priced(moves)
        self.serving = after_moves(market, self.serving, moves)
        hired_as = pairs_of_same_workers(market, moves, self.engaged)
        self.moved_from = np.union1d(self.moved_from, hired_as)

    def view(self, reason: Occasion, setbacks: Ints, past: Past | None) -> SlotView:
        """What the policy sees. After setbacks, only their tasks have candidates."""
        market, table = self.market, self.market.pairs
        free = np.ones(len(market.workers), dtype=bool)
        free[table.worker[self.engaged]] = False
        candidates = bidders = market.willing[free[table.worker[market.willing]]]
        if len(setbacks):
            bidders = bidders[np.isin(table.task[bidders], table.task[setbacks])]
            candidates = bidders = bidders[~np.isin(bidders, self.refused)]
        released = no_pairs()
        if len(self.held) < len(self.contracts):
            is_own = pairs_of_same_workers(market, bidders, self.contracts) != NOBODY
            released, candidates = bidders[is_own], (bidders := bidders[~is_own])
            released = released[among(released, market.eligible) & ~np.isin(released, self.refused)]
        if market.eligible is not market.willing:
            candidates = bidders[among(bidders, market.eligible)]
        feedback, observed = past.still_open(market) if past else (no_pairs(), np.empty(0))
        return SlotView(
            market,
            self.slot.epoch,
            self.slot.index,
            self.serving,
            candidates,
            feedback,
            self.missed,
            reason,
            setbacks,
            past,
            self.moved_from,
            observed,
            bidders,
            released,
            self.answered.view(),  # which alone is locked
            self.seconds_left.view(),
        )


@dataclass
class Platform:
    env: simpy.Environment
    channel: Channel
    beliefs: Beliefs
    forecaster: Forecaster | None
    lineup: Lineup
    log: Log
    largest_team: int = 0
    has_own_prices: bool = False
    out_of_time: dict[str, None] = field(default_factory=dict)
    """The names of the policies that ran out of it."""
    plan_notes: dict[str, None] = field(default_factory=dict)
    _past: Past | None = None

    def __post_init__(self) -> None:
        self.first_signed = self.env.event()

    def operate(self, slot: Slot, has_new_tasks: bool) -> Wait[Books]:
        """The platform's process for one slot, up to the moment at which work is due."""
        if slot.index == 0 or has_new_tasks or slot.settings.privacy.mode == "fresh":
            self.beliefs.hear_reports((yield from self.channel.collect_reports(slot)))
        market = self.beliefs.view()
        if slot.index == 0:
            self._signed = yield from self.sign(slot, market)
        planned, contracts = self._signed.market, self._signed.contracts
        hired_on = np.zeros(len(market.workers))
        hired_on[planned.pairs.worker[contracts]] = planned.pairs.quality[contracts]
        contracts = market.renumbered(contracts, planned)  # a task that closed freed its workers
        if self._signed.plan.payment is not None:
            prices = planned.pairs.payment[planned.renumbered(contracts, market)]
            market = with_payments(market, contracts, prices)
        books = Books(slot, market, contracts, hired_on, np.zeros(len(hired_on), dtype=bool))
        yield slot.check_in
        checked_in_at = self.env.now
        yield from self.check_in(books)
        if len(market.tasks):
            yield from self.recruit(books, "check-in", no_pairs())
        books.staffing_s = self.env.now - checked_in_at
        while len(gone := (yield from self.channel.departures(slot))):
            gone = pairs_of_same_workers(market, gone, books.serving)  # as it may have been moved
            books.serving = np.setdiff1d(books.serving, gone)
            books.answered[market.pairs.worker[gone]] = False
            books.seconds_left[...] = slot.end - self.env.now
            self._log_pairs(books.market, "notice", gone)
            self._log_deficits(books, market.pairs.task[gone])
            yield from self.recruit(books, "departure", gone)
        return books

    def sign(self, slot: Slot, market: MarketView) -> Wait[Signed]:
        if self.forecaster:
            outlook, each = self.forecaster.outlook(slot, market), np.arange(len(market.workers))
            market = replace(
                market.with_arrival_prob(outlook.chances.mean(axis=0)), outlook=outlook
            )
            for index, chances in enumerate(outlook.chances):
                self.log.write("forecasts", slot=index, worker=each, chance=chances)
        referee = Referee(self.lineup.name, market, slot.epoch, slot.index)
        market.estimates.clear()
        started, compiling = perf_counter(), list[float]()
        try:
            with timing_compiler(compiling.append):
                decision = self.lineup.plan(market) if len(market.tasks) else []
        except FoulError as foul:
            raise referee.foul(*foul.args) from None
        seconds = perf_counter() - started - sum(compiling)
        plan, contracts = referee.plan(decision, self.beliefs.may_contract)
        market = with_payments(market, contracts, plan.payment)
        believed = referee.beliefs(plan)
        appraisal, risks = appraise(believed, plan, contracts)
        referee.quality_risk(plan, believed, risks.max(axis=0), contracts)
        self.largest_team = int(appraisal.size.max(initial=self.largest_team))
        self.plan_notes |= dict.fromkeys(plan.notes)
        self._log_moves(market, "move", plan.moves)
        self.log.write("plans", **vars(appraisal) | {"task": market.tasks.number})
        self.log.write("promised", task=market.tasks.number, risks=risks)
        self._log_prices(market, "contract", contracts, plan.payment)
        sent = self.channel.ask(slot, "contract", contracts, market.pairs.payment[contracts])
        self.beliefs.hear_replies("contract", (yield from sent), market)
        as_written, posterior = self.beliefs.mismatch(contracts)
        self.log.write(
            "contracts",
            **market.ends(contracts),
            mismatch_risk=as_written,
            mismatch_posterior=posterior,
            believed_prob=believed.workers.arrival_prob[market.pairs.worker[contracts]],
            believed_quality=believed.pairs.quality[contracts],
        )
        self._log_pairs(market, "contract", contracts)
        signed = Signed(believed, plan, contracts, appraisal, risks, seconds)
        if not slot.number:
            self.first_signed.succeed(signed)
        return signed

    def check_in(self, books: Books) -> Wait[None]:
        market, contracts = books.market, books.contracts
        replies = yield from self._ask(books, "check-in", market, contracts)
        books.hire(replies)
        books.held = replies.accepted
        books.missed = contracts[~among(contracts, np.sort(np.concatenate(replies[:2])))]
        self._log_pairs(market, "no-show", books.missed)
        self._log_pairs(market, "refuse", replies.refused)
        self._log_deficits(books)
        if self.forecaster:
            self.forecaster.see_places(books.slot, market, np.concatenate(replies[:2]))

    def recruit(self, books: Books, reason: Occasion, setbacks: Ints) -> Wait[None]:
        """Consult the policy, and again for as long as new refusals leave tasks with money."""
        referee = Referee(self.lineup.name, books.market, books.slot.epoch, books.slot.index)
        while reason != "refusal" or len(setbacks):
            known, hired = len(books.refused), len(books.engaged)
            past, self._past = self._past, None
            try:
                yield from self._consult(books, books.view(reason, setbacks, past), referee)
            except FoulError as foul:
                raise referee.foul(*foul.args) from None
            reason, setbacks = "refusal", books.refused[known:]
            # One who took the job after all, at a better price, is no setback.
            settled = np.concatenate([books.refused[:known], books.engaged[hired:]])
            setbacks = setbacks[~among(setbacks, np.sort(settled))]

    def settle(self, books: Books, deliveries: Deliveries) -> Receipts:
        market, pairs = books.market, deliveries.pairs
        if len(market.tasks):  # otherwise the policy was not asked, and its feedback waits
            self._past = Past(market, *deliveries)
        self._log_pairs(market, "pay", pairs)
        receipts = Receipts(
            market.pairs.payment[pairs],
            pairs_of_same_workers(market, pairs, books.held),
            pairs_of_same_workers(market, pairs, books.moved_from) != NOBODY,
            books.hired_on[market.pairs.worker[pairs]],
        )
        if self.forecaster:
            self.forecaster.see_outcome(books.slot, *self._promises(books, deliveries, receipts))
        return receipts

    def _promises(
        self, books: Books, deliveries: Deliveries, receipts: Receipts
    ) -> tuple[Floats, Bools]:
        """The slot's promised risks, and which teams, as they were signed, seem to fall short."""
        market, signed = books.market, self._signed
        quality = market.pairs.quality.copy()
        quality[deliveries.pairs] = deliveries.observed
        seen = replace(market, pairs=replace(market.pairs, quality=quality))
        came, tasks = (
            receipts.contract[receipts.contract != NOBODY],
            np.unique(market.pairs.task[books.contracts]),
        )
        is_short = task_quality(seen, came) < sufficient(market.tasks.demand)
        then = signed.market.tasks.number.searchsorted(market.tasks.number[tasks])
        return signed.risks[books.slot.index % len(signed.risks), then], is_short[tasks]

    def _consult(self, books: Books, view: SlotView, referee: Referee) -> Wait[None]:
        """Carry the policy's requests to the workers until it is done, or the slot is."""
        view.market.estimates.clear()
        started = perf_counter()
        requests = self.lineup.policy.recruit(view)
        referee.requests(requests)
        answer: Any = None
        instant_requests = 0
        while True:
            try:
                request = requests.send(answer)
            except StopIteration as end:
                return referee.ending(end.value)
            finally:
                books.deciding_s += perf_counter() - started
            (pairs, prices), sent_at = referee.request(request), self.env.now
            sent: Wait[Any]
            if isinstance(request, Poll):
                sent = self._poll(books, pairs)
            elif isinstance(request, Bid):
                sent = self._bid(books, pairs)
            elif isinstance(request, Offer):
                priced = with_payments(books.market, pairs, prices)
                referee.offer(pairs, priced, books.serving, books.engaged)
                sent = self._offer(books, priced, pairs, request.moves)
            else:
                offers = referee.offers_beside(request)
                referee.offer(offers, books.market, books.serving, books.engaged)
                referee.transfer(pairs, offers, books.serving, books.priced)
                sent = self._transfer(books, pairs, offers)
                pairs = np.append(offers, pairs)
            if len(pairs) and not self.channel.has_time(books.slot, request.kind):
                self._run_out_of_time()
                return requests.close()
            answer = yield from sent
            instant_requests = instant_requests + 1 if self.env.now == sent_at else 0
            referee.patience(instant_requests)
            started = perf_counter()

    def _ask(
        self, books: Books, kind: Kind, market: Market, pairs: Ints, offers: int = 0
    ) -> Wait[Replies]:
        slot, payments, worker = books.slot, market.pairs.payment[pairs], market.pairs.worker
        replies = yield from self.channel.ask(slot, kind, pairs, payments, offers)
        self.beliefs.hear_replies(kind, replies, market)
        asked, heard = worker[pairs], worker[np.concatenate(replies[:2])]
        books.answered[asked], books.answered[heard] = False, True
        books.seconds_left[...] = slot.end - self.env.now
        if self.forecaster:
            self.forecaster.see(slot, asked, heard)
        if replies.cut_short:
            self._run_out_of_time()
        return replies

    def _poll(self, books: Books, pairs: Ints) -> Wait[Ints]:
        present, _, news, *_ = yield from self._ask(books, "poll", books.market, pairs)
        # A reply may have shown a worker to be too far by now.
        return present if news is None else present[self.beliefs.seem_able(present)]

    def _bid(self, books: Books, pairs: Ints) -> Wait[tuple[Ints, Floats]]:
        present, *_, bids = yield from self._ask(books, "bid", books.market, pairs)
        near = self.beliefs.seem_in_reach(present)
        self._log_prices(books.market, "bid", present, bids)
        return present[near], np.asarray(bids)[near]

    def _offer(
        self, books: Books, market: MarketView, pairs: Ints, moves: Sequence[Move]
    ) -> Wait[Ints]:
        """`market` is the books' own, or has the policy's prices for these pairs."""
        self._log_moves(market, "round", moves)
        self._note_offers(books, market, pairs)
        replies = yield from self._ask(books, "offer", market, pairs)
        if market is not books.market:
            agreed = market.pairs.payment[replies.accepted]
            books.market = with_payments(books.market, replies.accepted, agreed)
        self._hire(books, market, replies)
        return replies.accepted.copy()

    def _note_offers(self, books: Books, market: MarketView, pairs: Ints) -> None:
        books.hired_on[market.pairs.worker[pairs]] = market.latest_estimate[pairs]
        # A pair whose contract fell through keeps the price that the plan gave it.
        has_price = self._signed.plan.payment is not None and np.isin(pairs, books.contracts).any()
        if has_price or market is not books.market:
            self._log_prices(market, "offer", pairs, market.pairs.payment[pairs])

    def _hire(self, books: Books, market: MarketView, replies: Replies) -> None:
        books.hire(replies)
        self._log_pairs(market, "recruit", replies.accepted)
        self._log_pairs(market, "refuse", replies.refused)

    def _transfer(self, books: Books, pairs: Ints, offers: Ints) -> Wait[Ints]:
        priced, asked = books.priced(pairs), np.append(offers, pairs)
        self._note_offers(books, books.market, offers)
        replies = yield from self._ask(books, "transfer", priced, asked, len(offers))
        (hired, accepted), (declined, refused) = (
            np.split(own, [np.isin(own, offers).sum()]) for own in replies[:2]
        )
        self._hire(books, priced, replies._replace(accepted=hired, refused=declined))
        moves = affordable_moves(priced, books.serving, accepted)
        recalls = accepted[~np.isin(accepted, moves)]
        left = pairs_of_same_workers(priced, moves, books.serving)
        books.move(moves, refused)
        books.hired_on[priced.pairs.worker[moves]] = priced.latest_estimate[moves]
        outcomes = {"refuse": refused, "transfer-out": left, "transfer": moves, "recall": recalls}
        for kind, own in outcomes.items():
            self._log_pairs(priced, kind, own)
        self.channel.move(moves)
        yield from self._ask(books, "recall", priced, recalls)
        return np.append(moves, hired)

    def _run_out_of_time(self) -> None:
        self.out_of_time[self.lineup.name] = None
        self.log.event(self.env.now, "out-of-time")

    def _log_pairs(self, market: Market, kind: str, pairs: Ints) -> None:
        if len(pairs):
            self.log.events(
                self.env.now, kind, value=market.pairs.payment[pairs], **market.ends(pairs)
            )

    def _log_prices(self, market: Market, kind: str, pairs: Ints, prices: Any) -> None:
        if prices is not None and len(pairs):
            self.has_own_prices = True
            self.log.write(
                "prices", time=self.env.now, kind=kind, price=prices, **market.ends(pairs)
            )

    def _log_deficits(self, books: Books, only: Ints | None = None) -> None:
        tasks, quality = books.market.tasks, task_quality(books.market, books.serving)
        short = np.flatnonzero(quality < sufficient(tasks.demand))
        for task in (short if only is None else np.intersect1d(short, only)).tolist():
            self.log.event(self.env.now, "deficit", tasks.number[task], value=quality[task])

    def _log_moves(self, market: Market, kind: str, moves: Sequence[Move]) -> None:
        """Each move, followed by the workers that it took and released."""
        teams = dict[int, set[int]]()
        for position, pairs, potential in moves:
            task = int(market.tasks.number[position])
            before, after = teams.get(task, set()), set(market.pairs.worker[pairs].tolist())
            teams[task] = after
            self.log.event(self.env.now, kind, task, value=potential)
            for change, workers in (("release", before - after), ("take", after - before)):
                for worker in sorted(workers):
                    self.log.event(self.env.now, change, task, worker)
