"""The search's data: a table with a column for each candidate, and a pool of column numbers."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcs_sim.model.market import Floats
from mcs_sim.solvers.kernel.compiling import ZERO, lean

# Unsigned, since Numba checks every signed index for counting from the end.
COLUMN = np.uint32
Columns: TypeAlias = NDArray[np.uint32]

# The caller fills the first four rows; the rest are the search's own.
ROWS = 11
QUALITY, ARRIVAL, PAYMENT, CHARGE, THRIFT, EARLINESS, UTILITY, SCORE, WANTED, CLOSE, RANK = (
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


@lean
def select(table: Floats, row: int, pool: Columns, count: int, wanted: int, top: Columns) -> None:
    """Put in `top` the pool's best candidates by one row, best first, ties by index."""
    keys, held, weakest = table[row], 0, -np.inf
    for position in range(count):
        candidate = pool[position]
        key = keys[candidate]
        if key < weakest:
            continue
        place = held
        while place > 0:
            rival = top[np.uint64(place - 1)]
            if keys[rival] > key or (keys[rival] == key and rival < candidate):
                break
            if place < wanted:
                top[np.uint64(place)] = rival
            place -= 1
        if place < wanted:
            top[np.uint64(place)] = candidate
            held = min(held + 1, wanted)
            if held == wanted:
                weakest = keys[top[np.uint64(held - 1)]]


@lean
def row_sum(table: Floats, row: int, members: Columns, count: int) -> float:
    total = 0.0
    for position in range(count):
        total += table[row, members[position]]
    return total


@lean
def keep_from(table: Floats, row: int, least: float, pool: Columns, count: int) -> int:
    """Shrink the pool to those with at least `least` in a row.

    The others move behind the new count, so a parent node's larger count still covers them.
    """
    kept = 0
    for position in range(count):  # without a branch, which the processor could not foresee
        candidate = pool[position]
        keep = table[row, candidate] >= least
        place = np.uint64(kept if keep else position)
        pool[position] = pool[place]
        pool[place] = candidate
        kept += keep
    return kept
