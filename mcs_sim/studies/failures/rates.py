"""Intervals for failure rates, when the slots of one run fail together.

A run's slots share its plans and any long absence, so they are worth fewer than as many
independent trials. Each task gets an exact binomial (Clopper and Pearson's) interval at that
smaller worth, as Korn and Graubard do for clustered surveys. A Student interval over seeds would
give [0, 0] to any task that happened not to fail.
"""

import numpy as np

from mcs_sim.model.market import Floats


def failure_rates(failed: Floats, slots: Floats) -> tuple[Floats, Floats, Floats]:
    """Each task's rate and its 95% interval, from counts with a row a seed and a column a task."""
    from scipy.special import betaincinv, ndtri, stdtrit

    seeds, total = len(slots), slots.sum(axis=0)
    rate = failed.sum(axis=0) / total
    # The variance of a task's failures, over all seeds: if its slots were independent, if those of
    # a run failed as one, and as its own seeds show it.
    apart, as_one = rate * (1 - rate) * total, rate * (1 - rate) * np.square(slots).sum(axis=0)
    seen = np.square(failed - rate * slots).sum(axis=0) * seeds / max(seeds - 1, 1)
    seen *= (stdtrit(max(seeds - 1, 1), 0.975) / ndtri(0.975)) ** 2  # itself only an estimate
    # A task with few failures says little of how they cluster, so the market's word is a floor.
    room = (as_one - apart).sum()
    likeness = np.clip((seen - apart).sum() / room, 0, 1) if room and seeds > 1 else 1.0
    most = np.square(slots).sum(axis=0) / total
    own = np.divide(seen, apart, out=np.ones(len(rate)), where=apart > 0)
    worth = total / np.clip(own, 1 + likeness * (most - 1), most)
    fails, holds = rate * worth, (1 - rate) * worth
    low = np.where(rate > 0, betaincinv(np.where(rate > 0, fails, 1), holds + 1, 0.025), 0)
    high = np.where(rate < 1, betaincinv(fails + 1, np.where(rate < 1, holds, 1), 0.975), 1)
    return rate, low, high
