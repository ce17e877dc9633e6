import numpy as np
import pytest

from mcs_sim.model.draws import Draws
from mcs_sim.privacy.mirror import Randomiser, randomised_response

TASKS = 20_000
EPSILON = np.array([0.1, 1.0, 3.0, np.nan])
TASK, WORKER = np.divmod(np.arange(TASKS * 4), 4)
INTENT = np.random.default_rng(0).random(len(TASK)) < 0.5


def randomiser(mode):
    epsilon = np.full(4, np.inf) if mode == "none" else EPSILON
    return Randomiser(mode, TASK, WORKER, randomised_response(epsilon[WORKER]), Draws(1))


@pytest.mark.parametrize("mode", ["memoized", "fresh", "persistent"])
@pytest.mark.parametrize("truth", [False, True])
def test_flip_rates_match_epsilon(mode, truth):
    reported = randomiser(mode).report(INTENT, 0, 0)
    for worker, epsilon in enumerate(EPSILON[:3]):
        flips = reported[(worker == WORKER) & (truth == INTENT)] != truth
        expected = 1 / (1 + np.exp(epsilon))
        assert abs(flips.mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / len(flips))
    assert not reported[WORKER == 3].any()


@pytest.mark.parametrize(
    ("mode", "same_next_slot", "same_next_epoch"),
    [
        ("memoized", True, False),
        ("fresh", False, False),
        ("persistent", True, True),
        ("none", True, True),
    ],
)
def test_what_each_mode_remembers(mode, same_next_slot, same_next_epoch):
    report = randomiser(mode).report
    assert np.array_equal(report(INTENT, 0, 0), report(INTENT, 0, 1)) == same_next_slot
    assert np.array_equal(report(INTENT, 0, 0), report(INTENT, 1, 0)) == same_next_epoch


def test_a_persistent_memo_for_the_other_value_is_independent():
    report, one = randomiser("persistent").report, WORKER == 1
    flips = [(report(intent, 0, 0) != intent)[one] for intent in (INTENT, ~INTENT)]
    assert abs(np.corrcoef(*flips)[0, 1]) < 4 / np.sqrt(TASKS)
