"""Planning under a forecast, so that every team is within the risk bound in every slot."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcs_sim.model.market import Ints, no_pairs
from mcs_sim.model.outlook import Outlook
from mcs_sim.model.quality import expected_welfare
from mcs_sim.model.tolerance import spendable, tolerable
from mcs_sim.policies.protocol import MarketView, Plan
from mcs_sim.solvers.game import Move
from mcs_sim.solvers.reasons import Reason

_TRIED = 3
"""How many of the likeliest free candidates a step of mending tries."""


def plan_ahead(search: Callable[[MarketView], Plan], market: MarketView) -> Plan:
    """The search plans one cautious slot. Then each team's own risks decide whether it stands."""
    outlook = market.outlook
    if outlook is None:
        return search(market)
    limit = outlook.limit_before_correction(market.risk_limit)
    cautious = replace(outlook.cautious(market), risk_limit=limit, outlook=None)
    plan, table = search(cautious), market.pairs
    teams, candidates = table.by_task(np.asarray(plan.pairs)), table.by_task(market.contractable)
    moves, reasons = list(plan.moves), dict(plan.reasons)
    free = np.ones(len(market.workers), dtype=bool)
    free[table.worker[np.asarray(plan.pairs)]] = False
    risks = {task: outlook.risks(market, team).max() for task, team in teams.items()}
    # The worst first, so that a team that must go frees its workers for those that can be saved.
    for task in sorted(risks, key=risks.__getitem__, reverse=True):
        if risks[task] <= tolerable(market.risk_limit):
            break
        before = teams[task]
        free[table.worker[before]] = True
        own = candidates[task][free[table.worker[candidates[task]]]]
        worth = cautious.workers.arrival_prob[table.worker[own]] * cautious.pairs.quality[own]
        teams[task] = team = _mended(
            outlook, market, before, own[np.argsort(-worth, kind="stable")]
        )
        free[table.worker[team]] = False
        gain = expected_welfare(cautious, task, team) - expected_welfare(cautious, task, before)
        moves.append(Move(task, team, gain + (moves[-1].potential if moves else 0)))
        if not len(team):
            detail = f"no team was found whose risk is within {market.risk_limit:g} in every slot"
            reasons[task] = Reason("quality risk", detail)
    pairs = np.concatenate([no_pairs(), *teams.values()])
    return replace(plan, pairs=np.sort(pairs), moves=moves, reasons=reasons, believed_prob=None)


def _mended(outlook: Outlook, market: MarketView, team: Ints, ranked: Ints) -> Ints:
    """Add or swap one worker at a time while the worst slot's risk falls. Nobody, if that fails."""
    payment, task = market.pairs.payment, market.pairs.task[team[0]]
    budget, risk = spendable(market.tasks.budget[task]), outlook.risks(market, team).max()
    while risk > tolerable(market.risk_limit):
        others, trials = ranked[~np.isin(ranked, team)], []
        for kept in (team, *(np.delete(team, place) for place in range(len(team)))):
            fits = others[payment[others] + payment[kept].sum() <= budget]
            trials += [np.sort(np.append(kept, pair)) for pair in fits[:_TRIED]]
        worst = [outlook.risks(market, trial).max() for trial in trials]
        if not worst or min(worst) > risk - 1e-3:
            return no_pairs()
        team, risk = trials[int(np.argmin(worst))], min(worst)
    return team
