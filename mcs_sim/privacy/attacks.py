"""Inference attacks on reported intents. Every array has one entry for each pair."""

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints


def majority(ones: Ints, reports: int) -> Bools:
    """The paper's frequency attack, F ≥ 1/2."""
    return 2 * ones >= reports


class Belief:
    """The exact posterior of an attacker who knows the prior, ε, the mode and the rate of drift.

    After one report its guess is the paper's one-snapshot Bayes attack.
    """

    def __init__(self, prior: Floats, flip_prob: Floats, *, persistent: bool = False) -> None:
        self._prior = np.array([1 - prior, prior])
        self._flip, self._persistent = flip_prob, persistent
        # The first axis is the intent. In persistent mode the next two are the stored answers.
        self._weight = self._prior[:, None, None, :].copy()
        if persistent:
            if_unwilling, if_willing = (
                np.array([1 - flip_prob, flip_prob]),
                np.array([flip_prob, 1 - flip_prob]),
            )
            self._weight = self._weight * if_unwilling[:, None] * if_willing

    def see_report(self, reported: Bools) -> None:
        """Allow for a report that is newly drawn, or in persistent mode for any report."""
        says = np.array([~reported, reported])
        if self._persistent:
            self._weight[0] *= says[:, None]
            self._weight[1] *= says
        else:
            self._weight *= np.where(says, 1 - self._flip, self._flip)[:, None, None]
        self._normalise()

    def see_answers(self, accepted: Ints, refused: Ints, refusal: float) -> None:
        """Allow for the times that each pair was put to its worker. Only the unwilling refuse."""
        self._weight[0] *= (1 - refusal) ** accepted
        self._weight[1] *= refused == 0
        self._normalise()

    def drift(self, chance: float) -> None:
        redrawn = self._prior[:, None, None] * self._weight.sum(axis=0)
        self._weight = (1 - chance) * self._weight + chance * redrawn

    def guess(self) -> Bools:
        unwilling, willing = self._weight.sum(axis=(1, 2))
        return np.asarray(willing >= unwilling)

    def _normalise(self) -> None:
        # Evidence that the prior rules out, as a table's own intents can be, overrules it.
        self._weight = np.maximum(self._weight, 1e-300)
        self._weight /= self._weight.sum(axis=(0, 1, 2))
