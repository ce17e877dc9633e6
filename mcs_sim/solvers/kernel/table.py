"""The search's data: a table with a column for each candidate, and a pool of column numbers."""

from typing import NamedTuple

from mcs_sim.model.market import Floats, Ints
from mcs_sim.solvers.kernel.compiling import ZERO, compiled

# The caller fills the first four rows; the rest are the search's own.
ROWS = 8
QUALITY, ARRIVAL, PAYMENT, CHARGE, THRIFT, EARLINESS, UTILITY, SCORE = (
    ZERO + row for row in range(ROWS)
)


class Goal(NamedTuple):
    quality_value: float
    redundancy: float
    demand: float
    budget: float
    risk_limit: float
    base_size: int  # workers who are there already, for certain
    base_total: float  # their Σq
    floor: float  # only teams worth more than this are wanted
    tie: float
    max_size: int
    haste: float  # if positive, a node must beat the best by this × seats × (seats − 1)
    work_limit: int
    approximate: bool  # whether a costly risk may be overstated, rather than worked out


@compiled
def select(table: Floats, row: int, pool: Ints, count: int, wanted: int, top: Ints) -> None:
    """Put in `top` the pool's best candidates by one row, best first, ties by index."""
    held = 0
    for position in range(count):
        candidate = pool[position]
        key = table[row, candidate]
        place = held
        while place > 0:
            other = table[row, top[place - 1]]
            if other > key or (other == key and top[place - 1] < candidate):
                break
            if place < wanted:
                top[place] = top[place - 1]
            place -= 1
        if place < wanted:
            top[place] = candidate
            held = min(held + 1, wanted)


@compiled
def row_sum(table: Floats, row: int, members: Ints, count: int) -> float:
    total = 0.0
    for position in range(count):
        total += table[row, members[position]]
    return total


@compiled
def keep_from(table: Floats, row: int, least: float, pool: Ints, count: int) -> int:
    """Shrink the pool to those with at least `least` in a row.

    The others move behind the new count, so a parent node's larger count still covers them.
    """
    kept = 0
    for position in range(count):
        if table[row, pool[position]] >= least:
            pool[kept], pool[position] = pool[position], pool[kept]
            kept += 1
    return kept
