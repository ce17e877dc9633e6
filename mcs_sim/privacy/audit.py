"""An empirical lower bound on the ε of a randomiser, from a distinguishing attack."""

import math
from collections.abc import Callable

import numpy as np

from mcs_sim.model.market import Bools

TRIALS = 200_000
CONFIDENCE = 0.999


def epsilon_lower_bound(
    report: Callable[[Bools, int, int], Bools], snapshots: int, epochs: int = 1
) -> float:
    """`report` gives each trial's output for its true value, in an epoch and slot.

    The attack sees `snapshots` slots of each epoch, and guesses a value when they all show it. An
    ε-private randomiser keeps its rate of true alarms within e^ε of its rate of false ones, and
    Clopper-Pearson limits on the two rates give a bound that holds with CONFIDENCE.
    """
    from scipy.special import betaincinv

    truth = np.arange(2 * TRIALS) % 2 == 1
    outputs = np.array([report(truth, *when) for when in np.ndindex(epochs, snapshots)])
    tail, bound = (1 - CONFIDENCE) / 4, 0.0  # two limits for each of two values
    for value in (False, True):
        alarm = (outputs == value).all(axis=0)
        right, wrong = int(alarm[truth == value].sum()), int(alarm[truth != value].sum())
        if right and wrong < TRIALS:
            least_right = betaincinv(right, TRIALS - right + 1, tail)
            most_wrong = betaincinv(wrong + 1, TRIALS - wrong, 1 - tail)
            bound = max(bound, math.log(least_right / most_wrong))
    return bound
