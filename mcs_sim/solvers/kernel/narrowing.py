"""A close bound on all teams of one size, and the candidates who could be in a good one.

Good prices make many teams nearly equal, and a node's own bound is then too loose to tell them
apart. This one is close however large the team is. With x = π·q and Π the team's Σπ:

1. E[Q] ≤ Σ x_j·H(Π − π_j), where H(y) is `share_among` others of equal π that sum to y.
2. H is convex, so while Π is within a slice [low, high], H lies below a chord α − β·y.
3. That leaves the product −β·Π·Σx. For any τ it is −β·τ·size·Π − β·Σ Π·(x_j − τ), and in the last
   sum each Π can give way to the end of the slice that is the more favourable.

The result is a sum over the members. Slices are halved until step 3 gives away little.

Every team that is good enough has its Π between the lowest and the highest slice that remain. So
the sum for that one wide slice bounds them all, and the search can use it at every node.
"""

import numpy as np

from mcs_sim.model.market import Floats
from mcs_sim.solvers.kernel.compiling import ZERO, compiled, lean
from mcs_sim.solvers.kernel.table import (
    ARRIVAL,
    CHARGE,
    CLOSE,
    COLUMN,
    PAYMENT,
    QUALITY,
    SCORE,
    THRIFT,
    UTILITY,
    WANTED,
    Columns,
    Goal,
    keep_from,
    row_sum,
    select,
)
from mcs_sim.solvers.kernel.tangent import share_among
from mcs_sim.solvers.kernel.value import price_budget

_LOOSENESS = 3e-4  # of a team's ω·E[Q]
_MOST_HALVINGS, _PIVOTS = 10, 9


@lean
def _bound_slice(
    table: Floats,
    pool: Columns,
    count: int,
    cheapest: Columns,
    low: float,
    high: float,
    pivot: float,
    enough: float,
    goal: Goal,
    top: Columns,
) -> tuple[float, float, float]:
    """Bound a slice, starting from τ = `pivot`. Return the best τ too, and about how much halving
    the slice could gain, or 0 if that is little."""
    size, others = len(top), len(top) - 1
    least, most, stride = 1.0, 0.0, 0.0
    for position in range(count):
        j = pool[position]
        least, most = min(least, table[ARRIVAL, j]), max(most, table[ARRIVAL, j])
        stride = max(stride, abs(table[ARRIVAL, j] * table[QUALITY, j] - pivot) / 2)
    fewest, fullest = max(low - most, others * least), min(high - least, others * most)
    level = share_among(others, fewest / max(others, 1), ZERO, goal.redundancy)
    slope = 0.0
    if fullest > fewest + 1e-9:
        slope = level - share_among(others, fullest / others, ZERO, goal.redundancy)
        slope /= fullest - fewest
    lowest, best_pivot, bound, loose = np.inf, pivot, np.inf, 0.0
    for attempt in range(_PIVOTS + 1):
        if attempt == _PIVOTS:  # so that SCORE and `top` go out as the best τ makes them
            pivot = best_pivot
        for position in range(count):
            j = pool[position]
            arrival = table[ARRIVAL, j]
            supply = arrival * table[QUALITY, j]
            crowding = pivot * size * arrival + (low if supply > pivot else high) * (supply - pivot)
            worth = supply * (level + slope * (fewest + arrival)) - slope * crowding
            table[UTILITY, j] = goal.quality_value * worth - table[CHARGE, j]
        for seat in range(size):
            top[seat] = cheapest[seat]
        bound = price_budget(table, pool, count, size, goal.budget, enough, top)[0]
        excess = spread = total = 0.0
        for j in top:
            supply = table[ARRIVAL, j] * table[QUALITY, j]
            excess += size * table[ARRIVAL, j] - (low if supply > pivot else high)
            spread, total = spread + abs(supply - pivot), total + supply
        loose = slope * (high - low) * (spread / 2 + total / 50)
        loose = goal.quality_value * loose if loose > _LOOSENESS * level * total else 0.0
        if bound < enough or slope == 0 or attempt == _PIVOTS:
            break
        if bound < lowest:
            lowest, best_pivot = bound, pivot
        pivot += stride if excess > 0 else -stride
        stride *= 0.55
    return bound, pivot, loose


@compiled
def narrow(
    table: Floats, pool: Columns, count: int, size: int, enough: float, goal: Goal, rough: float
) -> tuple[float, int]:
    """Bound the teams of `size`, and drop the candidates with whom none can reach `enough`.

    Some team of that size must be affordable, and nobody may be serving already. A slice is left
    whole if halving could gain no more than the share `rough` of its lead over `enough`.
    """
    top, cheapest = np.empty(size, COLUMN), np.empty(size, COLUMN)
    select(table, THRIFT, pool, count, size, cheapest)
    pivot = 0.0
    for position in range(count):
        j = pool[position]
        table[WANTED, j], table[SCORE, j] = 0.0, -table[ARRIVAL, j]
        pivot += table[ARRIVAL, j] * table[QUALITY, j] / count
    slices = np.empty((_MOST_HALVINGS + 2, 4))  # a stack of low, high, τ and halvings
    select(table, SCORE, pool, count, size, top)
    slices[0, 0] = row_sum(table, ARRIVAL, top, size)
    select(table, ARRIVAL, pool, count, size, top)
    slices[0, 1] = row_sum(table, ARRIVAL, top, size)
    slices[0, 2], slices[0, 3] = pivot, 0
    waiting, ceiling, lowest, highest, central = 1, -np.inf, np.inf, -np.inf, pivot
    while waiting:
        waiting -= 1
        low, high, halvings = slices[waiting, 0], slices[waiting, 1], slices[waiting, 3]
        bound, pivot, loose = _bound_slice(
            table, pool, count, cheapest, low, high, slices[waiting, 2], enough, goal, top
        )
        if bound < enough:
            continue
        if loose > rough * (bound - enough) and halvings < _MOST_HALVINGS:
            for half in range(2):
                slices[waiting, half], slices[waiting, 1 - half] = (
                    high if half else low,
                    (low + high) / 2,
                )
                slices[waiting, 2], slices[waiting, 3] = pivot, halvings + 1
                waiting += 1
            continue
        lowest, highest = min(lowest, low), max(highest, high)
        central = pivot if bound > ceiling else central
        ceiling, least = max(ceiling, bound), table[SCORE, top[size - 1]] - (bound - enough)
        for position in range(count):
            if table[SCORE, pool[position]] >= least:
                table[WANTED, pool[position]] = 1.0
    count = keep_from(table, WANTED, 1.0, pool, count)
    select(table, THRIFT, pool, count, size, cheapest)
    if count < size or row_sum(table, PAYMENT, cheapest, size) > goal.budget:
        return -np.inf, ZERO
    _bound_slice(table, pool, count, cheapest, lowest, highest, central, -np.inf, goal, top)
    for position in range(count):
        table[CLOSE, pool[position]] = table[UTILITY, pool[position]]
    return ceiling, count
