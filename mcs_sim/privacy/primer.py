"""PRIMER: each worker's privacy budget ε (the paper's Algorithm 1).

Intent entries are independent, so the paper's sums over 2^|S| vectors have closed forms.
"""

from dataclasses import dataclass

import numpy as np

from mcs_sim.model.market import Floats


def flip_probability(epsilon: Floats) -> Floats:
    """f = 1 / (1 + e^ε), the chance that randomised response flips an entry."""
    odds = np.exp(-epsilon)
    flip: Floats = odds / (1 + odds)
    return flip


@dataclass(frozen=True)
class Primer:
    """The weights are γ and ω_i, the cap is Q^loss_max, and the least error is β0."""

    intent_prior: Floats
    distortion_weight: float
    inference_weight: float
    distortion_cap: float
    min_inference_error: float

    def distortion(self, epsilon: Floats) -> Floats:
        """Expected intent-report distortion, γ·|S|·f."""
        return self.distortion_weight * len(self.intent_prior) * flip_probability(epsilon)

    def inference_error(self, epsilon: Floats) -> Floats:
        """The Bayes attacker's expected error from one report, Σ ω_i·min(φ_i, 1 − φ_i, f)."""
        flip = flip_probability(epsilon)
        blind_error = np.sort(np.minimum(self.intent_prior, 1 - self.intent_prior))
        # On these tasks the attacker does better to trust the prior than the report.
        guessed = np.searchsorted(blind_error, flip)
        from_guesses = np.concatenate([[0], np.cumsum(blind_error)])[guessed]
        error: Floats = from_guesses + (len(blind_error) - guessed) * flip
        return self.inference_weight * error

    def calibrate(self, lowest: Floats, highest: Floats, step: float) -> Floats:
        """The first ε of each worker's scan that meets both limits, or NaN if it opts out."""
        chosen = np.full(len(lowest), np.nan)
        scanning = np.arange(len(lowest))
        steps = 0
        while len(scanning):
            trial = lowest[scanning] + steps * step
            in_range = trial <= highest[scanning] + 1e-12
            useful = self.distortion(trial) <= self.distortion_cap
            private = self.inference_error(trial) >= self.min_inference_error
            found = in_range & useful & private
            chosen[scanning[found]] = trial[found]
            # The attacker's error only falls as ε grows, so a scan that lost privacy is over.
            scanning = scanning[in_range & private & ~found]
            steps += 1
        return chosen
