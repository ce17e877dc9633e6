"""Rounding the auction's prices into a plan that is a constrained equilibrium."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import Ints, Market
from mcs_sim.model.tolerance import NO_GAIN
from mcs_sim.solvers.aspire_off import aspire_off, repair_feasibility, settle
from mcs_sim.solvers.auction import Auction
from mcs_sim.solvers.best_response import Responder, Team
from mcs_sim.solvers.game import Game

_PRECISION = 1e-4
_NO_MORE_TO_GAIN = 2e-5  # of the estimate
_START_STEPS = 2_000_000  # for each of ASPIRE-Off's searches, whose plan is only a fallback
_CHECK_STEPS = 100_000  # for each search that sharpens the last estimate
_FIRST_FRICTION = 1e-3  # of a worker's worth
_PACES = 0.3, 0.1, 0.2  # a dive's step as a share of its friction; no one pace suits all markets
_GROWTH, _FEW_AMISS = 0.1, 4
_PATIENT_ROUNDS, _MOST_ROUNDS = 120, 200

Teams = dict[int, Team]


class Planned(NamedTuple):
    game: Game
    settled: bool
    """Whether the prices came to rest within the rounds allowed."""
    shortfall: float
    """How far the plan is below the estimate of the best, as a share of that."""


def dive_for_plan(
    responder: Responder, usable: Ints, *, coverage_first: bool, rounds: int, dives: int
) -> Planned:
    """The best of ASPIRE-Off's plan and the rounded ones. The limits count work, never seconds."""
    market, risk_limit, effort = responder.market, responder.risk_limit, responder.effort
    # The start steers the auction, so it stays plain for a seed to keep its plan.
    steps = min(effort.work_limit, _START_STEPS)
    brief = replace(effort, work_limit=steps, approximate=True, plain=True, gaps=[])
    start = _teams(aspire_off(Responder(market, risk_limit, brief), usable))
    bonus = _coverage_bonus(market, start) if coverage_first else 0.0
    auction = Auction(market, usable, risk_limit, bonus)
    best, settled = _improve(auction, market, start, bonus, rounds, dives)
    if coverage_first:
        # Prices that decide which tasks go without are too coarse to share out the workers well.
        chosen = usable[np.isin(market.pairs.task[usable], list(best))]
        second = Auction(market, chosen, risk_limit, bonus)
        best, _ = _improve(second, market, best, bonus, rounds, dives)

    game = Game(market, usable)
    exact = Responder(market, risk_limit, replace(effort, narrowing=True))
    for task in sorted(best):
        game.move(task, best[task])
    settle(game, exact)
    if coverage_first:
        repair_feasibility(game, exact)
        settle(game, exact)
    best = _teams(game)
    # With the plan's own teams in it, the estimate cannot fall below the plan and pass for success.
    for task, team in best.items():
        auction.shelve(task, team)
    hope, _ = auction.ceiling([_CHECK_STEPS], proven=False)
    return Planned(game, settled, (hope - _score(best, bonus)) / hope if hope > NO_GAIN else 0.0)


def _improve(
    auction: Auction, market: Market, best: Teams, bonus: float, rounds: int, dives: int
) -> tuple[Teams, bool]:
    """A plan no worse than `best`, and whether the prices came to rest."""
    for task, team in best.items():
        auction.shelve(task, team)
    auction.estimate()
    settled = auction.settle(_PRECISION, rounds)
    hope, friction = auction.estimate(), math.inf
    for pace in islice(cycle(_PACES), dives):
        teams, final = _dive(auction, market, friction, pace)
        best, friction = _cross(market, best, teams, bonus > 0), min(friction, final)
        if hope - _score(best, bonus) <= _NO_MORE_TO_GAIN * abs(hope - bonus * len(best)):
            break
    return best, settled


def _score(teams: Teams, bonus: float) -> float:
    return sum(team.value + bonus for team in teams.values() if len(team.pairs))


def _teams(game: Game) -> Teams:
    return {task: Team(pairs, game.values[task]) for task, pairs in game.teams.items()}


def _dive(auction: Auction, market: Market, enough: float, pace: float) -> tuple[Teams, float]:
    """Raise the friction until the tasks stop wanting each other's workers. Return that level too.

    `enough` is the least that has ended a dive. The first dive hurries, to find that out.
    """
    auction.restart()
    first = enough == math.inf
    friction = _FIRST_FRICTION * auction.worth if first else enough / 10
    for done in range(_MOST_ROUNDS):
        amiss = auction.haggle(friction, pace * friction)
        if not amiss:
            break
        # The last few clashes move from task to task in search of room, which takes time.
        hurry = 2 if first or done > _PATIENT_ROUNDS else min(amiss / _FEW_AMISS, 1)
        friction *= 1 + _GROWTH * hurry
    teams, taken = {}, np.zeros(len(market.workers), dtype=bool)
    for task, team in auction.teams().items():
        workers = market.pairs.worker[team.pairs]
        if not taken[workers].any():
            teams[task], taken[workers] = team, True
    return teams, max(friction, _FIRST_FRICTION * auction.worth)


def _cross(market: Market, old: Teams, new: Teams, coverage_first: bool) -> Teams:
    """The better of two plans in each group of tasks that trade workers only among themselves."""
    crossed: Teams = {}
    for group in _trading_groups(market, old, new):
        kept, offered = ({t: plan[t] for t in sorted(group) if t in plan} for plan in (old, new))
        more = len(offered) - len(kept) if coverage_first else 0
        gain = sum(team.value for team in offered.values()) - sum(t.value for t in kept.values())
        crossed |= offered if (more, gain) > (0, NO_GAIN) else kept
    return crossed


def _trading_groups(market: Market, old: Teams, new: Teams) -> Iterator[list[int]]:
    partners: dict[int, list[int]] = {task: [] for task in sorted(old | new)}
    holder: dict[int, int] = {}
    for task, team in [*old.items(), *new.items()]:
        for worker in market.pairs.worker[team.pairs].tolist():
            if (other := holder.setdefault(worker, task)) != task:
                partners[task].append(other)
                partners[other].append(task)
    while partners:
        group, waiting = [], [next(reversed(partners))]
        while waiting:
            if (task := waiting.pop()) in partners:
                group.append(task)
                waiting += partners.pop(task)
        yield group


def _coverage_bonus(market: Market, start: Teams) -> float:
    """The worth of several teams. More would drown the welfare in the prices."""
    richest = max((abs(team.value) for team in start.values()), default=0.0)
    return 4 * (richest + float(market.tasks.budget.max(initial=0))) + 1
