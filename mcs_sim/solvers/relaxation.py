"""The bound on a plan's welfare that prices on the workers prove.

At any prices u ≥ 0, no plan is worth more than Σu + Σ_tasks max(0, best priced value). The auction
only chooses the prices, and exact searches give the values, so the bound is sound whenever it
stops. At the best prices it is the linear relaxation of choosing one team a task.
"""

import math

from mcs_sim.model.market import Ints
from mcs_sim.solvers.auction import CLOSE, Auction
from mcs_sim.solvers.best_response import Responder

_PRECISION, _ROUNDS = 3e-5, 200
_MOST_PROOFS = 6
_STEPS = 300_000, 30_000_000  # for one search at first, and if that leaves too much open


def upper_bound(responder: Responder, usable: Ints) -> float:
    """An expected welfare that no plan over the usable pairs exceeds."""
    if not len(usable):
        return 0.0
    auction, bound = Auction(responder.market, usable, responder.risk_limit), math.inf
    steps = [min(limit, responder.effort.work_limit) for limit in _STEPS]
    for _ in range(_MOST_PROOFS):
        auction.settle(_PRECISION, _ROUNDS)
        proven, missed = auction.ceiling(steps, proven=True)
        bound = min(bound, proven)
        if missed <= CLOSE * bound:
            break
        auction.reheat()  # the prices must make room for the teams that were missed
    return bound
