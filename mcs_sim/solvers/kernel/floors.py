"""A close floor under the risk of a partial team's completions, for workers who seldom come.

The ideal recruits of `risk` pair one worker's quality with another's chance, and cost nothing.
Here the recruits are real, but their recruiter has an advantage. It meets the candidates in a fixed
order, and learns whether each recruit comes before it meets the next. It could ignore that and
take any fixed team, so no team has less risk than its best play, which one table holds for every
node. Margins are rounded up to a grid, from 0, and payments down. Neither can raise the risk.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcs_sim.model.market import Floats
from mcs_sim.solvers.kernel.compiling import ZERO, compiled, lean
from mcs_sim.solvers.kernel.risk import needed_margin
from mcs_sim.solvers.kernel.table import (
    ARRIVAL,
    COLUMN,
    PAYMENT,
    QUALITY,
    RANK,
    SCORE,
    Columns,
    Goal,
    keep_from,
    row_sum,
    select,
)

_MOST_CELLS, _COARSEST = 2**23, 16
_MOST_UNITS, _MOST_COINS, _UNITS_A_COIN = 256, 64, 8
_ROUNDING = 1e-6  # more risk than single precision loses with each recruit


class Floors(NamedTuple):
    risk: NDArray[np.float32]
    """The least risk, by the first RANK that is open, free seats, coins and units still lacking."""
    lacking: Floats
    """For the partial team of each depth, the chance of each number of units that it lacks."""
    cheapest: float
    """Coins count only what a recruit is paid above this."""
    coin: float


@lean
def _units(table: Floats, candidate: int, needed: int, goal: Goal) -> int:
    """A candidate's margin, on the grid where a team needs `needed` units."""
    share = (table[QUALITY, candidate] - goal.redundancy * goal.demand) / needed_margin(goal)
    return int(np.ceil(needed * min(max(share, 0.0), 1.0)))


@lean
def _recruit(own: Floats, passed: Floats, hired: Floats, units: int, arrival: float) -> None:
    """The lower risk of passing a candidate by and of hiring it, for each lack."""
    comes, stays_away = np.float32(arrival), np.float32(1 - arrival)
    for lack in range(units):
        own[lack] = min(passed[lack], stays_away * hired[lack])
    for rest in range(len(own) - units):
        at = np.uint64(rest + units)
        own[at] = min(passed[at], stays_away * hired[at] + comes * hired[rest])


@compiled
def look_ahead(
    table: Floats, pool: Columns, count: int, size: int, goal: Goal, cells: int
) -> Floors:
    """A table of about so many cells for teams of `size`, or an empty one if those are too few."""
    room = min(cells, _MOST_CELLS) // ((count + 1) * (size + 1))
    if room < _COARSEST or count < size or needed_margin(goal) <= 0:
        return Floors(np.empty((0, 0, 0, 0), np.float32), np.empty((0, 0)), 0.0, 0.0)
    cheapest, dearest = np.inf, 0.0
    for position in range(count):
        j = pool[position]
        cheapest, dearest = min(cheapest, table[PAYMENT, j]), max(dearest, table[PAYMENT, j])
        table[SCORE, j] = table[ARRIVAL, j] * (table[QUALITY, j] - goal.redundancy * goal.demand)
    order = np.empty(count, COLUMN)  # the strongest first, so that leaving them out soon tells
    select(table, SCORE, pool, count, count, order)
    needed, purses = min(int(np.sqrt(room * _UNITS_A_COIN)), _MOST_UNITS), 1
    spare = size * (dearest - cheapest)
    if goal.budget < size * dearest:
        spare, purses = max(goal.budget - size * cheapest, 0.0), min(room // needed, _MOST_COINS)
    coin = (spare + 1e-6 * dearest + 1e-300) / purses  # no affordable team spends `purses` of them
    risk = np.empty((count + 1, size + 1, purses, needed + 1), np.float32)
    lacking = np.empty((size + 1, needed + 1))
    for lack in range(needed + 1):
        lacking[0, lack] = lack == needed
    for rank in range(count, -1, -1):
        j = order[min(rank, count - 1)]
        table[RANK, j], units = rank, _units(table, j, needed, goal)
        coins = int(min((table[PAYMENT, j] - cheapest) / coin, purses))
        for seats in range(size + 1):
            for purse in range(purses):
                own = risk[rank, seats, purse]
                if rank == count or seats == 0:
                    for lack in range(needed + 1):
                        own[lack] = lack > 0
                    continue
                passed = risk[rank + 1, seats, purse]
                if coins > purse:
                    _recruit(own, passed, passed, ZERO, 0.0)
                else:
                    hired = risk[rank + 1, seats - 1, purse - coins]
                    _recruit(own, passed, hired, units, table[ARRIVAL, j])
    return Floors(risk, lacking, cheapest, coin)


@lean
def first_in_order(table: Floats, pool: Columns, count: int) -> int:
    first = pool[0]
    for position in range(count):
        if table[RANK, pool[position]] < table[RANK, first]:
            first = pool[position]
    return int(first)


@lean
def _risk_with(chances: Floats, others: Floats, units: int, arrival: float) -> float:
    """The risk of a partial team and one recruit, when the risk of the `others` is by lack."""
    present = absent = 0.0
    for lack in range(1, len(chances)):
        absent += chances[lack] * others[lack]
        present += chances[lack] * others[np.uint64(max(lack - units, 0))]
    return arrival * present + (1 - arrival) * absent


@lean
def sift(
    table: Floats,
    pool: Columns,
    count: int,
    team: Columns,
    depth: int,
    seats: int,
    goal: Goal,
    floors: Floors,
) -> tuple[int, int]:
    """Drop the candidates with whom no completion is safe, and return the steps taken too.

    A team with a candidate has no less risk than that candidate with the recruiter's best play for
    the other seats. The node's parent must have been sifted.
    """
    risk, lacking, cheapest, coin = floors
    needed, chances = lacking.shape[1] - 1, lacking[depth]
    if depth:
        newest = team[depth - 1]
        units, arrival = _units(table, newest, needed, goal), table[ARRIVAL, newest]
        for lack in range(1, needed + 1):
            chances[lack] = (1 - arrival) * lacking[depth - 1, lack]
            if lack + units <= needed:
                chances[lack] += arrival * lacking[depth - 1, lack + units]
    spare = goal.budget - row_sum(table, PAYMENT, team, depth) - seats * cheapest
    purse = int(min(max(spare / coin + 1e-3, 0.0), risk.shape[2] - 1))
    play = risk[int(table[RANK, first_in_order(table, pool, count)])]
    limit = goal.risk_limit + _ROUNDING * seats
    if _risk_with(chances, play[seats, purse], ZERO, 0.0) > limit:
        return ZERO, needed // 4
    for position in range(count):
        j = pool[position]
        coins = int(min((table[PAYMENT, j] - cheapest) / coin, purse + 1))
        table[SCORE, j] = -np.inf
        if coins <= purse:
            others, units = play[seats - 1, purse - coins], _units(table, j, needed, goal)
            table[SCORE, j] = -_risk_with(chances, others, units, table[ARRIVAL, j])
    return keep_from(table, SCORE, -limit, pool, count), needed // 4 + count * needed // 16
