from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from mcs_sim.model.quality import expected_welfare, task_quality
from mcs_sim.model.risk import posterior_mismatch, quality_risk, risk_between
from tests.oracles import make_market, random_market, welfare_and_risk

EXAMPLE = make_market(
    [(1000, 24, 0.3)],
    [0.9, 0.8, 0.7, 0.95],
    [(0, 0, 20, 10, 5), (0, 1, 16, 10, 4), (0, 2, 12, 10, 3), (0, 3, 6, 10, 2)],
)


@pytest.mark.parametrize(
    ("size", "welfare", "risk"),
    [(2, 166.029231, 0.28), (3, 179.488615, 0.154), (4, 169.950956, 0.2737)],
)
def test_worked_example(size, welfare, risk):
    assert expected_welfare(EXAMPLE, 0, np.arange(size)) == pytest.approx(welfare, abs=1e-6)
    assert quality_risk(EXAMPLE, 0, np.arange(size)) == pytest.approx(risk, abs=1e-9)


def test_an_empty_team_has_no_quality_and_surely_fails():
    nobody = np.arange(0)
    assert task_quality(EXAMPLE, nobody).tolist() == [0]
    assert quality_risk(EXAMPLE, 0, nobody) == 1


@pytest.mark.parametrize("size", range(1, 10))
def test_expectation_and_risk_equal_the_sum_over_arrivals(size):
    market, team = random_market(size, tasks=1, workers=size, density=1), np.arange(size)
    computed = expected_welfare(market, 0, team), quality_risk(market, 0, team)
    assert computed == pytest.approx(welfare_and_risk(market, 0, team))


def test_risk_of_a_large_team_is_binomial_and_beyond_the_limit_is_bracketed():
    market = make_market([(0, 15, 0)], [0.6] * 41, [(0, j, 1, 0, 0) for j in range(41)])
    assert quality_risk(market, 0, np.arange(30)) == pytest.approx(binom.cdf(14, 30, 0.6))
    low, high = risk_between(market, 0, np.arange(41))
    assert low - 1e-12 <= binom.cdf(14, 41, 0.6) <= high == quality_risk(market, 0, np.arange(41))


@pytest.mark.parametrize("seed", range(10))
def test_the_grid_brackets_the_exact_risk_closely(seed):
    market, team = random_market(seed, tasks=1, workers=9, density=1), np.arange(9)
    market = replace(market, tasks=replace(market.tasks, demand=market.tasks.demand * 2.5))
    low, high = risk_between(market, 0, team, exact_up_to=0)
    assert low - 1e-12 <= welfare_and_risk(market, 0, team)[1] <= high + 1e-12 < low + 0.01


def test_posterior_mismatch_is_bayes_rule():
    prior, flip = np.array([0.5, 0.2, 0.5, 0.0]), np.array([0.1, 0.25, 0.0, 0.1])
    assert posterior_mismatch(prior, flip) == pytest.approx([0.1, 0.2 / 0.35, 0, 1])
