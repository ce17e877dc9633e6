"""`plan`: the first epoch's offline stage by itself."""

import pandas as pd

from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.log import Discard
from mcs_sim.record.plan_report import PlanReport
from mcs_sim.scenario.loading import ScenarioLike
from mcs_sim.simulation.running import resolve
from mcs_sim.simulation.world import World
from mcs_sim.sources.population import build_population, notes_on


def plan(
    scenario: ScenarioLike = "paper", *, policy: PolicyLike | None = None, seed: int | None = None
) -> PlanReport:
    """The contracts that a run of this scenario signs first, and why other tasks get none."""
    resolved, mechanism = resolve(scenario, policy, seed)
    population = build_population(resolved)
    signed = World(resolved, population, mechanism, Discard()).first_plan()
    market, appraisal = population.market, signed.appraisal
    task_ids, worker_ids = market.tasks.id, market.workers.id
    return PlanReport(
        teams={
            task_ids[task]: [worker_ids[worker] for worker in market.pairs.worker[team]]
            for task, team in market.pairs.by_task(signed.contracts).items()
        },
        unplanned={
            task_ids[task]: f"{appraisal.reason[task]}: {appraisal.detail[task]}"
            for task in appraisal.task[appraisal.size == 0]
        },
        rivalries=[
            {
                "tasks": [task_ids[task] for task in group.tasks],
                "unplanned": [task_ids[task] for task in group.starved],
                "workers": [worker_ids[worker] for worker in group.workers],
            }
            for group in signed.plan.rivalries
        ],
        expected_welfare=float(appraisal.expected_welfare.sum()),
        upper_bound=None,
        seconds=signed.seconds,
        tasks=pd.DataFrame(vars(appraisal) | {"task": task_ids}),
        notes=notes_on(population, resolved),
    )
