"""The bound on a plan's welfare that prices on the workers prove.

At any prices u ≥ 0, no plan is worth more than Σu + Σ_tasks max(0, best priced value). The auction
only chooses the prices, and exact searches give the values, so the bound is sound whenever it
stops. At the best prices it is the linear relaxation of choosing one team a task.
"""

import math
from dataclasses import replace

import numpy as np

from mcs_sim.model.market import Ints
from mcs_sim.solvers.auction import Auction
from mcs_sim.solvers.best_response import Responder, Team

_PRECISION, _ROUNDS = 3e-5, 200
_CLOSE = 1e-4  # of the bound: what the auction may have missed, or cut searches may leave open
_MOST_PROOFS = 6
_REHEATING = 30
_STEPS = 300_000, 30_000_000  # for one search at first, and if that leaves too much open


def upper_bound(responder: Responder, usable: Ints) -> float:
    """An expected welfare that no plan over the usable pairs exceeds."""
    auction, bound = Auction(responder.market, usable, responder.risk_limit), math.inf
    for _ in range(_MOST_PROOFS):
        auction.settle(_PRECISION, _ROUNDS)
        proven, missed = _prove(auction, responder)
        bound = min(bound, proven)
        if missed <= _CLOSE * bound:
            break
        auction.step *= _REHEATING  # the prices must make room for the teams that were missed
    return bound


def _prove(auction: Auction, responder: Responder) -> tuple[float, float]:
    """The bound at the auction's prices, and how much its own searches had missed."""
    market, prices = responder.market, auction.prices
    estimate = auction.estimate().found
    reached = auction.surplus
    ceilings = np.full(len(reached), math.inf)
    for steps in _STEPS:
        steps = min(steps, responder.effort.work_limit)
        effort = replace(responder.effort, work_limit=steps, approximate=True, narrowing=True)
        tasks = np.flatnonzero(ceilings - reached > _CLOSE * estimate / len(reached))
        answers = Responder(market, responder.risk_limit, effort).search_each(
            tasks, auction.candidates, reached[tasks].tolist(), None, prices
        )
        for task, (team, ceiling) in zip(tasks.tolist(), answers, strict=True):
            ceilings[task] = min(ceilings[task], ceiling)
            if team is not None:
                reached[task], paid = team.value, prices[market.pairs.worker[team.pairs]].sum()
                auction.shelve(task, Team(team.pairs, team.value + paid))
    return float(prices.sum() + ceilings.sum()), float(prices.sum() + reached.sum() - estimate)
