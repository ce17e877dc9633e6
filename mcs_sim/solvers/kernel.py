"""The compiled branch and bound behind every best response.

It maximises ω·E[Q] − Σ charge over teams within a budget and a quality-risk limit. Each team size
is searched by itself, most promising first. A node holds a partial team and a pool; it takes the
pool's most promising candidate, and afterwards leaves that candidate out.

Numba renews its disk cache only when the file of the called function changes, so all compiled code
stays in this file and takes its tolerances as arguments.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from mcs_sim.model.market import Floats, Ints

# Numba compiles a function again for each literal int that it is given, but not for NumPy integers.
ZERO = cast(int, np.int64(0))

# Rows of the candidate table. The caller fills the first four; the rest are the search's own.
ROWS = 8
QUALITY, ARRIVAL, PAYMENT, CHARGE, THRIFT, EARLINESS, UTILITY, SCORE = (
    ZERO + row for row in range(ROWS)
)

# Rows of a partial team's state, by the number n of its members who arrive.
CHANCE, MASS = range(2)  # P(n) and E[Σq; n]

# Rows of the scratch space for risk.
MARGIN, PRESENCE, MOST, LEAST, STACK_ITEM, STACK_SUM, STACK_CHANCE = range(7)

LARGEST_TEAM = 1000
SOLVED, OUT_OF_WORK, TEAM_TOO_LARGE = range(3)

Function = TypeVar("Function", bound=Callable[..., object])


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
    work_limit: int


def compiled(function: Function) -> Function:
    """For helpers that only compiled code calls. Without wrappers they compile sooner."""
    jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, jit(function))


def cached(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache: compile in every process
        return cast(Function, numba.njit(error_model="numpy")(function))


@compiled
def _select(table: Floats, row: int, pool: Ints, count: int, wanted: int, top: Ints) -> None:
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
def _total(table: Floats, row: int, members: Ints, count: int) -> float:
    total = 0.0
    for position in range(count):
        total += table[row, members[position]]
    return total


@compiled
def _keep_from(table: Floats, row: int, least: float, pool: Ints, count: int) -> int:
    """Shrink the pool to those with at least `least` in a row.

    The others move behind the new count, so a parent node's larger count still covers them.
    """
    kept = 0
    for position in range(count):
        if table[row, pool[position]] >= least:
            pool[kept], pool[position] = pool[position], pool[kept]
            kept += 1
    return kept


@compiled
def _join(state: Floats, depth: int, quality: float, arrival: float) -> None:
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


@compiled
def _quality_with(state: Floats, depth: int, extra: int, quality: float, goal: Goal) -> float:
    """E[Q] of the partial team when `extra` more workers of one quality arrive for certain."""
    expected = 0.0
    certain = goal.base_size + extra
    for n in range(0 if certain else 1, depth + 1):
        total = state[depth, MASS, n] + extra * quality * state[depth, CHANCE, n]
        expected += total / (1 + (n + certain - 1) * goal.redundancy)
    return expected


@compiled
def _linearise(
    table: Floats, pool: Ints, count: int, state: Floats, depth: int, seats: int, goal: Goal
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
    slope = _quality_with(state, depth, likely + 1, best_quality, goal)
    slope -= _quality_with(state, depth, likely, best_quality, goal)
    intercept = -np.inf
    for m in range(seats + 1):
        intercept = max(intercept, _quality_with(state, depth, m, best_quality, goal) - slope * m)
    share, others = 0.0, goal.base_size + (seats - 1) * best_arrival
    for n in range(depth + 1):
        share += state[depth, CHANCE, n] / (1 + goal.redundancy * (n + others))
    for position in range(count):
        j = pool[position]
        added = table[ARRIVAL, j] * (slope - share * (best_quality - table[QUALITY, j]))
        table[UTILITY, j] = goal.quality_value * added - table[CHARGE, j]
    return goal.quality_value * intercept


@compiled
def _price_budget(
    table: Floats, pool: Ints, count: int, seats: int, money: float, enough: float, top: Ints
) -> float:
    """Bound Σ UTILITY over affordable completions; `top` comes in as the cheapest one.

    For any price λ ≥ 0 on money, λ·money plus the best sum of SCORE = UTILITY − λ·payment is a
    bound. λ moves to where the last affordable and the last unaffordable choice score alike, until
    the bound stops falling or is below `enough`. `top` goes out as the best by SCORE.
    """
    cheap_utility = _total(table, UTILITY, top, seats)
    cheap_payment = _total(table, PAYMENT, top, seats)
    dear_utility = dear_payment = price = bound = 0.0
    for attempt in range(8):
        for position in range(count):
            j = pool[position]
            table[SCORE, j] = table[UTILITY, j] - price * table[PAYMENT, j]
        _select(table, SCORE, pool, count, seats, top)
        utility, payment = _total(table, UTILITY, top, seats), _total(table, PAYMENT, top, seats)
        bound = utility + price * (money - payment)
        if bound < enough or (price == 0 and payment <= money):
            break
        if attempt and bound <= dear_utility + price * (money - dear_payment) + 1e-9:
            break
        if payment > money:
            dear_utility, dear_payment = utility, payment
        else:
            cheap_utility, cheap_payment = utility, payment
        price = max((dear_utility - cheap_utility) / (dear_payment - cheap_payment), 0.0)
    return bound


@compiled
def _bound(
    table: Floats,
    pool: Ints,
    count: int,
    state: Floats,
    team: Ints,
    depth: int,
    seats: int,
    enough: float,
    goal: Goal,
    top: Ints,
) -> tuple[float, int]:
    """Bound the node's value, and drop the candidates with whom it cannot reach `enough`."""
    if count < seats:
        return -np.inf, count
    money = goal.budget - _total(table, PAYMENT, team, depth)
    _select(table, THRIFT, pool, count, seats, top)
    spare = money - _total(table, PAYMENT, top, seats)
    if spare < 0:
        return -np.inf, count
    # A candidate must be affordable beside the cheapest others.
    count = _keep_from(table, THRIFT, table[THRIFT, top[seats - 1]] - spare, pool, count)
    base = _linearise(table, pool, count, state, depth, seats, goal)
    base -= _total(table, CHARGE, team, depth)
    bound = base + _price_budget(table, pool, count, seats, money, enough - base, top)
    if bound < enough:
        return -np.inf, count
    # Taking a candidate from outside `top` displaces its weakest, and lowers the bound by as much.
    least = table[SCORE, top[seats - 1]] - (bound - enough)
    return bound, _keep_from(table, SCORE, least, pool, count)


@compiled
def _risk_is_within(scratch: Floats, size: int, goal: Goal) -> tuple[bool, int]:
    """Whether the chance that Σ MARGIN falls short is within the limit, and the steps taken."""
    needed = (1 + (goal.base_size - 1) * goal.redundancy) * goal.demand - goal.base_total
    scratch[MOST, size] = scratch[LEAST, size] = 0.0
    for item in range(size - 1, -1, -1):
        scratch[MOST, item] = scratch[MOST, item + 1] + max(scratch[MARGIN, item], 0.0)
        scratch[LEAST, item] = scratch[LEAST, item + 1] + min(scratch[MARGIN, item], 0.0)
    met = missed = total = 0.0
    chance = 1.0
    item = waiting = steps = 0
    while steps <= goal.work_limit:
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
            break
        waiting -= 1
        item = int(scratch[STACK_ITEM, waiting])
        total, chance = scratch[STACK_SUM, waiting], scratch[STACK_CHANCE, waiting]
    return missed <= goal.risk_limit, steps


@compiled
def _could_be_safe(
    table: Floats,
    pool: Ints,
    count: int,
    team: Ints,
    depth: int,
    seats: int,
    goal: Goal,
    top: Ints,
    scratch: Floats,
) -> tuple[bool, int]:
    """Test the risk with ideal recruits in the free seats; exact when there are none.

    The i-th ideal has the pool's i-th best margin, or 0, and its i-th best π. No real recruits do
    better: raising a margin never hurts, nor does raising the π of a margin that is not negative,
    nor does giving the higher of two π to the higher margin.
    """
    if goal.risk_limit >= 1:
        return True, 0
    discount = goal.redundancy * goal.demand
    for seat in range(depth):
        scratch[MARGIN, seat] = table[QUALITY, team[seat]] - discount
        scratch[PRESENCE, seat] = table[ARRIVAL, team[seat]]
    if seats:
        _select(table, QUALITY, pool, count, seats, top)
        for seat in range(seats):
            scratch[MARGIN, depth + seat] = max(table[QUALITY, top[seat]] - discount, 0.0)
        _select(table, ARRIVAL, pool, count, seats, top)
        for seat in range(seats):
            scratch[PRESENCE, depth + seat] = table[ARRIVAL, top[seat]]
    return _risk_is_within(scratch, depth + seats, goal)


@compiled
def _could_win_tie(
    table: Floats, pool: Ints, count: int, team: Ints, depth: int, seats: int, best: Ints, top: Ints
) -> bool:
    """Whether a completion is smaller than the best team, or as large with lower indices."""
    if depth + seats != len(best):
        return depth + seats < len(best)
    if seats:
        _select(table, EARLINESS, pool, count, seats, top)
    # Of two sets of one size, the one that holds the lowest index not in both comes first.
    lowest_own = lowest_rival = table.shape[1]
    for seat in range(len(best)):
        own = team[seat] if seat < depth else top[seat - depth]
        if not _holds(best, len(best), own):
            lowest_own = min(lowest_own, own)
        if not _holds(team, depth, best[seat]) and not _holds(top, seats, best[seat]):
            lowest_rival = min(lowest_rival, best[seat])
    return bool(lowest_own < lowest_rival)


@compiled
def _holds(members: Ints, count: int, candidate: int) -> bool:
    found = False
    for position in range(count):
        found |= members[position] == candidate
    return found


@compiled
def _leave_out(table: Floats, left: int, pool: Ints, count: int) -> int:
    """Drop those who are no better than a candidate that has been left out.

    Swapping one of them for it gives a team that was searched already, and that wins any tie.
    Their π must be equal, since a weak worker does more harm the more often it arrives.
    """
    for position in range(count):
        j = pool[position]
        dominated = (
            j > left
            and table[ARRIVAL, j] == table[ARRIVAL, left]
            and table[QUALITY, j] <= table[QUALITY, left]
            and table[PAYMENT, j] >= table[PAYMENT, left]
            and table[CHARGE, j] >= table[CHARGE, left]
        )
        table[SCORE, j] = -1.0 if dominated else 0.0
    return _keep_from(table, SCORE, 0.0, pool, count)


@compiled
def _search_size(
    table: Floats,
    pool: Ints,
    count: int,
    state: Floats,
    size: int,
    best: Ints,
    best_value: float,
    goal: Goal,
    work: int,
) -> tuple[Ints, float, int]:
    """Improve on the best team so far with teams of exactly `size` members."""
    team, top = np.empty(size, np.int64), np.empty(size, np.int64)
    counts = np.empty(size + 1, np.int64)
    scratch = np.empty((7, size + 1))
    counts[0] = count
    depth = ZERO
    while depth >= 0 and work <= goal.work_limit:
        seats, count, choice = size - depth, counts[depth], 0
        work += count + size * seats + 1
        if seats:
            enough = best_value - goal.tie
            bound, count = _bound(table, pool, count, state, team, depth, seats, enough, goal, top)
            choice = top[0]
        else:
            bound = goal.quality_value * _quality_with(state, depth, ZERO, 0.0, goal)
            bound -= _total(table, CHARGE, team, depth)
        alive = bound > best_value + goal.tie or (
            bound > -np.inf
            and bound >= best_value - goal.tie
            and _could_win_tie(table, pool, count, team, depth, seats, best, top)
        )
        if alive:
            alive, steps = _could_be_safe(
                table, pool, count, team, depth, seats, goal, top, scratch
            )
            work += steps
        if alive and seats:
            table[SCORE, choice] = -np.inf
            counts[depth] = counts[depth + 1] = _keep_from(table, SCORE, -1e308, pool, count)
            team[depth] = choice
            _join(state, depth, table[QUALITY, choice], table[ARRIVAL, choice])
            depth += 1
            continue
        if alive:
            best, best_value = team.copy(), max(bound, best_value)
        depth -= 1
        if depth >= 0:
            counts[depth] = _leave_out(table, team[depth], pool, counts[depth])
    return best, best_value, work


@compiled
def _most_affordable(table: Floats, pool: Ints, count: int, goal: Goal) -> int:
    """The size of the largest team within the budget, counted no further than is needed."""
    limit = min(count, goal.max_size, LARGEST_TEAM + 1)
    top = np.empty(limit, np.int64)
    size, spent, wanted = 0, 0.0, 0
    while size < limit:
        if size == wanted:
            wanted = min(4 * wanted + 8, limit)
            _select(table, THRIFT, pool, count, wanted, top)
        spent += table[PAYMENT, top[size]]
        if spent > goal.budget:
            break
        size += 1
    return size


@cached
def search(table: Floats, goal: Goal) -> tuple[int, Ints, float]:
    """Return a status, the best team's columns (none if no team beats the floor) and its value."""
    pool = np.empty(table.shape[1], np.int64)
    count = ZERO
    for j in range(table.shape[1]):
        table[THRIFT, j], table[EARLINESS, j] = -table[PAYMENT, j], -j
        if table[ARRIVAL, j] > 0:  # one who never arrives adds nothing, and loses every tie
            pool[count] = j
            count += 1
    best, value = np.empty(0, np.int64), goal.floor
    largest = _most_affordable(table, pool, count, goal)
    if largest > LARGEST_TEAM:
        return TEAM_TOO_LARGE, best, value
    state = np.empty((largest + 1, 2, largest + 1))
    state[0, CHANCE, 0], state[0, MASS, 0] = 1.0, goal.base_total
    top = np.empty(largest, np.int64)
    bounds = np.full(largest + 1, -np.inf)
    for size in range(1, largest + 1):
        bounds[size], _ = _bound(table, pool, count, state, best, ZERO, size, value, goal, top)
    work = ZERO
    for _ in range(largest):
        size = int(np.argmax(bounds))
        if bounds[size] == -np.inf or bounds[size] < value - goal.tie:
            break
        bounds[size] = -np.inf
        best, value, work = _search_size(table, pool, count, state, size, best, value, goal, work)
        if work > goal.work_limit:
            return OUT_OF_WORK, best, value
    return SOLVED, best, value
