"""Running some of a study's runs in one process."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcs_sim.policies.protocol import MarketView, PairNumbers, Plan, Policy, Requests, SlotView
from mcs_sim.record.log import Discard
from mcs_sim.record.sweep_folder import Cell, Outcome
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.running import simulate
from mcs_sim.sources.population import build_population
from mcs_sim.studies.machinery.contenders import Contender


@dataclass(frozen=True)
class Batch:
    """Runs of one policy and seed, which go to one process so that they can share plans."""

    scenario: Scenario
    contender: Contender
    cells: list[Cell]

    def singles(self) -> list["Batch"]:
        return [Batch(self.scenario, self.contender, [cell]) for cell in self.cells]

    def failed(self, error: str) -> list[tuple[Cell, Outcome]]:
        return [(cell, {"error": error}) for cell in self.cells]


@dataclass(frozen=True)
class _ReusingPlans:
    """Keys a plan by all that went into it, so no list of harmless scenario keys can go stale."""

    policy: Policy
    plans: dict[bytes, Plan | PairNumbers]

    def plan(self, market: MarketView) -> Plan | PairNumbers:
        inputs = hashlib.sha256(repr((self.policy, market.effort)).encode())
        for part in (market, market.tasks, market.workers, market.pairs):
            for name, value in vars(part).items():
                if isinstance(value, np.ndarray | str | float | int):
                    array = np.ascontiguousarray(value)
                    inputs.update(f"{name}{array.shape}".encode() + array.tobytes())
        key = inputs.digest()
        if key not in self.plans:
            self.plans[key] = self.policy.plan(market)
        return self.plans[key]

    def recruit(self, slot: SlotView) -> Requests:
        return self.policy.recruit(slot)


def run_each(batch: Batch) -> Iterator[tuple[Cell, Outcome]]:
    plans: dict[bytes, Any] = {}
    for cell in batch.cells:
        try:
            scenario = batch.scenario.with_values({**cell.point, "seed": cell.seed})
            scenario, policy = batch.contender.make(scenario)
            if batch.contender.probe:
                yield cell, {"figures": batch.contender.probe(scenario)}
                continue
            # Only the class's own word counts: a subclass may remember things.
            if len(batch.cells) > 1 and vars(type(policy)).get("plan_is_pure"):
                policy = _ReusingPlans(policy, plans)
            manifest = simulate(scenario, build_population(scenario), policy, Discard())
        except (Exception, SystemExit) as error:
            yield cell, {"error": f"{type(error).__name__}: {error}"}
        else:
            yield (
                cell,
                {"figures": manifest["summary"] | manifest["risks"], "notes": manifest["notes"]},
            )


def run_batch(batch: Batch) -> list[tuple[Cell, Outcome]]:
    return list(run_each(batch))
