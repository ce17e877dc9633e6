import math
from itertools import product

import numpy as np
import pytest

import mcs_sim
from mcs_sim.privacy.primer import Primer, flip_probability
from mcs_sim.sources.population import build_population


def paper_sums(prior, epsilon, gamma, omega):
    """Distortion and the optimal attacker's error, summed over all intent and report vectors."""
    vectors = list(product([0, 1], repeat=len(prior)))
    keep = math.exp(epsilon) / (math.exp(epsilon) + 1)

    def apart(a, b):
        return sum(x != y for x, y in zip(a, b, strict=True))

    def joint(intent, report):
        chance = math.prod(p if bit else 1 - p for p, bit in zip(prior, intent, strict=True))
        flips = apart(intent, report)
        return chance * (1 - keep) ** flips * keep ** (len(prior) - flips)

    distortion = sum(joint(b, r) * gamma * apart(b, r) for b in vectors for r in vectors)
    error = sum(
        min(sum(joint(b, r) * omega * apart(guess, b) for b in vectors) for guess in vectors)
        for r in vectors
    )
    return distortion, error


@pytest.mark.parametrize("prior", [[0.5], [0.5, 0.5, 0.5], [0.1, 0.45, 0.8, 0.97], [0, 1, 0.3]])
@pytest.mark.parametrize("epsilon", [0.1, 1.0, 2.5, 5.0])
def test_closed_forms_equal_the_papers_sums(prior, epsilon):
    primer, trial = Primer(np.array(prior, float), 0.3, 0.7, 0.25, 0.02), np.array([epsilon])
    computed = primer.distortion(trial)[0], primer.inference_error(trial)[0]
    assert computed == pytest.approx(paper_sums(prior, epsilon, 0.3, 0.7))


def test_calibration_is_the_papers_scan():
    prior = [0.2, 0.6]
    lowest, highest = np.array([0.1, 0.52, 2.0, 3.95, 0.1, 2.0]), np.array([5, 5, 5, 5, 1.0, 1.5])

    def scan(low, high):
        for epsilon in np.arange(low, high + 1e-9, 0.05):
            distortion, error = paper_sums(prior, epsilon, 0.5, 0.5)
            if distortion <= 0.25 and error >= 0.02:
                return epsilon
        return math.nan

    chosen = Primer(np.array(prior), 0.5, 0.5, 0.25, 0.02).calibrate(lowest, highest, 0.05)
    assert chosen == pytest.approx(list(map(scan, lowest, highest)), nan_ok=True)
    assert np.isnan(chosen).tolist() == [False, False, False, True, True, True]


def test_default_flip_rates_are_the_fitted_ones():
    scenario = mcs_sim.load_scenario("paper", {"market.tasks": 5, "market.workers": 20_000})
    flip = flip_probability(build_population(scenario).epsilon)
    assert (flip.mean(), flip.std()) == pytest.approx((0.167, 0.074), abs=0.002)
