"""A partial team's expected quality, and a bound on the value of its completions."""

import numpy as np

from mcs_sim.model.market import Floats
from mcs_sim.solvers.kernel.compiling import lean
from mcs_sim.solvers.kernel.table import (
    ARRIVAL,
    CHARGE,
    CLOSE,
    PAYMENT,
    QUALITY,
    SCORE,
    THRIFT,
    UTILITY,
    Columns,
    Goal,
    keep_from,
    row_sum,
    select,
)

# Rows of a partial team's state, by the number n of its members who arrive.
CHANCE, MASS = range(2)  # P(n) and E[Σq; n]


@lean
def join(state: Floats, depth: int, quality: float, arrival: float) -> None:
    """Derive the state at depth + 1 from the state at depth and one more member."""
    for n in range(depth + 2):
        chance = mass = 0.0
        if n <= depth:
            chance = (1 - arrival) * state[depth, CHANCE, n]
            mass = (1 - arrival) * state[depth, MASS, n]
        if n > 0:
            chance += arrival * state[depth, CHANCE, n - 1]
            mass += arrival * (state[depth, MASS, n - 1] + quality * state[depth, CHANCE, n - 1])
        state[depth + 1, CHANCE, n] = chance
        state[depth + 1, MASS, n] = mass


@lean
def quality_with(state: Floats, depth: int, extra: int, quality: float, goal: Goal) -> float:
    """E[Q] of the partial team when `extra` more workers of one quality arrive for certain."""
    expected = 0.0
    certain = goal.base_size + extra
    for n in range(0 if certain else 1, depth + 1):
        total = state[depth, MASS, n] + extra * quality * state[depth, CHANCE, n]
        expected += total / (1 + (n + certain - 1) * goal.redundancy)
    return expected


@lean
def _linearise(
    table: Floats, pool: Columns, count: int, state: Floats, depth: int, seats: int, goal: Goal
) -> float:
    """Fill UTILITY and return a constant, such that no completion beats constant + Σ UTILITY.

    First give every recruit the pool's best quality z. E[Q] is then E[φ(m)] over the number m of
    recruits who arrive, and any line above φ bounds that by a sum of their π. Then take back what
    was given: recruit j loses π_j(z − q_j)·E[1/(1 + ζ·others who arrive)], and by Jensen's
    inequality that expectation is least when the other recruits count as the pool's highest π.
    The bound is exact with one seat left, with ζ = 0, and when every π is 1.
    """
    best_quality = best_arrival = 0.0
    for position in range(count):
        best_quality = max(best_quality, table[QUALITY, pool[position]])
        best_arrival = max(best_arrival, table[ARRIVAL, pool[position]])
    likely = min(int(seats * best_arrival), seats - 1)
    slope = quality_with(state, depth, likely + 1, best_quality, goal)
    slope -= quality_with(state, depth, likely, best_quality, goal)
    intercept = -np.inf
    for m in range(seats + 1):
        intercept = max(intercept, quality_with(state, depth, m, best_quality, goal) - slope * m)
    share, others = 0.0, goal.base_size + (seats - 1) * best_arrival
    for n in range(depth + 1):
        share += state[depth, CHANCE, n] / (1 + goal.redundancy * (n + others))
    for position in range(count):
        j = pool[position]
        added = table[ARRIVAL, j] * (slope - share * (best_quality - table[QUALITY, j]))
        table[UTILITY, j] = goal.quality_value * added - table[CHARGE, j]
    return goal.quality_value * intercept


@lean
def price_budget(
    table: Floats, pool: Columns, count: int, seats: int, money: float, enough: float, top: Columns
) -> tuple[float, float]:
    """Bound Σ UTILITY over affordable completions; `top` comes in as the cheapest one.

    For any price λ ≥ 0 on money, λ·money plus the best sum of SCORE = UTILITY − λ·payment is a
    bound. λ moves to where the last affordable and the last unaffordable choice score alike, until
    the bound stops falling or is below `enough`. `top` goes out as the best by SCORE. Returns
    the bound and λ.
    """
    cheap_utility = row_sum(table, UTILITY, top, seats)
    cheap_payment = row_sum(table, PAYMENT, top, seats)
    dear_utility = dear_payment = price = bound = 0.0
    for attempt in range(8):
        for position in range(count):
            j = pool[position]
            table[SCORE, j] = table[UTILITY, j] - price * table[PAYMENT, j]
        select(table, SCORE, pool, count, seats, top)
        utility, payment = row_sum(table, UTILITY, top, seats), row_sum(table, PAYMENT, top, seats)
        bound = utility + price * (money - payment)
        if bound < enough or (price == 0 and payment <= money):
            break
        if attempt == 7 or (
            attempt and bound <= dear_utility + price * (money - dear_payment) + 1e-9
        ):
            break
        if payment > money:
            dear_utility, dear_payment = utility, payment
        else:
            cheap_utility, cheap_payment = utility, payment
        price = max((dear_utility - cheap_utility) / (dear_payment - cheap_payment), 0.0)
    return bound, price


@lean
def bound_node(
    table: Floats,
    pool: Columns,
    count: int,
    state: Floats,
    team: Columns,
    depth: int,
    seats: int,
    enough: float,
    goal: Goal,
    top: Columns,
    narrowed: bool,
) -> tuple[float, int]:
    """Bound the node's value, and drop the candidates with whom it cannot reach `enough`.

    If `narrowed`, the bound is the sum that `narrow` left in CLOSE.
    """
    if count < seats:
        return -np.inf, count
    money = goal.budget - row_sum(table, PAYMENT, team, depth)
    select(table, THRIFT, pool, count, seats, top)
    spare = money - row_sum(table, PAYMENT, top, seats)
    if spare < 0:
        return -np.inf, count
    # A candidate must be affordable beside the cheapest others.
    count = keep_from(table, THRIFT, table[THRIFT, top[seats - 1]] - spare, pool, count)
    if narrowed:
        base = row_sum(table, CLOSE, team, depth)
        for position in range(count):
            table[UTILITY, pool[position]] = table[CLOSE, pool[position]]
    else:
        base = _linearise(table, pool, count, state, depth, seats, goal)
        base -= row_sum(table, CHARGE, team, depth)
    bound = base + price_budget(table, pool, count, seats, money, enough - base, top)[0]
    if bound < enough:
        return -np.inf, count
    # Taking a candidate from outside `top` displaces its weakest, and lowers the bound by as much.
    least = table[SCORE, top[seats - 1]] - (bound - enough)
    return bound, keep_from(table, SCORE, least, pool, count)
