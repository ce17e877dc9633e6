"""What a plan promises each task, by the market's team rule and the plan's own beliefs."""

from dataclasses import dataclass

import numpy as np

from mcs_sim.model.market import Floats, Ints, no_pairs
from mcs_sim.model.quality import expected_welfare
from mcs_sim.model.risk import quality_risk
from mcs_sim.policies.protocol import MarketView, Plan
from mcs_sim.solvers.reasons import Reason

_NO_REASON_GIVEN = Reason("not planned", "the policy signed no contract for this task")


@dataclass(frozen=True)
class Appraisal:
    """The columns of the `plans` table."""

    task: Ints
    size: Ints
    expected_welfare: Floats
    quality_risk: Floats
    bounded: bool
    reason: np.ndarray
    detail: np.ndarray
    rivalry: Floats


def appraise(market: MarketView, plan: Plan, contracts: Ints) -> tuple[Appraisal, Floats]:
    """With it come the promises: a row of risks for each slot, or one row for all."""
    count = len(market.tasks)
    outlook, welfare = market.outlook, np.zeros(count)
    risks = np.empty((len(outlook.chances) if outlook else 1, count))
    reason, detail = np.full((2, count), None)
    teams = market.pairs.by_task(contracts)
    for task in range(count):
        if task in teams:
            welfare[task] = expected_welfare(market, task, teams[task])
        else:
            reason[task], detail[task] = plan.reasons.get(task, _NO_REASON_GIVEN)
        team = teams.get(task, no_pairs())
        risks[:, task] = (
            outlook.risks(market, team)
            if outlook and len(team)
            else quality_risk(market, task, team)
        )
    rivalry = np.full(count, np.nan)
    for number, group in enumerate(plan.rivalries):
        rivalry[group.tasks] = number
    size = market.size_by_task(contracts)
    bounded = bool(plan.keeps_risk_bounds)
    risk = risks.mean(axis=0)
    return Appraisal(np.arange(count), size, welfare, risk, bounded, reason, detail, rivalry), risks
