"""Wiring the processes of one run together."""

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from mcs_sim.model.draws import Draws
from mcs_sim.model.risk import LARGEST_EXACT_TEAM
from mcs_sim.policies.protocol import Policy
from mcs_sim.privacy.primer import flip_probability
from mcs_sim.record.log import Log, Sink
from mcs_sim.record.metrics import Scorer
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Clock, Progress
from mcs_sim.simulation.crowd import Crowd
from mcs_sim.simulation.network import Network
from mcs_sim.simulation.platform import Platform, Signed
from mcs_sim.simulation.terms import Terms
from mcs_sim.solvers.best_response import Effort, warm_up
from mcs_sim.sources.population import Population


class World:
    def __init__(
        self, scenario: Scenario, population: Population, policy: Policy, sink: Sink
    ) -> None:
        warm_up()
        self._scenario = scenario
        market = population.market
        self.env = env = simpy.Environment()
        self.scorer = Scorer(market)
        log = Log(self.scorer, sink)
        self.clock = Clock(env, scenario.time, log)
        self.crowd = Crowd(env, self.clock, population, scenario, log)
        network = Network(env, self.crowd, market, scenario, log)
        terms = _terms(scenario, population)
        fresh = scenario.privacy.mode == "fresh"
        self.platform = Platform(
            env, self.clock, network, terms, policy, scenario.policy, fresh, log
        )

        tasks, workers = np.arange(len(market.tasks)), np.arange(len(market.workers))
        log.write("tasks", **vars(market.tasks), task=tasks, power_w=network.task_power_w[tasks])
        log.write(
            "workers",
            **vars(market.workers),
            worker=workers,
            assumed_prob=terms.market.workers.arrival_prob,
            epsilon=population.epsilon,
            power_w=network.worker_power_w,
        )

    def run(self, progress: Progress | None = None) -> None:
        self.crowd.start()
        self.env.process(self.platform.operate())
        self.env.run(self.env.process(self.clock.tick(progress)))

    @property
    def search_gap(self) -> float:
        """The most welfare that any one best response may have missed."""
        return max(self.platform.terms.effort.gaps, default=0.0)

    def notes(self) -> list[str]:
        """Where the run did less, or less exactly, than its scenario asks."""
        last = len(self.clock.slots) - 1
        notes = [
            f"dropout.shocks.{number} never strikes: it starts after slot {last}, the run's last."
            for number, shock in enumerate(self._scenario.dropout.shocks)
            if shock.slots[0] > last
        ]
        if gaps := self.platform.terms.effort.gaps:
            notes.append(
                f"{len(gaps):,} best responses are approximate. The worst may fall short of its "
                f"task's best team by {max(gaps):.4g} in welfare. Every risk bound holds."
            )
        if self.platform.slots_out_of_time:
            # Without a count, so that a study's many runs give one note.
            notes.append(
                f"Policy '{self._scenario.policy}' ran out of time in some slots, so it hired "
                "fewer than it meant to. The run's out-of-time events say in which."
            )
        if self.platform.largest_team > LARGEST_EXACT_TEAM:
            notes.append(
                f"The quality risk of teams of over {LARGEST_EXACT_TEAM} is an upper bound."
            )
        return [*notes, *getattr(self.platform.policy, "notes", ())]

    def first_plan(self) -> Signed:
        """Run the first epoch's offline stage and stop."""
        slot = self.clock.slots[0]

        def offline_stage() -> ProcessGenerator:
            market = yield from self.platform.collect_reports(slot)
            return (yield from self.platform.sign(slot, market))

        stage = self.env.process(offline_stage())
        self.env.process(self.clock.tick(None))
        self.env.run(stage)
        signed: Signed = stage.value  # type: ignore[assignment]
        return signed


def _terms(scenario: Scenario, population: Population) -> Terms:
    market, dropout = population.market, scenario.dropout
    assumed = market.workers.arrival_prob * (1 - dropout.rate if dropout.known else 1)
    return Terms(
        market.with_arrival_prob(assumed),
        flip_probability(population.epsilon),
        scenario.risk,
        Effort(scenario.solver.work_limit, scenario.solver.approximate),
        Draws(scenario.seed).key("policy"),
    )
