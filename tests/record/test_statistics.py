import pandas as pd
import pytest
from scipy import stats

from mcs_sim.record.statistics import intervals, paired_differences
from mcs_sim.record.wording import plus_minus

NEARLY_ALL = [1.0, 1.0, 0.7]
RUNS = pd.DataFrame(
    {"policy": [*"aaabbb"], "seed": [1, 2, 3] * 2, "sw": [1.0] * 3 + NEARLY_ALL}
).eval("completion = sw")


def test_a_shares_interval_stops_at_1_and_is_stated_by_its_ends():
    low, high = stats.ttest_1samp(NEARLY_ALL, 0).confidence_interval()
    rows = intervals(RUNS.query("policy == 'b'"), ["policy"], ["sw", "completion"])
    amount, share = rows.to_dict("records")
    assert (amount["low"], amount["high"]) == pytest.approx((low, high))
    assert (share["low"], share["high"]) == pytest.approx((low, 1)) and high > 1.3
    assert (plus_minus(amount), plus_minus(share)) == ("0.900 ± 0.430", "0.900 [0.470, 1.000]")


def test_a_difference_of_shares_may_be_negative():
    amount, share = paired_differences(RUNS, "a", (), ["sw", "completion"]).to_dict("records")
    assert share["low"] == amount["low"] < -0.5 and share["high"] == amount["high"]
