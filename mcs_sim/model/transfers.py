"""Moving a worker who is serving to another task: its pay, and which moves of a wave can stand."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mcs_sim.model.market import NOBODY, Floats, Ints, Market
from mcs_sim.model.tolerance import spendable

AnyMarket = TypeVar("AnyMarket", bound=Market)


def pairs_of_same_workers(market: Market, pairs: Ints, *among: Ints) -> Ints:
    """For each pair, its worker's pair in the first of these groups that has one, or NOBODY."""
    by_worker = np.full(len(market.workers), NOBODY)
    for group in reversed(among):
        by_worker[market.pairs.worker[group]] = group
    return by_worker[market.pairs.worker[pairs]]


def transfer_payment(market: Market, pairs: Ints, hired_as: Ints) -> Floats:
    """The larger of each pair's payment and what keeps the utility of the pair `hired_as`.

    A worker who was hired as NOBODY has nothing to keep.
    """
    table, hired_as = market.pairs, np.where(hired_as == NOBODY, pairs, hired_as)
    # In this order the sum is exact for a worker who returns to its first task.
    kept = table.payment[hired_as] + (table.cost[pairs] - table.cost[hired_as])
    return np.maximum(table.payment[pairs], kept)


def with_payments(market: AnyMarket, pairs: ArrayLike, payments: ArrayLike | None) -> AnyMarket:
    """The market with these pairs' payments changed, if any are given, for all sums to follow."""
    if payments is None:
        return market
    payment = market.pairs.payment.copy()
    payment[np.asarray(pairs)] = payments
    return replace(market, pairs=replace(market.pairs, payment=payment))


def after_moves(market: Market, serving: Ints, moves: Ints) -> Ints:
    """The serving pairs once the workers of `moves` have taken those pairs instead."""
    stays = pairs_of_same_workers(market, serving, moves) == NOBODY
    return np.concatenate([serving[stays], moves])


def overspent(market: Market, serving: Ints) -> Ints:
    """The tasks whose budget these pairs would exceed."""
    spent = market.total_by_task(serving, market.pairs.payment)
    return np.flatnonzero(spent > spendable(market.tasks.budget))


def affordable_moves(market: Market, serving: Ints, accepted: Ints) -> Ints:
    """The accepted moves that can stand, when others of their wave have failed.

    A task that would overspend loses the last move into it. That worker stays where it was, which
    may overspend another task in turn. At worst nobody moves, and that was within every budget.
    """
    while len(accepted):
        tasks = overspent(market, after_moves(market, serving, accepted))
        into = np.flatnonzero(np.isin(market.pairs.task[accepted], tasks))
        if not len(into):
            break
        accepted = np.delete(accepted, into[-1])
    return accepted
