import numpy as np
from scipy.stats import chisquare, kstest

from mcs_sim.model.draws import Draws


def test_draws_are_uniform():
    assert kstest(Draws(1).uniform("x", np.arange(100_000)), "uniform").pvalue > 0.001


def test_neighbouring_indices_seeds_and_purposes_are_independent():
    row, column = np.arange(300)[:, None], np.arange(300)
    base = Draws(1).uniform("x", row, column)
    for other in (
        Draws(1).uniform("x", row + 1, column),
        Draws(1).uniform("x", row, column + 1),
        Draws(1).uniform("x", column + 300, row),
        Draws(2).uniform("x", row, column),
        Draws(1).uniform("y", row, column),
    ):
        counts, _, _ = np.histogram2d(base.ravel(), other.ravel(), 10, [[0, 1], [0, 1]])
        assert chisquare(counts.ravel()).pvalue > 0.001


def test_a_draw_does_not_depend_on_what_else_is_drawn():
    assert Draws(1).uniform("x", 3, [7])[0] == Draws(1).uniform("x", 3, np.arange(10))[7]
