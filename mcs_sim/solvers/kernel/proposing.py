"""A quick search for a better team at given prices. It claims only that the team is feasible.

Each size near the present team's is treated as a knapsack on the tangent of the value. The teams
that the tangent ranks above the best so far are listed, and then valued and tested exactly.
Where the risk limit rules out nearly all of those, the list is cut short, and the team in hand is
improved by one member at a time instead.
"""

from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import NOBODY, Floats
from mcs_sim.solvers.kernel.compiling import ZERO, lean
from mcs_sim.solvers.kernel.risk import SCRATCH_ROWS, UNSAFE, could_be_safe, is_safe
from mcs_sim.solvers.kernel.table import (
    ARRIVAL,
    CHARGE,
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
from mcs_sim.solvers.kernel.tangent import fill_tangent
from mcs_sim.solvers.kernel.value import price_budget

# What is remembered of each task and size: where the tangent was taken, and the price on money.
HINTS = 3
MEAN_ARRIVAL, MEAN_SUPPLY, MONEY_PRICE = range(HINTS)

_RUNNING, _CHEAPEST, _SCORED, _PAID, _CHANCE, _MASS = range(6)
_TOP, _TEAM, _PLACE = range(3)


class Space(NamedTuple):
    """Room to work in, so that the search makes no array."""

    amounts: Floats
    numbers: Columns
    risk: Floats

    @classmethod
    def for_pools(cls, largest: int) -> "Space":
        room = largest + 2
        return cls(np.empty((6, room)), np.empty((3, room), COLUMN), np.empty((SCRATCH_ROWS, room)))


@lean
def _value(table: Floats, team: Columns, size: int, goal: Goal, amounts: Floats) -> float:
    expected = 0.0
    if goal.redundancy == 0:
        for seat in range(size):
            expected += table[ARRIVAL, team[seat]] * table[QUALITY, team[seat]]
    else:
        chance, mass = amounts[_CHANCE], amounts[_MASS]
        chance[0], mass[0] = 1.0, 0.0
        for seat in range(size):
            arrival, quality = table[ARRIVAL, team[seat]], table[QUALITY, team[seat]]
            chance[seat + 1] = mass[seat + 1] = 0.0
            for n in range(seat, -1, -1):
                chance[n + 1] += arrival * chance[n]
                mass[n + 1] += arrival * (mass[n] + quality * chance[n])
                chance[n] *= 1 - arrival
                mass[n] *= 1 - arrival
        for n in range(1, size + 1):
            expected += mass[n] / (1 + (n - 1) * goal.redundancy)
    return goal.quality_value * expected - row_sum(table, CHARGE, team, size)


@lean
def _aim_at(table: Floats, team: Columns, size: int, hint: Floats, weight: float) -> None:
    """Move the point of the tangent towards a team."""
    arrival = supply = 0.0
    for seat in range(size):
        arrival += table[ARRIVAL, team[seat]]
        supply += table[ARRIVAL, team[seat]] * table[QUALITY, team[seat]]
    hint[MEAN_ARRIVAL] += weight * (arrival / size - hint[MEAN_ARRIVAL])
    hint[MEAN_SUPPLY] += weight * (supply / size - hint[MEAN_SUPPLY])


@lean
def _shortlist(
    table: Floats, pool: Columns, size: int, enough: float, goal: Goal, hint: Floats, top: Columns
) -> tuple[float, int]:
    """Bound Σ UTILITY, and put first in the pool, by SCORE, those who could reach `enough`."""
    count, price = len(pool), hint[MONEY_PRICE]
    for j in pool:
        table[SCORE, j] = table[UTILITY, j] - price * table[PAYMENT, j]
    select(table, SCORE, pool, count, size, top)
    bound = row_sum(table, SCORE, top, size) + price * goal.budget
    if bound <= enough:  # the last price on money is mostly good enough to show this
        return bound, ZERO
    count = keep_from(table, SCORE, table[SCORE, top[size - 1]] - (bound - enough), pool, count)
    select(table, THRIFT, pool, count, size, top)
    if row_sum(table, PAYMENT, top, size) > goal.budget:
        hint[MONEY_PRICE] = 1.5 * price + (bound - enough) / max(goal.budget, 1e-9)
        return enough, ZERO
    bound, hint[MONEY_PRICE] = price_budget(table, pool, count, size, goal.budget, enough, top)
    if bound <= enough:
        return bound, ZERO
    count = keep_from(table, SCORE, table[SCORE, top[size - 1]] - (bound - enough), pool, count)
    select(table, SCORE, pool, count, count, top)
    for position in range(count):
        pool[position] = top[position]
    return bound, count


@lean
def _list_teams(
    table: Floats,
    pool: Columns,
    count: int,
    size: int,
    base: float,
    price: float,
    best: Columns,
    value: float,
    goal: Goal,
    space: Space,
) -> tuple[float, bool]:
    """Try a shortlist's teams, depth first. Return the best value, and whether that was all."""
    amounts, team, place = space.amounts, space.numbers[_TEAM], space.numbers[_PLACE]
    running, cheapest = amounts[_RUNNING], amounts[_CHEAPEST]
    scored, paid = amounts[_SCORED], amounts[_PAID]
    running[0], cheapest[count] = 0.0, np.inf
    for position in range(count):
        running[position + 1] = running[position] + table[SCORE, pool[position]]
        back = count - 1 - position
        cheapest[back] = min(cheapest[back + 1], table[PAYMENT, pool[back]])
    scored[0], paid[0] = base + price * goal.budget, 0.0
    depth = position = work = 0
    while work <= goal.work_limit:
        work += 1
        seats = size - depth
        if (
            position + seats > count
            or scored[depth] + running[position + seats] - running[position] <= value + goal.tie
            or paid[depth] + seats * cheapest[position] > goal.budget
        ):
            if depth == 0:
                return value, True
            depth -= 1
            position = place[depth] + 1
            continue
        team[depth] = j = pool[position]
        score, payment = scored[depth] + table[SCORE, j], paid[depth] + table[PAYMENT, j]
        if seats > 1:
            place[depth] = position
            depth += 1
            scored[depth], paid[depth] = score, payment
        elif payment <= goal.budget and score - price * (goal.budget - payment) > value + goal.tie:
            safe, steps = is_safe(table, team, size, goal, space.risk)
            work += steps // 4
            if safe:
                work += size * size // 4 if goal.redundancy else size // 4
                own = _value(table, team, size, goal, amounts)
                if own > value + goal.tie:
                    value = own
                    for seat in range(size):
                        best[seat] = team[seat]
        position += 1
    return value, False


@lean
def _has_a_chance(
    table: Floats, pool: Columns, count: int, size: int, goal: Goal, space: Space
) -> bool:
    top = space.numbers[_TOP]
    return could_be_safe(table, pool, count, top, ZERO, size, goal, top, space.risk)[0] != UNSAFE


@lean
def _exchange(
    table: Floats, pool: Columns, best: Columns, size: int, goal: Goal, space: Space
) -> tuple[int, float]:
    """Improve a feasible team by one member at a time. Return its size and value."""
    team, value = space.numbers[_TEAM], _value(table, best, size, goal, space.amounts)
    while True:
        for j in pool:
            table[WANTED, j] = 1.0
        arrival = supply = 0.0
        for seat in range(size):
            table[WANTED, best[seat]] = 0.0
            arrival += table[ARRIVAL, best[seat]] / size
            supply += table[ARRIVAL, best[seat]] * table[QUALITY, best[seat]] / size
        fill_tangent(table, pool, len(pool), size, arrival, supply, goal)
        leaver = joiner = NOBODY
        for seat in range(size + (size < goal.max_size)):  # the seat past the last is a new one
            for other in range(size):
                team[other] = best[other]
            seats, money = max(size, seat + 1), goal.budget - row_sum(table, PAYMENT, best, size)
            least = -np.inf
            if seat < size:
                money, least = money + table[PAYMENT, best[seat]], table[UTILITY, best[seat]]
            for j in pool:
                if table[WANTED, j] and table[UTILITY, j] > least and table[PAYMENT, j] <= money:
                    team[seat] = j
                    own = _value(table, team, seats, goal, space.amounts)
                    if own > value + goal.tie and is_safe(table, team, seats, goal, space.risk)[0]:
                        value, leaver, joiner = own, seat, ZERO + int(j)
            if seat < size and size > 1:
                team[seat] = best[size - 1]
                own = _value(table, team, size - 1, goal, space.amounts)
                if own > value + goal.tie and is_safe(table, team, size - 1, goal, space.risk)[0]:
                    value, leaver, joiner = own, seat, NOBODY
        if leaver == NOBODY:
            return size, value
        if joiner == NOBODY:
            best[leaver], size = best[size - 1], size - 1
        else:
            best[leaver], size = joiner, max(size, leaver + 1)


@lean
def propose(
    table: Floats, pool: Columns, best: Columns, held: int, goal: Goal, hints: Floats, space: Space
) -> tuple[int, float, float]:
    """Improve on `goal.floor`, starting from the `held` members in `best` and overwriting them.

    Returns the new team's size or 0, its value, and a guess at the best value that there is: the
    same, unless a list was too long to finish.
    """
    top, value, guess, found = space.numbers[_TOP], goal.floor, goal.floor, ZERO
    if held:
        _aim_at(table, best, held, hints[held], 1.0)
    start = max(held, 1)
    size, step, last = start, 1, -np.inf
    while True:
        rising = False
        if 1 <= size <= goal.max_size:
            hint = hints[size]
            if hint[MEAN_ARRIVAL] == 0:
                for column in range(HINTS):
                    hint[column] = hints[size - step, column]
            base = fill_tangent(
                table, pool, len(pool), size, hint[MEAN_ARRIVAL], hint[MEAN_SUPPLY], goal
            )
            bound, count = _shortlist(table, pool, size, value - base, goal, hint, top)
            _aim_at(table, top, size, hint, 0.5)
            if count and (held or _has_a_chance(table, pool, count, size, goal, space)):
                better, finished = _list_teams(
                    table, pool, count, size, base, hint[MONEY_PRICE], best, value, goal, space
                )
                if better > value:
                    value, found = better, size
                if not finished:
                    guess = max(guess, base + bound)
            rising, last = count > 0 or (step > 0 and base + bound > last), base + bound
        if rising:
            size += step
        elif step > 0:
            size, step = start - 1, -1
        else:
            break
    if guess > value and (found or held):
        size, better = _exchange(table, pool, best, found or held, goal, space)
        if better > value + goal.tie:
            found, value = size, better
    return found, value, max(guess, value)
