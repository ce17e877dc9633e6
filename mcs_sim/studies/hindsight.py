"""The most welfare that any policy could have had in each slot, had it known who would stay."""

from typing import Any

import numpy as np

from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Requests, SlotView
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.world import World
from mcs_sim.solvers.best_response import Effort, Responder
from mcs_sim.solvers.relaxation import upper_bound
from mcs_sim.sources.population import build_population


class _Idle(OnlineOnly):
    def recruit(self, slot: SlotView) -> Requests:
        yield from ()


class _Bounder:
    """A sink for the log, since only the log knows both the reports and who stayed."""

    def __init__(self, responder: Responder) -> None:
        self.bounds: list[float] = []
        self._responder = responder
        self._latest: dict[str, dict[str, Any]] = {}

    def info(self, event: str, **columns: Any) -> None:
        self._latest[event] = columns
        if event == "slots":
            pairs, presence = self._responder.market.pairs, self._latest["presence"]
            # With fresh reports, contracts rest on the epoch's first and recruits on the slot's.
            reported = self._latest["pairs"]["reported"]
            reported = reported | self._latest.pop("reports", {}).get("reported", False)
            stayed = presence["present"] & np.isnan(presence["left_at"])
            usable = np.flatnonzero(reported & stayed[pairs.worker] & (pairs.payment >= pairs.cost))
            self.bounds.append(upper_bound(self._responder, usable))


def hindsight_bound(scenario: Scenario) -> float:
    """The mean over the slots of a proven bound on `sw`: π = 1, and no demand to meet."""
    population = build_population(scenario)
    effort = Effort(scenario.solver.work_limit, approximate=True)  # a cut search still bounds
    bounder = _Bounder(Responder(population.market.with_arrival_prob(1), 1.0, effort))
    World(scenario, population, _Idle(), bounder).run()
    return float(np.mean(bounder.bounds))
