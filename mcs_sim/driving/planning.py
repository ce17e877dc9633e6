"""`plan`: the first epoch's offline stage by itself."""

import numpy as np
import pandas as pd

from mcs_sim.driving.stepping import resolve
from mcs_sim.model.tolerance import tolerable
from mcs_sim.model.transfers import with_payments
from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.log import Discard
from mcs_sim.record.plan_report import PlanReport
from mcs_sim.scenario.loading import ScenarioLike
from mcs_sim.simulation.platform import Signed
from mcs_sim.simulation.world import World
from mcs_sim.solvers.best_response import Effort, Responder
from mcs_sim.solvers.relaxation import upper_bound
from mcs_sim.sources.population import build_population, notes_on

_TEAM = ["team_size", "risk", "reason"]


def plan(
    scenario: ScenarioLike = "paper",
    *,
    policy: PolicyLike | None = None,
    seed: int | None = None,
    bound: bool = False,
) -> PlanReport:
    """The contracts that a run of this scenario signs first, and why other tasks get none.

    The result has the `teams`, a reason for each task that is `unplanned`, and the plan's
    `expected_welfare` in a slot. Its `roster` has a row for each contract. With `bound`, it also
    has an `upper_bound`, which the expected welfare of no plan exceeds. The other arguments are
    those of `run`.

    Examples:
        >>> few = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 12})
        >>> report = mcs_sim.plan(few)
        >>> len(report.teams), len(report.unplanned)
        (4, 4)
        >>> next(iter(report.unplanned.items()))
        ('t1', 'quality risk: no affordable team keeps quality risk within 0.2')
    """
    resolved, mechanism = resolve(scenario, policy, seed)
    population = build_population(resolved)
    world = World(resolved, population, mechanism, Discard())
    signed = world.first_plan()
    notes = [*notes_on(population, resolved), *world.notes()]
    market, appraisal = signed.market, signed.appraisal
    task_ids, worker_ids = market.tasks.id, market.workers.id
    tasks = pd.DataFrame(vars(appraisal) | {"task": task_ids})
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
        upper_bound=_bound(signed, notes) if bound else None,
        search_gap=world.search_gap,
        seconds=signed.seconds,
        tasks=tasks,
        notes=notes,
        roster=_roster(signed, tasks),
    )


def _roster(signed: Signed, tasks: pd.DataFrame) -> pd.DataFrame:
    market, contracts = signed.market, np.sort(signed.contracts)
    members = {
        "worker": [market.workers.id[worker] for worker in market.pairs.worker[contracts]],
        "payment": market.pairs.payment[contracts],
    }
    rows = tasks[["task"]].join(pd.DataFrame(members, index=market.pairs.task[contracts]))
    teams = tasks[["size", "quality_risk", "reason"]].set_axis(_TEAM, axis=1)
    return rows.join(teams).reset_index(drop=True)


def _bound(signed: Signed, notes: list[str]) -> float:
    market, appraisal = signed.market, signed.appraisal
    effort = Effort(market.effort.work_limit, approximate=True)  # a cut search still bounds
    if signed.plan.payment is not None:
        notes.append("This plan has its own prices, so its upper bound is for any, at any risk.")
        least = np.minimum(market.pairs.cost, market.pairs.payment)[market.willing]
        cheap = with_payments(market, market.willing, least)
        return upper_bound(Responder(cheap, 1.0, effort), market.willing)
    if market.outlook is not None:  # whose risks the bound's search does not know
        notes.append("Under a forecast, the upper bound is for plans that ignore the risk bounds.")
        return upper_bound(Responder(market, 1.0, effort), market.eligible)
    too_risky = appraisal.quality_risk[appraisal.size > 0] > tolerable(market.risk_limit)
    within = not too_risky.any() and np.isin(signed.contracts, market.contractable).all()
    if within or signed.plan.keeps_risk_bounds:
        return upper_bound(Responder(market, market.risk_limit, effort), market.contractable)
    notes.append("This plan breaks a risk bound, so its upper bound is for plans that ignore them.")
    return upper_bound(Responder(market, 1.0, effort), market.eligible)
