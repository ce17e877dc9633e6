"""MIRROR (the paper's Algorithm 2), and the privacy modes that it is compared with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Ints, ReadOnly
from mcs_sim.model.posterior import Chances
from mcs_sim.privacy.primer import flip_probability


@dataclass(frozen=True, eq=False)
class Entries(ReadOnly):
    """The entries of reports that are about to be drawn. Each array has a value for each."""

    epoch: int
    task: Ints
    worker: Ints
    epsilon: Floats
    """What its worker has chosen to spend on one draw."""
    spent: Floats
    """What its earlier draws have really spent."""
    draw: Callable[[str], Floats]
    """For a name, a uniform number for each, fixed by the seed, the epoch and the pair."""


def randomised_response(epsilon: Floats) -> Chances:
    """The built-in mechanism. One who opted out, and so has no ε, is willing for nothing."""
    flip = flip_probability(epsilon)
    return Chances(np.nan_to_num(1 - flip), np.nan_to_num(flip))


def overspends(chances: Chances, epsilon: Floats) -> Bools:
    """Whether a draw spends more than ε, by more than the rounding of its chances explains."""
    either = np.array([chances, 1 - np.array(chances)])
    least = either.max(axis=1) * np.exp(-epsilon)
    over: Bools = (either.min(axis=1) < least * (1 - 1e-9) - 1e-15).any(axis=0)
    return over


@dataclass(frozen=True)
class Randomiser:
    """Draws some pairs' reports. The modes differ only in what a coin toss is keyed by.

    A toss with the same key always falls the same way, which is what a stored memo amounts to.
    """

    mode: str
    task: Ints
    worker: Ints
    chances: Chances
    draws: Draws

    def report(self, intent: Bools, epoch: int, slot: int) -> Bools:
        """Whether each says "willing"."""
        if self.mode == "persistent":
            toss = self.draws.uniform("memo", intent, self.task, self.worker)
        else:
            turn = slot if self.mode == "fresh" else 0
            toss = self.draws.uniform("flip", epoch, turn, self.task, self.worker)
        if_willing, if_unwilling = self.chances
        return np.where(intent, toss >= 1 - if_willing, toss < if_unwilling)
