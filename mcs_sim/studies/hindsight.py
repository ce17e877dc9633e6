"""The most welfare that any policy could have had in each slot, had it known who would stay."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcs_sim.driving.results import Ingredients
from mcs_sim.driving.stepping import simulation_into
from mcs_sim.errors import InputError
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Requests, SlotView
from mcs_sim.scenario.references import plain_key, references
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.attendance import CrowdView
from mcs_sim.solvers.best_response import Effort, Responder
from mcs_sim.solvers.relaxation import upper_bound
from mcs_sim.usercode.code import Live
from mcs_sim.usercode.models import UsersModel


class _Idle(OnlineOnly):
    def recruit(self, slot: SlotView) -> Requests:
        yield from ()


class _Bounder:
    """A sink for the log, since only the log knows both the reports and who stayed."""

    def __init__(self, effort: Effort, at_cost: bool) -> None:
        self.bounds: list[float] = []
        self._effort, self._at_cost = effort, at_cost

    def info(self, event: str, **columns: Any) -> None:
        if event == "presence":
            self._stayed = columns["present"] & np.isnan(columns["left_at"])
        elif event == "board":
            market = columns["market"].with_arrival_prob(1)
            if self._at_cost:
                market = market.at_cost()
            # With fresh reports, contracts rest on the epoch's first and recruits on the slot's.
            usable = np.logical_or(*columns["reports"]) & columns["in_reach"]
            usable &= self._stayed[market.pairs.worker] & (
                market.pairs.payment >= market.pairs.cost
            )
            responder = Responder(market, 1.0, self._effort)
            self.bounds.append(upper_bound(responder, np.flatnonzero(usable)))


class _Blindfolded:
    """A user's model of who comes or quits, which depends on the policy if it reads earnings."""

    def __init__(self, given: object, key: str) -> None:
        self._given, self._key = given, key

    @cached_property
    def _model(self) -> UsersModel:
        return UsersModel(self._given, self._key)

    def __call__(self, crowd: CrowdView) -> Any:
        return self._model(_WithoutEarnings(crowd), crowd.slot)


@dataclass(frozen=True)
class _WithoutEarnings:
    _crowd: CrowdView

    def __getattr__(self, name: str) -> Any:
        if name == "earnings":
            raise InputError("the bound takes who comes as given, so a model cannot read earnings")
        return getattr(self._crowd, name)


def hindsight_bound(scenario: Scenario, at_cost: bool = False) -> dict[str, float]:
    """The mean over the slots of a proven bound on `sw`: π = 1, and no demand to meet.

    Nobody is hired, so a `once` task stays open to its deadline, as a policy could keep it.
    `at_cost` pays each worker the least that it accepts, in place of the listed payment.
    """
    effort = Effort(scenario.solver.work_limit, approximate=True)  # a cut search bounds
    bounder = _Bounder(effort, at_cost)
    models = references(scenario, "dropout.model", "dropout.quit_model")
    scenario = scenario.with_values(
        {key: _Blindfolded(model, plain_key(key)) for key, model in models}
    )
    changes = [
        {"slot": change.slot, "set": {k: v for k, v in change.set.items() if k != "policy"}}
        for change in scenario.changes
    ]
    idle = Ingredients.of(scenario.with_values({"changes": changes}))
    simulation_into(bounder, idle, Live(_Idle())).finish()
    return {"sw_bound": float(np.mean(bounder.bounds))}
