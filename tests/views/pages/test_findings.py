"""A page's sentence claims nothing that the intervals do not support."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcs_sim.views.pages.findings import standing, trend

LUCK = np.array([100.0, 300.0, 200.0, 400.0])
NOISE = np.array([1.0, -1.0, 2.0, -2.0])


def test_a_winner_is_called_exactly_when_it_wins_every_paired_test():
    rng, called = np.random.default_rng(1), []
    for _ in range(40):
        table = rng.normal(0, 50, (5, 1)) + rng.normal(rng.normal(0, 2, 3), 1, (5, 3))
        values = pd.DataFrame(table, columns=list("abc"))
        for metric, best in (("sw", values.mean().idxmax()), ("ni", values.mean().idxmin())):
            others = values.drop(columns=best)
            wins = all(stats.ttest_rel(values[best], others[o]).pvalue < 0.05 for o in others)
            assert standing(values, metric).startswith(f"{best} has" if wins else "no policy")
            called.append(wins)
    assert 15 < sum(called) < 65


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (
            {"a": LUCK, "b": LUCK + 10 + NOISE},
            "b has the highest social welfare (260 a slot, which is 10.0 ± 2.9 above a)",
        ),
        ({"a": LUCK + 9, "b": LUCK + 9, "c": LUCK}, "a and b share the highest"),
        ({"a": LUCK, "b": LUCK + 1e-11}, "is 250 a slot with a and b alike"),
        ({"a": LUCK, "b": LUCK + 1 + NOISE, "c": LUCK - 9}, "cannot be told apart from a)"),
        ({"a": [1.0], "b": [900.0]}, "one seed cannot show a winner"),
        ({"a": LUCK, "b": LUCK * np.nan}, "with a, which alone has it"),
        # b has the higher mean only because it lacks the bad seeds.
        ({"a": LUCK, "b": [np.nan, 299, np.nan, 399]}, "no policy clearly"),
    ],
)
def test_ties_and_gaps_are_worded_as_they_are(columns, words):
    assert words in standing(pd.DataFrame(columns), "sw")


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ([LUCK, LUCK - 5, LUCK - 10 + NOISE], "falls from 250 to 240 a slot"),
        ([LUCK, LUCK + 0.1], "rises from 250 to 250.1"),
        ([LUCK, LUCK, LUCK], "stays at 250"),
        ([LUCK, LUCK + 1 + NOISE], "no clear change"),
        ([LUCK, LUCK + 50, LUCK + 10], "goes from 250 to 260 a slot, with a peak of 300 at 1"),
        ([LUCK, LUCK - 50, LUCK], "with a low of 200 at 1"),
        ([[1.0], [900.0]], "may be luck"),
    ],
)
def test_a_trend_is_called_only_where_it_is_clear(columns, words):
    assert words in trend(pd.DataFrame(dict(enumerate(columns))), "sw", "a")
