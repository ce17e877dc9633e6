"""Greedy's rule, compiled: the pair that adds the most welfare per unit of payment."""

import numpy as np

from mcs_sim.model.market import NOBODY, Bools, Floats, Ints
from mcs_sim.solvers.kernel.compiling import cached


@cached
def densest_pair(
    terms: Floats,
    worker: Ints,
    starts: Ints,
    redundancy: Floats,
    quality_value: float,
    least_gain: float,
    free: Bools,
    hiring: Bools,
    size: Ints,
    quality: Floats,
    budget_left: Floats,
    leader: Ints,
    density: Floats,
) -> int:
    """The position of the best feasible pair, the lowest on a tie, or NOBODY if none gains.

    The rows of `terms` are the pairs' qualities, costs and payments, and a task's pairs begin at
    its entry of `starts`. `leader` and `density` keep each task's best pair between calls, and
    begin as NOBODY and infinity. A task is searched again only once its leader is taken, since
    until then it can only have lost worse pairs.
    """
    while len(density):
        task = density.argmax()
        if not density[task] > 0:
            break
        if leader[task] != NOBODY and free[worker[leader[task]]]:
            return int(leader[task])
        leader[task], density[task] = NOBODY, 0.0
        if not hiring[task]:
            continue
        for pair in range(starts[task], starts[task + 1]):
            payment = terms[2, pair]
            if free[worker[pair]] and payment <= budget_left[task]:
                added = terms[0, pair] - redundancy[task] * quality[task]
                added /= 1 + redundancy[task] * size[task]
                gain = quality_value * added - terms[1, pair]
                own = gain / max(payment, 1e-100)  # unpaid pairs come first, in order of gain
                if gain > least_gain and own > density[task]:
                    leader[task], density[task] = pair, own
    return NOBODY


def load_densest_pair() -> None:
    amounts, numbers, flags = np.empty(0), np.empty(0, np.int64), np.empty(0, bool)
    market = np.empty((3, 0)), numbers, numbers, amounts, 1.0, 0.0
    densest_pair(*market, flags, flags, numbers, amounts, amounts, numbers, amounts)
