"""When contracts cost more welfare than their saving in messages is worth.

Nobody who keeps a contract can be dropped, so a poor one can only be mended by transfers.
"""

import numpy as np

from mcs_sim.model.market import Ints, no_pairs
from mcs_sim.model.quality import welfare
from mcs_sim.model.transfers import after_moves, pairs_of_same_workers, transfer_payment
from mcs_sim.policies.protocol import MarketView
from mcs_sim.policies.roll_call import requests_that_fit, unheard
from mcs_sim.solvers.reshuffling import reshuffle

_LOST, _LOST_IF_MOVING = 0.2, 0.5
"""If more than such a share of offers would never be answered, even a poor contract is better."""
_MOST_COST = 0.015
"""The share of the welfare that contracts may cost in a rehearsal."""
_REHEARSALS, _SWEEPS = 3, 2


def against_any_contracts(market: MarketView) -> str:
    """The reason not to plan, if there is one."""
    conditions = market.conditions
    lost = unheard(conditions, conditions.recruiting_s)
    if conditions.workers_move and not market.outlook and lost <= _LOST_IF_MOVING:
        return "workers move away from the places that a plan rests on"
    if requests_that_fit(conditions, conditions.recruiting_s) < 3 and lost <= _LOST:
        return "replies are too slow to mend the teams afterwards"
    return ""


def keep_out_better_workers(market: MarketView, contracts: Ints) -> bool:
    """Rehearse a few slots with and without the contracts, with attendance drawn as believed."""
    held = free = 0.0
    for _ in range(_REHEARSALS if len(contracts) else 0):
        comes = market.rng.random(len(market.workers)) < market.workers.arrival_prob
        signed, present = (p[comes[market.pairs.worker[p]]] for p in (contracts, market.eligible))
        held += _best_welfare(market, signed, np.setdiff1d(present, signed))
        free += _best_welfare(market, no_pairs(), present)
    heard = 1 - unheard(market.conditions, market.conditions.recruiting_s)
    return held < (1 - _MOST_COST) * heard * free


def _best_welfare(market: MarketView, serving: Ints, others: Ints) -> float:
    payments = transfer_payment(market, others, pairs_of_same_workers(market, others, serving))
    taken = reshuffle(market, serving, others, payments, price=0, bonus=0, sweeps=_SWEEPS)
    return welfare(market, after_moves(market, serving, taken))
