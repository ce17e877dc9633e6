"""The workers: a process each, and all that only they know."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import NOBODY, Bools, Floats, Ints, Market, ReadOnly, among
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Scenario, places_are_uncertain
from mcs_sim.scenario.values import LARGEST_NUMBER
from mcs_sim.simulation.attendance import Attendance
from mcs_sim.simulation.board import Board
from mcs_sim.simulation.channel import Deliveries, carried
from mcs_sim.simulation.clock import Clock, Slot
from mcs_sim.sources.population import Population, draw_intent
from mcs_sim.usercode.models import Each, UsersModel, own_copy


@dataclass(frozen=True, eq=False)
class Offers(ReadOnly):
    """The jobs that one wave puts to the workers who get it. Each array has an entry for each."""

    slot: int
    kind: str
    """"check-in", "offer" or "transfer", or for a bid model "bid"."""
    task: Ints
    worker: Ints
    payment: Floats
    cost: Floats
    intent: Bools
    earnings: Floats
    settings: Scenario
    draw: Callable[[str], Floats]
    """For a name, a uniform number for each, fixed by the seed, the slot and the pair."""


def unless_unwilling(offers: Offers) -> Bools:
    """`dropout.refusal`, as a model of accepting."""
    return offers.intent | (offers.draw("refuse") >= offers.settings.dropout.refusal)


def drifted(intent: Bools, market: Market, draws: Draws, epoch: int, chance: float) -> Bools:
    """The intents of a new epoch: each is drawn again from the prior with some chance."""
    if not chance:
        return intent
    redrawn = draws.uniform("drift", epoch, *market.ends().values()) < chance
    return np.where(redrawn, draw_intent(market, draws, epoch), intent)


class Crowd:
    def __init__(
        self,
        env: simpy.Environment,
        board: Board,
        population: Population,
        seed: int,
        models: Mapping[str, UsersModel],
        log: Log,
    ) -> None:
        self._env, self._board, self._models, self._log = env, board, models, log
        self._population = population
        self._draws, self._users_draws = Draws(seed), Draws(seed, of_user=True)
        self.attendance = Attendance(population, seed, models, log)
        self.intent = population.intent[: len(board.truth.pairs)]  # none, if tasks open later
        count = len(population.market.workers)
        self.earnings = np.zeros(count)
        self.in_pool = np.ones(count, dtype=bool)
        self.on_site = np.zeros(count, dtype=bool)
        self.missed = simpy.Store(env)
        """Jobs whose worker has been gone for long enough that the platform can tell."""
        self._arrives: list[float] = []
        self._leaves: list[float] = []
        self._job = np.full(count, NOBODY)  # the pair that each has agreed to serve

    def start(self, clock: Clock) -> None:
        starts, ends = self._population.shifts
        stops = np.minimum(ends + 1, len(clock.slots))
        for worker, shift in enumerate(map(range, starts.astype(int), stops.astype(int))):
            self._env.process(self._worker(worker, map(clock.slots.__getitem__, shift)))

    def make_up_minds(self, slot: Slot) -> None:
        """What each worker wants, and whether it comes. One draw for all is far the quickest."""
        board, population = self._board, self._population
        if board.stayed is not None:
            self.intent = carried(self.intent, population.first_intent(board.truth), board.stayed)
        if slot.index == 0 and slot.epoch > 0:
            drift = slot.settings.intent.drift
            self.intent = drifted(self.intent, board.truth, population.draws, slot.epoch, drift)
        workers, tasks = board.truth.workers, board.in_lifetime(slot.number)
        in_pool, arrives, leaves = self.attendance.draw_lots(slot, workers, tasks, self.earnings)
        for worker in np.flatnonzero(in_pool != self.in_pool).tolist() if slot.number else ():
            self._log.event(self._env.now, "join" if in_pool[worker] else "quit", worker=worker)
        self.in_pool, self._arrives, self._leaves = in_pool, arrives.tolist(), leaves.tolist()

    def _worker(self, worker: int, shift: Iterable[Slot]) -> ProcessGenerator:
        env = self._env
        for slot in shift:
            yield slot.opened
            arrives, leaves = self._arrives[worker], self._leaves[worker]
            if math.isnan(arrives):
                continue
            yield env.timeout(arrives)
            self.on_site[worker] = True
            self._log.event(env.now, "arrive", worker=worker)
            if not math.isnan(leaves):  # otherwise it stays until all hand in their work
                yield env.timeout(leaves - arrives)
                self._leave_early(worker, slot)
                self.on_site[worker], self._job[worker] = False, NOBODY

    def _leave_early(self, worker: int, slot: Slot) -> None:
        job, delay = int(self._job[worker]), slot.settings.dropout.notice_s
        task = NOBODY if job == NOBODY else int(self._board.truth.ends(np.array(job))["task"])
        self._log.event(self._env.now, "leave", task, worker)
        if job != NOBODY and self._env.now + delay < slot.end:
            self._env.process(self._go_missing(job, delay))

    def _go_missing(self, job: int, delay: float) -> ProcessGenerator:
        yield self._env.timeout(delay)
        yield self.missed.put(job)

    def report(self, slot: Slot) -> tuple[Bools, Bools]:
        """Which pairs are new to the epoch, and the perturbed intents."""
        market, mode = self._board.truth, slot.settings.privacy.mode
        ends = market.ends()
        pairs = replace(market.pairs, task=ends["task"])
        randomiser = Randomiser(mode, self._population.epsilon, pairs, self._draws)
        said = randomiser.report(self.intent, slot.epoch, slot.index) & self.in_pool[pairs.worker]
        first = among(market.pairs.task, self._board.opened) | (slot.index == 0)
        if slot.index and mode == "fresh":
            self._log.write("reports", **ends, reported=said)
        told = {
            f"believed_{name}": self._board.told["offline"][name] for name in ("quality", "cost")
        }
        columns = vars(pairs) | told | {"intent": self.intent, "reported": said}
        if slot.index:
            columns = {name: column[first] for name, column in columns.items()}
        if not slot.index or first.any():
            self._log.write("pairs", **columns)
        return first, said

    def bid(self, slot: Slot, pairs: Ints) -> Floats:
        """Each pair's true cost, unless a model says otherwise."""
        table, model = self._board.truth.pairs, self._models.get("market.bid_model")
        if model is None or not len(pairs):
            return table.cost[pairs]
        jobs = self._offers(slot, "bid", pairs, table.payment[pairs], self._users_draws)
        answer = model(own_copy(jobs), slot.number)
        each = Each.pair(jobs.task, jobs.worker)
        return model.numbers(answer, slot.number, "bid", each, LARGEST_NUMBER)

    def agree_to(self, slot: Slot, kind: str, pairs: Ints, payments: Floats) -> Bools:
        """Which of these pairs' workers accept. Any one reason to decline is enough."""
        accepts = self._able(slot, kind, pairs, payments)
        model = self._models.get("dropout.accept_model")
        if not len(pairs) or not (model or slot.settings.dropout.refusal):
            return accepts
        offers = self._offers(slot, kind, pairs, payments, self._draws)
        if model:
            own = own_copy(self._offers(slot, kind, pairs, payments, self._users_draws))
            chances = model.chances(
                own, slot.number, Each.pair(offers.task, offers.worker, "offer")
            )
            accepts &= offers.draw("accept") < chances
        return accepts & unless_unwilling(offers)

    def _offers(self, slot: Slot, kind: str, pairs: Ints, payments: Floats, draws: Draws) -> Offers:
        task, worker = self._board.truth.ends(pairs).values()
        cost, intent = self._board.truth.pairs.cost[pairs], self.intent[pairs]
        return Offers(
            *(slot.number, kind, task, worker),
            *(payments, cost, intent, self.earnings[worker]),
            settings=slot.settings,
            draw=lambda purpose: draws.uniform(purpose, slot.number, task, worker),
        )

    def _able(self, slot: Slot, kind: str, pairs: Ints, payments: Floats) -> Bools:
        """Nobody works out of reach or below its true cost, nor moves to a task that pays so."""
        board, table, settings = self._board, self._board.truth.pairs, slot.settings
        in_reach, cost, usual = board.in_reach[pairs], table.cost[pairs], table.payment[pairs]
        price = np.minimum(payments, usual) if kind == "transfer" else payments
        able: Bools = in_reach & (price >= cost)
        if not able.all():
            is_distance = places_are_uncertain(settings) and "cost" not in settings.market.hidden
            far = ~able & (~in_reach | (is_distance & (price == usual)))
            for event, own in (("too-far", pairs[far]), ("underpaid", pairs[~able & ~far])):
                ends = board.truth.ends(own)
                self._log.events(self._env.now, event, value=table.cost[own], **ends)
        return able

    def start_work(self, pairs: Ints) -> None:
        worker = self._board.truth.pairs.worker[pairs]
        # One may have left since it agreed, while the platform asked others again.
        self._job[worker] = np.where(self.on_site[worker], pairs, NOBODY)

    def hand_in(self, slot: Slot) -> Deliveries:
        market, pairs = self._board.truth, np.sort(self._job[self._job != NOBODY])
        self.on_site[:], self._job[:], observed = False, NOBODY, market.pairs.quality[pairs]
        if noise := slot.settings.market.observation_noise:
            # Log-normal, so that it is never negative, and has the stated mean and deviation.
            spread = math.sqrt(math.log1p(noise**2))
            luck = self._draws.normal("observation", slot.number, *market.ends(pairs).values())
            observed = observed * np.exp(spread * luck - spread**2 / 2)
        return Deliveries(pairs, observed)

    def take_pay(self, pairs: Ints, payments: Floats) -> None:
        worker = self._board.truth.pairs.worker[pairs]
        self.earnings = self.earnings + np.bincount(worker, payments, len(self.earnings))
