import numpy as np
import pytest

from mcs_sim import InputError, load_scenario
from mcs_sim.sources.population import build_population


def market(**values):
    return build_population(load_scenario("paper", {"market": values})).market


def test_the_default_market_has_the_papers_ranges():
    built = market()
    for values, (low, high) in (
        (built.tasks.budget, (200, 250)),
        (built.tasks.demand, (20, 28)),
        (built.tasks.redundancy, (0.05, 0.4)),
        (built.workers.arrival_prob, (0.56, 0.96)),
        (built.pairs.payment, (40, 55)),
        (built.workers.x, (0, 2.5)),
    ):
        assert low <= values.min() < values.max() <= high
        assert np.ptp(values) > 0.85 * (high - low)
    assert np.median(built.pairs.quality) == pytest.approx(17, abs=1)


def test_reach_removes_far_pairs_and_leaves_the_rest_as_they_were():
    whole, near = market(), market(reach_km=0.7)
    task, worker = whole.pairs.task, whole.pairs.worker
    apart = np.hypot(
        whole.tasks.x[task] - whole.workers.x[worker], whole.tasks.y[task] - whole.workers.y[worker]
    )
    for name, column in vars(near.pairs).items():
        assert np.array_equal(column, getattr(whole.pairs, name)[apart <= 0.7])


def test_a_larger_market_holds_the_smaller_one():
    fewer, more = market(workers=100), market(workers=200)
    for name, column in vars(fewer.pairs).items():
        assert np.array_equal(column, getattr(more.pairs, name)[more.pairs.worker < 100])


def test_auto_sets_the_median_variance_from_distance():
    pairs = market(variance_per_km="auto", capability=50, side_km=40).pairs
    assert np.median(1 / pairs.quality - 1 / 50) == pytest.approx(0.04)


def test_too_many_pairs_are_refused_before_they_are_made():
    with pytest.raises(InputError, match=r"1,000,000,000 pairs, over the limit.*reach_km"):
        market(tasks=10_000, workers=100_000)
