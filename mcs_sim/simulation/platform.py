"""The platform's process: plan each epoch, then check in, recruit and pay in each slot."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.market import NOBODY, Ints, Market, among, no_pairs
from mcs_sim.model.quality import task_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.model.transfers import affordable_moves, pairs_of_same_workers
from mcs_sim.policies.protocol import (
    FoulError,
    MarketView,
    Occasion,
    Offer,
    Past,
    Plan,
    Poll,
    Request,
    SlotView,
)
from mcs_sim.record.log import Log
from mcs_sim.simulation.appraisal import Appraisal, appraise
from mcs_sim.simulation.channel import Channel, Wait
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.simulation.lineup import Lineup
from mcs_sim.simulation.referee import Referee
from mcs_sim.simulation.shift import Shift
from mcs_sim.simulation.terms import Terms
from mcs_sim.solvers.game import Move
from mcs_sim.solvers.kernel.compiling import timing_compiler


@dataclass(frozen=True)
class Signed:
    """The outcome of one offline stage."""

    market: MarketView
    plan: Plan
    contracts: Ints
    appraisal: Appraisal
    seconds: float


@dataclass
class Platform:
    env: simpy.Environment
    clock: Clock
    channel: Channel
    terms: Terms
    policy: Lineup
    log: Log
    largest_team: int = 0
    out_of_time: dict[str, None] = field(default_factory=dict)
    """The names of the policies that ran out of it."""
    plan_notes: dict[str, None] = field(default_factory=dict)
    _past: Past | None = None

    def __post_init__(self) -> None:
        self.first_signed = self.env.event()

    def operate(self) -> ProcessGenerator:
        channel, known = self.channel, None
        for slot in self.clock.slots:
            yield slot.opened
            if slot.index == 0:
                self.policy.follow(slot.changed, slot.settings)
                self.terms.begin_epoch(slot.settings)
            if slot.index == 0 or channel.has_new_tasks or slot.settings.privacy.mode == "fresh":
                yield from channel.collect_reports(slot)
                known = None
            if channel.market is not known:
                market = self.terms.view(known := channel.market, channel.willing)
            if slot.index == 0:
                signed = yield from self.sign(slot, market)
            # A task that has closed has freed its workers.
            yield from self.serve(slot, market, market.renumbered(signed.contracts, signed.market))

    def sign(self, slot: Slot, market: MarketView) -> Wait[Signed]:
        referee = Referee(self.policy.name, market, slot.epoch, slot.index)
        started, compiling = perf_counter(), list[float]()
        try:
            with timing_compiler(compiling.append):
                decision = self.policy.plan(market) if len(market.tasks) else []
        except FoulError as foul:
            raise referee.foul(*foul.args) from None
        seconds = perf_counter() - started - sum(compiling)
        plan, contracts = referee.plan(decision)
        believed = referee.beliefs(plan)
        appraisal = appraise(believed, plan, contracts)
        referee.quality_risk(plan, appraisal.quality_risk, contracts)
        self.largest_team = int(appraisal.size.max(initial=self.largest_team))
        self.plan_notes |= dict.fromkeys(plan.notes)
        self._log_moves(market, "move", plan.moves)
        self.log.write("plans", **vars(appraisal) | {"task": market.tasks.number})
        yield from self.channel.send_contracts(slot, contracts)
        as_written, posterior = self.terms.mismatch(market, contracts)
        self.log.write(
            "contracts",
            **market.ends(contracts),
            mismatch_risk=as_written,
            mismatch_posterior=posterior,
            believed_prob=believed.workers.arrival_prob[market.pairs.worker[contracts]],
        )
        self._log_pairs(market, "contract", contracts)
        signed = Signed(believed, plan, contracts, appraisal, seconds)
        if not slot.number:
            self.first_signed.succeed(signed)
        return signed

    def serve(self, slot: Slot, market: MarketView, contracts: Ints) -> Wait[None]:
        shift = Shift(slot, market, contracts, self._past)
        yield slot.check_in
        checked_in_at = self.env.now
        replies = yield from self.channel.check_in(slot, contracts)
        shift.book(replies)
        shift.missed = contracts[~among(contracts, np.sort(np.concatenate(replies)))]
        self._log_pairs(market, "no-show", shift.missed)
        self._log_pairs(market, "refuse", replies.refused)
        self._log_shortfalls(market, "deficit", shift.serving)
        if len(market.tasks):
            yield from self.recruit(shift, "check-in", no_pairs())
        shift.staffing_s = self.env.now - checked_in_at
        while len(gone := (yield from self.channel.departures(slot))):
            gone = pairs_of_same_workers(market, gone, shift.serving)  # as it may have been moved
            shift.serving = np.setdiff1d(shift.serving, gone)
            self._log_pairs(shift.market, "notice", gone)
            self._log_shortfalls(market, "deficit", shift.serving, market.pairs.task[gone])
            yield from self.recruit(shift, "departure", gone)
        self.settle(shift, contracts)
        slot.settled.succeed()

    def recruit(self, shift: Shift, reason: Occasion, setbacks: Ints) -> Wait[None]:
        """Consult the policy, and again for as long as new refusals leave tasks with money."""
        referee = Referee(self.policy.name, shift.market, shift.slot.epoch, shift.slot.index)
        while reason != "refusal" or len(setbacks):
            known = len(shift.refused)
            try:
                yield from self._consult(shift, shift.view(reason, setbacks), referee)
            except FoulError as foul:
                raise referee.foul(*foul.args) from None
            reason, setbacks = "refusal", shift.refused[known:]
            setbacks = setbacks[~among(setbacks, np.sort(shift.refused[:known]))]

    def _consult(self, shift: Shift, view: SlotView, referee: Referee) -> Wait[None]:
        """Carry the policy's requests to the workers until it is done, or the slot is."""
        started = perf_counter()
        requests = self.policy.recruit(view)
        referee.requests(requests)
        answer: Ints | None = None
        instant_requests = 0
        while True:
            try:
                request = next(requests) if answer is None else requests.send(answer.copy())
            except StopIteration:
                return
            finally:
                shift.deciding_s += perf_counter() - started
            pairs, sent_at = referee.request(request, shift), self.env.now
            if len(pairs) and sent_at + self._longest_s(request) >= shift.slot.end:
                self.out_of_time[self.policy.name] = None
                self.log.event(sent_at, "out-of-time")
                requests.close()
                return
            if isinstance(request, Poll):
                answer = yield from self.channel.poll(shift.slot, pairs)
            elif isinstance(request, Offer):
                self._log_moves(shift.market, "round", request.moves)
                answer = yield from self._offer(shift, pairs)
            else:
                answer = yield from self._transfer(shift, pairs)
            instant_requests = instant_requests + 1 if self.env.now == sent_at else 0
            referee.patience(instant_requests)
            started = perf_counter()

    def _longest_s(self, request: Request) -> float:
        devices = self.channel.longest_s(of_people=False)
        if isinstance(request, Poll):
            return devices
        recalls = 0 if isinstance(request, Offer) else devices
        return self.channel.longest_s(of_people=True) + recalls

    def _offer(self, shift: Shift, pairs: Ints) -> Wait[Ints]:
        replies = yield from self.channel.offer(shift.slot, pairs)
        shift.book(replies)
        self._log_pairs(shift.market, "recruit", replies.accepted)
        self._log_pairs(shift.market, "refuse", replies.refused)
        return replies.accepted

    def _transfer(self, shift: Shift, pairs: Ints) -> Wait[Ints]:
        priced = shift.priced(pairs)
        accepted, refused = yield from self.channel.transfer(shift.slot, pairs)
        moves = affordable_moves(priced, shift.serving, accepted)
        recalls = accepted[~np.isin(accepted, moves)]
        left = pairs_of_same_workers(priced, moves, shift.serving)
        shift.move(moves, refused)
        outcomes = {"refuse": refused, "transfer-out": left, "transfer": moves, "recall": recalls}
        for kind, own in outcomes.items():
            self._log_pairs(priced, kind, own)
        yield from self.channel.conclude(shift.slot, moves, priced.pairs.payment[moves], recalls)
        return moves

    def settle(self, shift: Shift, contracts: Ints) -> None:
        market, delivered = shift.market, self.channel.deliveries()
        if len(market.tasks):  # otherwise the policy was not asked, and its feedback waits
            self._past = Past(market, delivered, market.pairs.quality[delivered])
        contract = pairs_of_same_workers(market, delivered, contracts)
        moved = pairs_of_same_workers(market, delivered, shift.moved_from) != NOBODY
        for stage, rows in (
            ("contract", ~moved & (contract != NOBODY)),
            ("recruit", ~moved & (contract == NOBODY)),
            ("transfer", moved),
        ):
            if len(own := delivered[rows]):
                terms = {n: getattr(market.pairs, n)[own] for n in ("quality", "payment", "cost")}
                facts = {"pair": own, "contract": contract[rows], **market.ends(own), **terms}
                self.log.write("deliveries", stage=stage, **facts)
        self._log_pairs(market, "pay", delivered)
        self._log_shortfalls(market, "unmet", delivered)
        self.log.write("slots", rt_ms=1000 * shift.deciding_s, staffing_s=shift.staffing_s)

    def _log_pairs(self, market: Market, kind: str, pairs: Ints) -> None:
        if len(pairs):
            self.log.events(
                self.env.now, kind, value=market.pairs.payment[pairs], **market.ends(pairs)
            )

    def _log_shortfalls(
        self, market: Market, kind: str, serving: Ints, only: Ints | None = None
    ) -> None:
        quality = task_quality(market, serving)
        short = np.flatnonzero(quality < sufficient(market.tasks.demand))
        for task in (short if only is None else np.intersect1d(short, only)).tolist():
            self.log.event(self.env.now, kind, market.tasks.number[task], value=quality[task])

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
