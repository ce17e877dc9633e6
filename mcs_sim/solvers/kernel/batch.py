"""Many searches in one call from Python, which costs as much as a small search does."""

from collections.abc import Callable

import numpy as np

from mcs_sim.model.market import NOBODY, Floats, Ints
from mcs_sim.solvers.kernel.compiling import SOURCES, ZERO, cached
from mcs_sim.solvers.kernel.search import SOLVED, search
from mcs_sim.solvers.kernel.table import ARRIVAL, CHARGE, PAYMENT, QUALITY, ROWS, Goal

_PAUSE = 50_000_000  # steps after which a batch returns early, so that Ctrl-C is heard

Answers = tuple[int, int, Ints, Ints, Floats]


def _entry(digest: int) -> Callable[..., Answers]:
    def search_each(
        worker: Ints,
        quality: Floats,
        payment: Floats,
        cost: Floats,
        arrival_prob: Floats,
        terms: Floats,
        prices: Floats,
        holder: Ints,
        candidates: Ints,
        asked: Ints,
        floors: Floats,
        quality_value: float,
        risk_limit: float,
        tie: float,
        max_size: int,
        haste: float,
        work_limit: int,
        approximate: bool,
        narrowing: bool,
        plain: bool,
    ) -> Answers:
        """Each row of `asked` is a task, and where its `candidates` begin and end. A row of `terms`
        is a task's ζ, demand, budget, the number and Σq of those who serve it already, and the
        search's `screen`. `prices` and `holder` are by worker, or empty.

        Returns how many were answered, the status of the next, the members of all the teams, where
        each team's end, and each one's value and ceiling. A refused search leaves its number of
        candidates in place of an end.
        """
        assert digest >= 0
        widest = total = 0
        for row in range(len(asked)):
            widest = max(widest, asked[row, 2] - asked[row, 1])
            total += asked[row, 2] - asked[row, 1]
        table, pairs = np.empty((ROWS, widest)), np.empty(widest, np.int64)
        members, ends = np.empty(total, np.int64), np.empty(len(asked), np.int64)
        values = np.empty((len(asked), 2))
        done = end = work = 0
        status = SOLVED
        while done < len(asked) and work < _PAUSE:
            task, count = asked[done, 0], ZERO
            for position in range(asked[done, 1], asked[done, 2]):
                pair = candidates[position]
                own = worker[pair]
                if len(holder) == 0 or holder[own] == NOBODY or holder[own] == task:
                    pairs[count] = pair
                    table[QUALITY, count], table[PAYMENT, count] = quality[pair], payment[pair]
                    table[ARRIVAL, count] = arrival_prob[own]
                    table[CHARGE, count] = arrival_prob[own] * cost[pair]
                    if len(prices):
                        table[CHARGE, count] += prices[own]
                    count += 1
            goal = Goal(
                quality_value,
                terms[task, 0],
                terms[task, 1],
                terms[task, 2],
                risk_limit,
                int(terms[task, 3]),
                terms[task, 4],
                floors[done],
                tie,
                max_size,
                haste,
                work_limit,
                approximate,
            )
            status, team, value, ceiling, steps = search(
                table, count, goal, terms[task, 5], narrowing, plain
            )
            if status != SOLVED:
                ends[done] = count
                break
            for column in team:  # in rising order
                place = end
                while (
                    place > (ends[done - 1] if done else 0) and members[place - 1] > pairs[column]
                ):
                    members[place] = members[place - 1]
                    place -= 1
                members[place] = pairs[column]
                end += 1
            ends[done], values[done, 0], values[done, 1] = end, value, ceiling
            done, work = done + 1, work + steps
        return done, status, members[:end].copy(), ends, values

    return cached(search_each)


search_each = _entry(SOURCES)
