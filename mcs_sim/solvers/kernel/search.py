"""The search itself.

Closer bounds cost more to set up than most searches take. So each size is first tried without them.
A try that runs long is broken off, and the size is tried again after the others: with the best team
so far, for longer, and with bounds as close as that much work pays for.
"""

import numpy as np

from mcs_sim.model.market import Floats
from mcs_sim.solvers.kernel.compiling import NO, ZERO, compiled, lean
from mcs_sim.solvers.kernel.floors import Floors, first_in_order, look_ahead, sift
from mcs_sim.solvers.kernel.narrowing import narrow
from mcs_sim.solvers.kernel.risk import (
    SAFE,
    SCRATCH_ROWS,
    UNDECIDED,
    UNSAFE,
    could_be_safe,
    could_meet,
)
from mcs_sim.solvers.kernel.table import (
    ARRIVAL,
    CHARGE,
    COLUMN,
    EARLINESS,
    PAYMENT,
    QUALITY,
    SCORE,
    THRIFT,
    Columns,
    Goal,
    keep_from,
    row_sum,
    select,
)
from mcs_sim.solvers.kernel.value import CHANCE, MASS, bound_node, join, quality_with

LARGEST_TEAM = 1000
SOLVED, OUT_OF_WORK, TEAM_TOO_LARGE = range(3)

_FIRST_TRY, _GROWTH = 64, 4  # the first is in steps for each candidate and seat
_RISK_WEIGHT = 8  # of steps on nodes that prove unsafe, since floors save those so cheaply
_WORTH_NARROWING, _ROUGH = 30_000, 0.25  # steps of a try, and how closely to narrow then
_WORTH_FLOORS = 1 / 64  # of a try's steps, spent on unsafe nodes
_CELLS_A_STEP = 2

# What is kept of each size: its tries, the next one's length, and which closer bounds they earned.
_TRIES, _PATIENCE, _NARROW, _LOOK_AHEAD = range(4)


@lean
def _holds(members: Columns, count: int, candidate: int) -> bool:
    found = False
    for position in range(count):
        found |= members[position] == candidate
    return found


@lean
def _could_win_tie(
    table: Floats,
    pool: Columns,
    count: int,
    team: Columns,
    depth: int,
    seats: int,
    best: Columns,
    top: Columns,
) -> bool:
    """Whether a completion is smaller than the best team, or as large with lower indices."""
    if depth + seats != len(best):
        return depth + seats < len(best)
    if seats:
        select(table, EARLINESS, pool, count, seats, top)
    # Of two sets of one size, the one that holds the lowest index not in both comes first.
    lowest_own = lowest_rival = table.shape[1]
    for seat in range(len(best)):
        own = team[seat] if seat < depth else top[seat - depth]
        if not _holds(best, len(best), own):
            lowest_own = min(lowest_own, own)
        if not _holds(team, depth, best[seat]) and not _holds(top, seats, best[seat]):
            lowest_rival = min(lowest_rival, best[seat])
    return bool(lowest_own < lowest_rival)


@lean
def _leave_out(table: Floats, left: int, pool: Columns, count: int, unsafe: bool) -> int:
    """Drop those who are no better than a candidate that has been left out.

    Swapping one of them for it gives a team that was searched already, and that wins any tie.
    Their π must be equal, since a weak worker does more harm the more often it arrives.

    `unsafe` says that no team with it was safe, and that its margin is not negative. Then value is
    no matter and a lower π will do, since the swap makes an affordable team no riskier.
    """
    for position in range(count):
        j = pool[position]
        if unsafe:
            dominated = table[ARRIVAL, j] <= table[ARRIVAL, left]
        else:
            dominated = (
                j > left
                and table[ARRIVAL, j] == table[ARRIVAL, left]
                and table[CHARGE, j] >= table[CHARGE, left]
            )
        dominated = (
            dominated
            and table[QUALITY, j] <= table[QUALITY, left]
            and table[PAYMENT, j] >= table[PAYMENT, left]
        )
        table[SCORE, j] = -1.0 if dominated else 0.0
    return keep_from(table, SCORE, 0.0, pool, count)


@compiled
def _search_size(
    table: Floats,
    pool: Columns,
    count: int,
    state: Floats,
    size: int,
    best: Columns,
    best_value: float,
    goal: Goal,
    work: int,
    narrowed: bool,
    floors: Floors,
    tries: Floats,
) -> tuple[Columns, float, float, int, bool]:
    """Improve on the best team so far with teams of exactly `size` members.

    Also returns the highest value of a team that was passed over with its risk undecided, the
    work, and whether the try was broken off.
    """
    team, top = np.empty(size, COLUMN), np.empty(size, COLUMN)
    counts = np.empty(size + 1, np.int64)
    scratch = np.empty((SCRATCH_ROWS, size + 1))
    counts[0] = count
    depth, passed_over, start, on_unsafe = ZERO, -np.inf, work, 0
    may_narrow = goal.base_size == 0 and goal.redundancy > 0  # at ζ = 0 there is nothing to gain
    while depth >= 0 and work <= goal.work_limit:
        spent = work - start if may_narrow and best_value > -np.inf else 0
        if spent + _RISK_WEIGHT * on_unsafe > tries[_PATIENCE]:
            tries[_TRIES], tries[_PATIENCE] = tries[_TRIES] + 1, _GROWTH * tries[_PATIENCE]
            tries[_NARROW] += spent > _WORTH_NARROWING
            tries[_LOOK_AHEAD] += on_unsafe > _WORTH_FLOORS * spent
            return best, best_value, passed_over, work, True
        seats, count, choice, before, risky = size - depth, counts[depth], 0, work, False
        work += count + size * seats + 1
        if 0 < seats <= count and len(floors.risk):
            count, steps = sift(table, pool, count, team, depth, seats, goal, floors)
            work, risky = work + steps, count < seats
        if seats:
            enough = best_value - goal.tie + goal.haste * seats * (seats - 1)
            bound, count = bound_node(
                table, pool, count, state, team, depth, seats, enough, goal, top, NO
            )
            if narrowed and goal.redundancy > 0 and bound > -np.inf:
                closer, count = bound_node(
                    table, pool, count, state, team, depth, seats, enough, goal, top, narrowed
                )
                bound = min(bound, closer)
            choice = top[0]
        else:
            bound = goal.quality_value * quality_with(state, depth, ZERO, 0.0, goal)
            bound -= row_sum(table, CHARGE, team, depth)
        alive = bound > best_value + goal.tie or (
            bound > -np.inf
            and bound >= best_value - goal.tie
            and _could_win_tie(table, pool, count, team, depth, seats, best, top)
        )
        if alive:
            verdict, steps = could_be_safe(
                table, pool, count, team, depth, seats, goal, top, scratch
            )
            work += steps
            alive = verdict == SAFE or (verdict == UNDECIDED and seats > 0)
            risky = not alive
            if verdict == UNDECIDED and seats == 0:
                passed_over = max(passed_over, bound)
        if alive and seats:
            if len(floors.risk):  # it tightens only as the first in its order are settled
                choice = first_in_order(table, pool, count)
            table[SCORE, choice] = -np.inf
            counts[depth] = counts[depth + 1] = keep_from(table, SCORE, -1e308, pool, count)
            team[depth] = choice
            join(state, depth, table[QUALITY, choice], table[ARRIVAL, choice])
            depth += 1
            continue
        if alive:
            best, best_value = team.copy(), max(bound, best_value)
        if risky:
            on_unsafe += work - before
        depth -= 1
        if depth >= 0:
            # With no value to beat, only risk and money can have ended the branch.
            unsafe = max(best_value, passed_over) == -np.inf and tries[_PATIENCE] < np.inf
            unsafe &= table[QUALITY, team[depth]] >= goal.redundancy * goal.demand
            counts[depth] = _leave_out(table, team[depth], pool, counts[depth], unsafe)
    return best, best_value, passed_over, work, False


@lean
def _next_size(bounds: Floats, tries: Floats, enough: float) -> int:
    """The most promising of the least tried sizes that could reach `enough`, or 0."""
    chosen, fewest = 0, np.inf
    for size in range(1, len(bounds)):
        made = tries[size, _TRIES]
        sooner = made < fewest or (made == fewest and bounds[size] > bounds[chosen])
        if sooner and bounds[size] > -np.inf and bounds[size] >= enough:
            chosen, fewest = size, made
    return chosen


@compiled
def _most_affordable(table: Floats, pool: Columns, count: int, goal: Goal) -> int:
    """The size of the largest team within the budget, counted no further than is needed."""
    limit = min(count, goal.max_size, LARGEST_TEAM + 1)
    top = np.empty(limit, COLUMN)
    size, spent, wanted = 0, 0.0, 0
    while size < limit:
        if size == wanted:
            wanted = min(4 * wanted + 8, limit)
            select(table, THRIFT, pool, count, wanted, top)
        spent += table[PAYMENT, top[size]]
        if spent > goal.budget:
            break
        size += 1
    return size


@compiled
def search(
    table: Floats, columns: int, goal: Goal, screen: float, narrowing: bool, plain: bool
) -> tuple[int, Columns, float, float, int]:
    """Return a status, the best team's columns and value, a value that none exceeds, and the work.

    If no team beats the floor, there are no columns and the value is the floor. A `plain` search
    has endless patience: it tries each size once, and leaves nobody out for being riskier.
    Unless `screen` is NaN, nothing is sought where no team could meet the demand at that ζ.
    """
    pool = np.empty(columns, COLUMN)
    count = ZERO
    for j in range(columns):
        table[THRIFT, j], table[EARLINESS, j] = -table[PAYMENT, j], -j
        if table[ARRIVAL, j] > 0:  # one who never arrives adds nothing, and loses every tie
            pool[count] = j
            count += 1
    best, value = np.empty(0, COLUMN), goal.floor
    largest = _most_affordable(table, pool, count, goal)
    if largest > LARGEST_TEAM:
        return TEAM_TOO_LARGE, best, value, np.inf, ZERO
    top = np.empty(largest, COLUMN)
    if not np.isnan(screen) and not could_meet(table, pool, count, goal, screen, top):
        return SOLVED, best, value, value, count
    state = np.empty((largest + 1, 2, largest + 1))
    state[0, CHANCE, 0], state[0, MASS, 0] = 1.0, goal.base_total
    bounds = np.full(largest + 1, -np.inf)
    tries = np.empty((largest + 1, 4))
    for size in range(1, largest + 1):
        bounds[size], _ = bound_node(
            table, pool, count, state, best, ZERO, size, value, goal, top, NO
        )
        tries[size, _TRIES] = tries[size, _NARROW] = tries[size, _LOOK_AHEAD] = 0
        tries[size, _PATIENCE] = np.inf if plain else _FIRST_TRY * count * size
    work, ceiling = ZERO, -np.inf
    rough = 0.0 if goal.approximate else _ROUGH  # if it is cut short, narrowing gives the ceiling
    while True:
        size = _next_size(bounds, tries, value - goal.tie)
        if size == 0:
            break
        hopeful, own = count, tries[size]
        narrowed = (narrowing or own[_NARROW] > 0) and goal.base_size == 0 and value > -np.inf
        if narrowed:
            # Narrowing knows nothing of risk, and is slowest where that rules out every team.
            scratch = np.empty((SCRATCH_ROWS, size + 1))
            if could_be_safe(table, pool, count, best, ZERO, size, goal, top, scratch)[0] == UNSAFE:
                bounds[size] = -np.inf
                continue
            closer, hopeful = narrow(table, pool, count, size, value - goal.tie, goal, rough)
            bounds[size] = min(bounds[size], closer)
        cells = int(_CELLS_A_STEP * own[_PATIENCE]) if own[_LOOK_AHEAD] else ZERO
        floors = look_ahead(table, pool, hopeful, size, goal, cells)
        work += floors.risk.size // 16
        best, value, passed_over, work, broken_off = _search_size(
            table, pool, hopeful, state, size, best, value, goal, work, narrowed, floors, own
        )
        if broken_off:
            rough = _ROUGH
            continue
        ceiling = max(ceiling, passed_over, value + goal.haste * size * (size - 1))
        if work > goal.work_limit:
            if not goal.approximate:
                return OUT_OF_WORK, best, value, np.inf, work
            # The sizes that remain get a share too, since this one may hold no feasible team.
            ceiling, work = max(ceiling, bounds[size]), goal.work_limit - goal.work_limit // largest
        bounds[size] = -np.inf
    return SOLVED, best, value, max(ceiling, value), work
