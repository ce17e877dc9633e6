"""The platform's process: plan each epoch, then check in, recruit and pay in each slot."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.market import Ints, among, no_pairs
from mcs_sim.model.quality import task_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.policies.protocol import MarketView, Plan, Policy, Poll, SlotView
from mcs_sim.record.log import Log
from mcs_sim.simulation.appraisal import Appraisal, appraise
from mcs_sim.simulation.channel import Channel, Wait
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.simulation.referee import Referee
from mcs_sim.simulation.shift import Shift
from mcs_sim.simulation.terms import Terms
from mcs_sim.solvers.game import Move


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
    policy: Policy
    policy_name: str
    reports_every_slot: bool
    log: Log
    largest_team: int = 0
    slots_out_of_time: set[int] = field(default_factory=set)
    _last_deliveries: Ints = field(default_factory=no_pairs)

    def operate(self) -> ProcessGenerator:
        for epoch in self.clock.epochs:
            market = yield from self.collect_reports(epoch[0])
            signed = yield from self.sign(epoch[0], market)
            for slot in epoch:
                if self.reports_every_slot and slot.index > 0:
                    market = yield from self.collect_reports(slot)
                yield from self.serve(slot, market, signed.contracts)

    def collect_reports(self, slot: Slot) -> Wait[MarketView]:
        yield slot.opened
        reported = yield from self.channel.collect_reports(slot)
        return self.terms.view(reported)

    def sign(self, slot: Slot, market: MarketView) -> Wait[Signed]:
        referee = Referee(self.policy_name, market, slot.epoch, slot.index)
        started = perf_counter()
        decision = self.policy.plan(market)
        seconds = perf_counter() - started
        plan, contracts = referee.plan(decision)
        appraisal = appraise(market, plan, contracts)
        referee.quality_risk(plan, appraisal.quality_risk, contracts)
        self.largest_team = max(self.largest_team, int(appraisal.size.max()))
        self._log_moves("move", plan.moves)
        self.log.write("plans", **vars(appraisal))
        yield from self.channel.send_contracts(slot, contracts)
        as_written, posterior = self.terms.mismatch(contracts)
        self.log.write(
            "contracts", pair=contracts, mismatch_risk=as_written, mismatch_posterior=posterior
        )
        self._log_pairs("contract", contracts)
        return Signed(market, plan, contracts, appraisal, seconds)

    def serve(self, slot: Slot, market: MarketView, contracts: Ints) -> Wait[None]:
        shift = Shift(slot, market, contracts, self._last_deliveries)
        yield slot.check_in
        checked_in_at = self.env.now
        replies = yield from self.channel.check_in(slot, contracts)
        shift.book(replies)
        self._log_pairs("no-show", contracts[~among(contracts, np.sort(np.concatenate(replies)))])
        self._log_pairs("refuse", replies.refused)
        self._log_shortfalls("deficit", shift.serving)
        yield from self.recruit(shift, None)
        shift.staffing_s = self.env.now - checked_in_at
        while len(gone := (yield from self.channel.departures(slot))):
            shift.serving = np.setdiff1d(shift.serving, gone)
            self._log_pairs("notice", gone)
            self._log_shortfalls("deficit", shift.serving, market.pairs.task[gone])
            yield from self.recruit(shift, gone)
        self.settle(shift, contracts)
        slot.settled.succeed()

    def recruit(self, shift: Shift, setbacks: Ints | None) -> Wait[None]:
        """Consult the policy, and again for as long as new refusals leave tasks with money."""
        while setbacks is None or len(setbacks):
            known = len(shift.refused)
            yield from self._consult(shift, shift.view(setbacks))
            setbacks = shift.refused[known:]
            setbacks = setbacks[~among(setbacks, np.sort(shift.refused[:known]))]

    def _consult(self, shift: Shift, view: SlotView) -> Wait[None]:
        """Carry the policy's requests to the workers until it is done, or the slot is."""
        slot = shift.slot
        referee = Referee(self.policy_name, shift.market, slot.epoch, slot.index)
        started = perf_counter()
        requests = self.policy.recruit(view)
        referee.requests(requests)
        answer: Ints | None = None
        while True:
            try:
                request = next(requests) if answer is None else requests.send(answer.copy())
            except StopIteration:
                return
            finally:
                shift.deciding_s += perf_counter() - started
            pairs = referee.request(request, shift.serving, shift.engaged)
            longest_s = self.channel.longest_s(of_people=not isinstance(request, Poll))
            if len(pairs) and self.env.now + longest_s >= slot.end:
                self.slots_out_of_time.add(slot.number)
                self.log.event(self.env.now, "out-of-time")
                requests.close()
                return
            if isinstance(request, Poll):
                answer = yield from self.channel.poll(slot, pairs)
            else:
                self._log_moves("round", request.moves)
                answer, refused = replies = yield from self.channel.offer(slot, pairs)
                shift.book(replies)
                self._log_pairs("recruit", answer)
                self._log_pairs("refuse", refused)
            started = perf_counter()

    def settle(self, shift: Shift, contracts: Ints) -> None:
        delivered = self._last_deliveries = self.channel.deliveries()
        contracted = among(delivered, contracts)
        table = self.terms.market.pairs
        for stage, own in (
            ("contract", delivered[contracted]),
            ("recruit", delivered[~contracted]),
        ):
            terms = {name: getattr(table, name)[own] for name in ("quality", "payment", "cost")}
            self.log.write("deliveries", pair=own, stage=stage, **terms)
        self._log_pairs("pay", delivered)
        self._log_shortfalls("unmet", delivered)
        self.log.write("slots", rt_ms=1000 * shift.deciding_s, staffing_s=shift.staffing_s)

    def _log_pairs(self, kind: str, numbers: Ints) -> None:
        pairs = self.terms.market.pairs
        if len(numbers):
            columns = pairs.task[numbers], pairs.worker[numbers], pairs.payment[numbers]
            self.log.events(self.env.now, kind, *columns)

    def _log_shortfalls(self, kind: str, serving: Ints, only: Ints | None = None) -> None:
        market = self.terms.market
        quality = task_quality(market, serving)
        short = np.flatnonzero(quality < sufficient(market.tasks.demand))
        for task in (short if only is None else np.intersect1d(short, only)).tolist():
            self.log.event(self.env.now, kind, task, value=quality[task])

    def _log_moves(self, kind: str, moves: Sequence[Move]) -> None:
        """Each move, followed by the workers that it took and released."""
        worker_of, teams = self.terms.market.pairs.worker, dict[int, set[int]]()
        for task, pairs, potential in moves:
            before, after = teams.get(task, set()), set(worker_of[pairs].tolist())
            teams[task] = after
            self.log.event(self.env.now, kind, task, value=potential)
            for change, workers in (("release", before - after), ("take", after - before)):
                for worker in sorted(workers):
                    self.log.event(self.env.now, change, task, worker)
