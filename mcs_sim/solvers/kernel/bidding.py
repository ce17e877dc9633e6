"""Sweeps in which every task in turn takes its best team at the workers' prices.

A worker's price rises by a step each time that it is taken, and falls by a step after each sweep.
So prices move to where each worker is wanted once, or costs nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import NOBODY, Floats, Ints
from mcs_sim.solvers.kernel.compiling import SOURCES, ZERO, cached, lean
from mcs_sim.solvers.kernel.proposing import Space, propose
from mcs_sim.solvers.kernel.table import CHARGE, Columns, Goal

_LONGEST_REST = 40  # sweeps without a search, for a task whose searches find nothing new


class Bidders(NamedTuple):
    """The tasks and their candidates. A task's columns of the table begin at its `starts`."""

    table: Floats
    worker: Columns
    cost: Floats
    starts: Ints
    pools: Columns  # each task's columns, in the order that its last search left
    terms: Floats  # for each task: ζ, demand and budget
    largest: Ints
    hints: Floats
    rest: Ints  # for each task: the sweeps until its next search, and between the last two
    quality_value: float
    risk_limit: float
    bonus: float  # for having a team at all
    tie: float
    work_limit: int


class Shelves(NamedTuple):
    """Each task's latest teams. A new one takes the place of the one that has lain longest."""

    members: Columns  # by task, place and seat: a column of the table
    workers: Columns
    size: Ints  # 0 in an empty place
    value: Floats
    used: Ints  # when it was last the best
    held: Ints  # for each task: the place of the team that it holds, or NOBODY
    clock: Ints


class Rules(NamedTuple):
    sweeps: int
    step: float
    friction: float
    """Makes a worker whom another task holds dearer by half of this, and any other as much cheaper.
    With friction, prices move only between sweeps, and the sweeps end once nobody is amiss."""
    thorough: bool  # whether every task searches in every sweep


# Rows of the ledger, which has a column for each worker.
LEDGER_ROWS = 4
PRICE, MEAN_PRICE, USE, ASKED = range(LEDGER_ROWS)


@lean
def _best_on_shelf(shelves: Shelves, task: int, asked: Floats) -> tuple[int, float]:
    workers, size, value = shelves.workers[task], shelves.size[task], shelves.value[task]
    best, best_value = NOBODY, -np.inf
    for place in range(len(size)):
        if size[place] == 0:
            break
        own = value[place]
        for seat in range(size[place]):
            own -= asked[workers[place, seat]]
        if own > best_value:
            best, best_value = place, own
    return best, best_value


@lean
def _choose(
    bidders: Bidders,
    shelves: Shelves,
    task: int,
    asked: Floats,
    thorough: bool,
    team: Columns,
    space: Space,
) -> tuple[float, float]:
    """Hold the best team. Return its priced value, and a guess at the best that there is."""
    place, value = _best_on_shelf(shelves, task, asked)
    value = guess = max(value, -bidders.bonus)
    rest = bidders.rest[task]
    rest[0] -= 1
    if thorough or rest[0] < 0:
        pool = bidders.pools[bidders.starts[task] : bidders.starts[task + 1]]
        for j in range(bidders.starts[task], bidders.starts[task + 1]):
            bidders.table[CHARGE, j] = bidders.cost[j] + asked[bidders.worker[j]]
        size = ZERO if place == NOBODY else shelves.size[task, place]
        for seat in range(size):
            team[seat] = shelves.members[task, place, seat]
        terms = bidders.terms[task]
        goal = Goal(
            bidders.quality_value, terms[0], terms[1], terms[2], bidders.risk_limit, ZERO, 0.0,
            value, bidders.tie, bidders.largest[task], 0.0, bidders.work_limit, True,
        )  # fmt: skip
        size, value, guess = propose(
            bidders.table, pool, team, size, goal, bidders.hints[task], space
        )
        rest[0] = rest[1] = rest[1] // 4 if size else min(2 * rest[1] + 1, _LONGEST_REST)
        if size:
            place = ZERO
            for other in range(shelves.used.shape[1]):
                if shelves.used[task, other] < shelves.used[task, place]:
                    place = other
            shelves.size[task, place], shelves.value[task, place] = size, value
            for seat in range(size):
                worker = bidders.worker[team[seat]]
                shelves.members[task, place, seat] = team[seat]
                shelves.workers[task, place, seat] = worker
                shelves.value[task, place] += asked[worker]
    if place != NOBODY:
        shelves.used[task, place] = shelves.clock[0]
    shelves.held[task] = place if value > -bidders.bonus else NOBODY
    return value + bidders.bonus, guess + bidders.bonus


@lean
def _count(
    shelves: Shelves, task: int, change: int, step: float, friction: float, ledger: Floats
) -> None:
    """Take up or let go of the task's team."""
    place = shelves.held[task]
    if place != NOBODY:
        for seat in range(shelves.size[task, place]):
            worker = shelves.workers[task, place, seat]
            ledger[USE, worker] += change
            ledger[PRICE, worker] += step
            ledger[ASKED, worker] = max(
                ledger[PRICE, worker] + friction * (ledger[USE, worker] - 0.5), 0.0
            )


@lean
def _bid(
    bidders: Bidders,
    shelves: Shelves,
    rules: Rules,
    ledger: Floats,
    surplus: Floats,
    team: Columns,
    space: Space,
) -> int:
    """Return how many workers are amiss: held twice, or priced and not held.

    `surplus` gets what each task gains by its team, and a guess at the most that it could.
    """
    price, use, asked = ledger[PRICE], ledger[USE], ledger[ASKED]
    amiss = 0
    for worker in range(len(price)):
        ledger[MEAN_PRICE, worker] = use[worker] = 0.0
    for task in range(len(shelves.held)):
        _count(shelves, task, ZERO + 1, 0.0, 0.0, ledger)
    for _ in range(rules.sweeps):
        shelves.clock[0] += 1
        for worker in range(len(price)):
            asked[worker] = max(price[worker] + rules.friction * (use[worker] - 0.5), 0.0)
        for task in range(len(shelves.held)):
            _count(shelves, task, ZERO - 1, 0.0, rules.friction, ledger)
            surplus[0, task], surplus[1, task] = _choose(
                bidders, shelves, task, asked, rules.thorough, team, space
            )
            _count(
                shelves,
                task,
                ZERO + 1,
                0.0 if rules.friction else rules.step,
                rules.friction,
                ledger,
            )
        amiss = 0
        for worker in range(len(price)):
            rise = use[worker] if rules.friction else 0.0
            price[worker] = max(price[worker] + rules.step * (rise - 1), 0.0)
            ledger[MEAN_PRICE, worker] += price[worker] / rules.sweeps
            amiss += use[worker] > 1 or (use[worker] == 0 and price[worker] > 0)
        if rules.friction and amiss == 0:
            break
    return amiss


def _entry(digest: int) -> Callable[[Bidders, Shelves, Rules, Floats, Floats, Columns, Space], int]:
    def bid(
        bidders: Bidders,
        shelves: Shelves,
        rules: Rules,
        ledger: Floats,
        surplus: Floats,
        team: Columns,
        space: Space,
    ) -> int:
        assert digest >= 0
        return _bid(bidders, shelves, rules, ledger, surplus, team, space)

    return cached(bid)


bid = _entry(SOURCES)
