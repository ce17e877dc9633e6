"""Why a task has no contract, and which tasks compete for too few workers."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import NOBODY, Ints, Market, no_pairs
from mcs_sim.model.risk import margins, risk_between
from mcs_sim.model.tolerance import spendable, tolerable
from mcs_sim.solvers.best_response import Responder
from mcs_sim.solvers.game import Game

WORKERS_TAKEN = "workers taken"
_EXACT_HELPERS = 24
_ANY_TEAM = 1e30


class Reason(NamedTuple):
    label: str
    detail: str


class Rivalry(NamedTuple):
    """Tasks linked by the workers that they need. The `starved` ones went without."""

    tasks: list[int]
    starved: list[int]
    workers: list[int]


def explain(
    game: Game, responder: Responder, eligible: Ints, mismatch_rule: str
) -> dict[int, Reason]:
    """A reason for each task without a team. `eligible` includes pairs that mismatch risk bars."""
    willing = game.market.pairs.by_task(eligible)
    # Any feasible team settles a reason, so the search need not prove that it has the best.
    responder = Responder(
        game.market, responder.risk_limit, replace(responder.effort, haste=_ANY_TEAM, gaps=[])
    )
    return {
        task: _reason(game, responder, task, willing.get(task, no_pairs()), mismatch_rule)
        for task in range(len(game.market.tasks))
        if task not in game.teams
    }


def _reason(
    game: Game, responder: Responder, task: int, willing: Ints, mismatch_rule: str
) -> Reason:
    market, limit = game.market, responder.risk_limit
    if not len(willing):
        return Reason(
            "no candidates", "no worker reported willing at a payment that covers its cost"
        )
    if task not in game.candidates:
        return Reason("mismatch risk", f"every contract is forbidden, since {mismatch_rule}")
    allowed, budget = game.candidates[task], float(market.tasks.budget[task])
    cheapest = market.pairs.payment[allowed].min()
    if cheapest > spendable(budget):
        return Reason(
            "budget", f"the lowest payment, {cheapest:g}, is over the budget of {budget:g}"
        )
    idle_team, idle_ceiling = responder.search(task, game.available(task), -math.inf, None, None)
    if idle_team is None and idle_ceiling > -math.inf:
        return Reason("search limit", "the search was cut short before it found a feasible team")
    best_team = responder.search(task, allowed, -math.inf, None, None)[0]
    if best_team is not None:
        if len(best_team.pairs) and (idle_team is None or not len(idle_team.pairs)):
            return Reason(WORKERS_TAKEN, "each team that would do needs a worker of another task")
        return Reason("no gain", "no feasible team of idle workers is worth more than it costs")
    if len(willing) > len(allowed) and responder.best(task, willing) is not None:
        return Reason(
            "mismatch risk", f"the workers that it needs are barred, since {mismatch_rule}"
        )
    # With money no object, the safest team holds everyone who helps.
    if risk_between(market, task, _helpers(market, task, allowed), _EXACT_HELPERS)[1] <= tolerable(
        limit
    ):
        return Reason("budget", f"keeping quality risk within {limit:g} costs more than {budget:g}")
    return Reason("quality risk", f"no affordable team keeps quality risk within {limit:g}")


def _helpers(market: Market, task: int, candidates: Ints) -> Ints:
    margin, _ = margins(market, task, candidates)
    arrives = market.workers.arrival_prob[market.pairs.worker[candidates]] > 0
    helpers: Ints = candidates[(margin > 0) & arrives]
    return helpers


def rivalries(game: Game, reasons: dict[int, Reason]) -> list[Rivalry]:
    """Components of the graph that joins each starved task to the affordable workers who would
    help it, and those workers to the tasks that hold them."""
    market = game.market
    starved = {task for task, reason in reasons.items() if reason.label == WORKERS_TAKEN}
    if not starved:
        return []
    groups = np.arange(len(market.tasks))  # each task's, by its lowest task
    needed_by = np.full(len(market.workers), NOBODY)
    for task in starved:
        helpers = _helpers(market, task, game.candidates[task])
        affordable = market.pairs.payment[helpers] <= spendable(market.tasks.budget[task])
        workers = market.pairs.worker[helpers[affordable]]
        rivals = np.concatenate([[task], game.holder[workers], needed_by[workers]])
        needed_by[workers], joined = task, groups[rivals[rivals != NOBODY]]
        is_joined = np.zeros(len(groups), dtype=bool)
        is_joined[joined] = True
        groups[is_joined[groups]] = joined.min()
    of_worker, found = np.where(needed_by == NOBODY, NOBODY, groups[needed_by]), []
    for group in np.unique(of_worker[of_worker != NOBODY]):
        tasks, members = (np.flatnonzero(own == group).tolist() for own in (groups, of_worker))
        found.append(Rivalry(tasks, [task for task in tasks if task in starved], members))
    return found
