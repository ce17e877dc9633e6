"""MIRROR (the paper's Algorithm 2), and the privacy modes that it is compared with."""

from dataclasses import dataclass

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Pairs
from mcs_sim.privacy.primer import flip_probability


@dataclass(frozen=True)
class Randomiser:
    """Randomised response. The modes differ only in what a coin toss is keyed by.

    A toss with the same key always falls the same way, which is what a stored memo amounts to.
    """

    mode: str
    epsilon: Floats
    pairs: Pairs
    draws: Draws

    def report(self, intent: Bools, epoch: int, slot: int) -> Bools:
        """What the workers say of each pair. One who opted out (ε is NaN) is willing for none."""
        if self.mode == "none":
            return intent.copy()
        if self.mode == "persistent":
            toss = self.draws.uniform("memo", intent, self.pairs.task, self.pairs.worker)
        else:
            turn = slot if self.mode == "fresh" else 0
            toss = self.draws.uniform("flip", epoch, turn, self.pairs.task, self.pairs.worker)
        flipped = toss < flip_probability(self.epsilon)[self.pairs.worker]
        reported: Bools = (intent ^ flipped) & ~np.isnan(self.epsilon)[self.pairs.worker]
        return reported
