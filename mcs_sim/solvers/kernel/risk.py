"""Whether a team, or any completion of it, can be within the quality-risk limit."""

import numpy as np

from mcs_sim.model.market import Floats
from mcs_sim.solvers.kernel.compiling import ZERO, compiled, lean
from mcs_sim.solvers.kernel.table import (
    ARRIVAL,
    QUALITY,
    Columns,
    Goal,
    select,
)

SAFE, UNSAFE, UNDECIDED = range(3)

# Rows of the scratch space.
SCRATCH_ROWS = 7
MARGIN, PRESENCE, MOST, LEAST, STACK_ITEM, STACK_SUM, STACK_CHANCE = range(SCRATCH_ROWS)

_PATIENCE = 20_000  # steps to spend on a test that is allowed to stay undecided
_GRID = 2048
_ROUNDED = 1 - 1e-9  # so that the order of a sum rules out no team


@lean
def needed_margin(goal: Goal) -> float:
    return (1 + (goal.base_size - 1) * goal.redundancy) * goal.demand - goal.base_total


@lean
def _risk_is_within(scratch: Floats, size: int, goal: Goal, most_steps: int) -> tuple[int, int]:
    """Whether the chance that Σ MARGIN falls short is within the limit, and the steps taken."""
    needed = needed_margin(goal)
    scratch[MOST, size] = scratch[LEAST, size] = 0.0
    for item in range(size - 1, -1, -1):
        scratch[MOST, item] = scratch[MOST, item + 1] + max(scratch[MARGIN, item], 0.0)
        scratch[LEAST, item] = scratch[LEAST, item + 1] + min(scratch[MARGIN, item], 0.0)
    met = missed = total = 0.0
    chance = 1.0
    item = waiting = steps = 0
    while steps <= most_steps:
        steps += 1
        if total + scratch[LEAST, item] >= needed:
            met += chance
        elif total + scratch[MOST, item] < needed:
            missed += chance
        else:  # undecided: follow the arrival now, and the absence later
            arrival = scratch[PRESENCE, item]
            if arrival < 1:
                scratch[STACK_ITEM, waiting] = item + 1
                scratch[STACK_SUM, waiting] = total
                scratch[STACK_CHANCE, waiting] = chance * (1 - arrival)
                waiting += 1
            total += scratch[MARGIN, item]
            chance *= arrival
            item += 1
            continue
        if waiting == 0 or missed > goal.risk_limit or met >= 1 - goal.risk_limit:
            return SAFE if missed <= goal.risk_limit else UNSAFE, steps
        waiting -= 1
        item = int(scratch[STACK_ITEM, waiting])
        total, chance = scratch[STACK_SUM, waiting], scratch[STACK_CHANCE, waiting]
    return UNDECIDED, steps


@compiled
def _risk_ceiling(scratch: Floats, size: int, goal: Goal) -> float:
    """The risk with every margin rounded down to a grid, which can only overstate it."""
    unit = (scratch[MOST, 0] - scratch[LEAST, 0]) / _GRID
    chance = np.zeros(_GRID + size + 1)
    chance[0] = 1.0
    lowest = 0  # the sum, in units, that the first entry stands for
    for item in range(size):
        step, moves = int(np.floor(scratch[MARGIN, item] / unit)), scratch[PRESENCE, item]
        if step < 0:  # count the loss at once, and win it back with the absence
            lowest, step, moves = lowest + step, -step, 1 - moves
        for entry in range(len(chance) - 1, -1, -1):
            moved = moves * chance[entry - step] if entry >= step else 0.0
            chance[entry] = (1 - moves) * chance[entry] + moved
    risk = 0.0
    for entry in range(len(chance)):
        if (lowest + entry) * unit < needed_margin(goal):
            risk += chance[entry]
    return risk


@lean
def could_be_safe(
    table: Floats,
    pool: Columns,
    count: int,
    team: Columns,
    depth: int,
    seats: int,
    goal: Goal,
    top: Columns,
    scratch: Floats,
) -> tuple[int, int]:
    """Test the risk with ideal recruits in the free seats; exact when there are none.

    The i-th ideal has the pool's i-th best margin, or 0, and its i-th best π. No real recruits do
    better: raising a margin never hurts, nor does raising the π of a margin that is not negative,
    nor does giving the higher of two π to the higher margin.
    """
    if goal.risk_limit >= 1:
        return SAFE, 0
    discount = goal.redundancy * goal.demand
    for seat in range(depth):
        scratch[MARGIN, seat] = table[QUALITY, team[seat]] - discount
        scratch[PRESENCE, seat] = table[ARRIVAL, team[seat]]
    if seats:
        select(table, QUALITY, pool, count, seats, top)
        for seat in range(seats):
            scratch[MARGIN, depth + seat] = max(table[QUALITY, top[seat]] - discount, 0.0)
        select(table, ARRIVAL, pool, count, seats, top)
        for seat in range(seats):
            scratch[PRESENCE, depth + seat] = table[ARRIVAL, top[seat]]
    size = depth + seats
    must_decide = seats == 0 and not goal.approximate
    verdict, steps = _risk_is_within(
        scratch, size, goal, goal.work_limit if must_decide else _PATIENCE
    )
    if verdict == UNDECIDED and seats == 0 and goal.approximate:
        steps += size * _GRID
        verdict = SAFE if _risk_ceiling(scratch, size, goal) <= goal.risk_limit else UNDECIDED
    return verdict, steps


@lean
def could_meet(
    table: Floats, pool: Columns, count: int, goal: Goal, redundancy: float, top: Columns
) -> bool:
    """Whether the best `len(top)` candidates, or fewer, meet the demand at this ζ if all come."""
    select(table, QUALITY, pool, count, len(top), top)
    total = goal.base_total
    for seat in range(len(top)):
        total += table[QUALITY, top[seat]]
        if total >= _ROUNDED * goal.demand * (1 + (goal.base_size + seat) * redundancy):
            return True
    return False


@lean
def is_safe(
    table: Floats, team: Columns, size: int, goal: Goal, scratch: Floats
) -> tuple[bool, int]:
    """Whether a whole team is surely within the limit, and the steps taken. Quick tests first."""
    if goal.risk_limit >= 1:
        return True, 0
    discount = goal.redundancy * goal.demand
    lead = most = -needed_margin(goal)
    variance = 0.0
    for seat in range(size):
        margin, arrival = table[QUALITY, team[seat]] - discount, table[ARRIVAL, team[seat]]
        lead += arrival * margin
        most += max(margin, 0.0)
        variance += arrival * (1 - arrival) * margin * margin
    if lead > 0 and variance < goal.risk_limit * (variance + lead * lead):  # Cantelli's inequality
        return True, size
    all_come = 1.0  # of those without whom the demand cannot be met
    for seat in range(size):
        if table[QUALITY, team[seat]] - discount > most:
            all_come *= table[ARRIVAL, team[seat]]
    if most < 0 or 1 - all_come > goal.risk_limit:
        return False, size
    verdict, steps = could_be_safe(table, team, ZERO, team, size, ZERO, goal, team, scratch)
    return verdict == SAFE, size + steps
