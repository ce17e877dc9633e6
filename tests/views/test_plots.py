"""The plots that studies save."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.policies.registry import BUILT_IN
from mcs_sim.record.schema import TIMELINESS
from mcs_sim.record.statistics import METRICS
from mcs_sim.record.sweep_folder import Cell, combinations, tabulate
from mcs_sim.scenario.settings import defaults
from mcs_sim.views import labels
from mcs_sim.views.pictures import figures_of
from mcs_sim.views.style import series_styles


def made_up_sweep(vary, policies, welfare):
    cells = [Cell(*parts) for parts in product(combinations(vary), policies, (1, 2))]
    runs = [(cell, {"figures": {"sw": welfare(cell) + cell.seed, "paid": 0}}) for cell in cells]
    return tabulate(list(vary), runs, None)


def test_every_metric_and_numeric_key_has_words():
    numeric = {key for key, value in defaults().items() if type(value) in (int, float)}
    assert numeric - {"seed", "sweep.seeds"} <= labels.KEYS.keys() <= defaults().keys()
    assert {*METRICS, *TIMELINESS} <= labels.METRICS.keys()
    assert labels.axis_label("changes.1.set.dropout.notice_s").endswith("in change 1 (s)")
    assert labels.axis_label("myMetric") == "myMetric"
    assert [labels.setting_label("market.reach_km", v) for v in (2.0, "none")] == ["2 km", "none"]


def test_each_built_in_policy_has_a_colour_of_its_own_in_any_company():
    together = series_styles(list(BUILT_IN))
    assert len({style["color"] for style in together.values()}) == len(BUILT_IN)
    assert all(series_styles([name])[name] == together[name] for name in BUILT_IN)


def test_a_remedys_plots_draw_its_trials(small):
    short = small.with_values({"time": {"epochs": 1, "slots_per_epoch": 1}})
    levers = {"market.budget": (60, 200), "policy": ["iparts", "greedy"]}
    result = mcs_sim.remedy(short, levers, at_least=0.5, trials=9, seeds=2, jobs=1)
    trials, lines = result.trials, mcs_sim.plot_remedy(result).lines
    drawn = {line.get_label(): line.get_xydata() for line in lines}
    for name, rows in (*trials.groupby("policy"), ("frontier", result.frontier)):
        expected = sorted(rows[["cost", "mean"]].to_numpy().tolist())
        assert np.array(sorted(drawn[name].tolist())) == pytest.approx(np.array(expected))
    alone = trials[trials["policy"] == "iparts"]
    expected = zip(map(np.mean, alone["market.budget"]), alone["mean"], strict=True)
    line = dict(figures_of(result))["levers"].axes[0].lines[0]
    assert line.get_xydata() == pytest.approx(np.array(sorted(expected)))


@pytest.mark.parametrize(
    ("policies", "workers", "bands"),
    [
        ("abc", [9], [3]),
        ("abcdef", [9], [1] * 6),
        ("ab", [7, 8, 9], [2] * 3),
        ("abcd", [8, 9], [2] * 4),
    ],
)
def test_no_panel_has_over_three_bands_and_every_line_is_drawn(policies, workers, bands):
    vary = {"dropout.rate": [0.4, 0.0], "market.workers": workers}
    sweep = made_up_sweep(
        vary, policies, lambda cell: ord(cell.policy) * sum(cell.point.values()) ** 2
    )
    panels = next(figure for name, figure in figures_of(sweep) if name == "sw").axes
    assert [len(ax.collections) for ax in panels] == bands
    drawn = [tuple(n.get_ydata()) for ax in panels for n in ax.lines if n.get_marker() != "None"]
    means = sweep.intervals.query("metric == 'sw'").sort_values("dropout.rate")
    assert sorted(drawn) == sorted(means.groupby(["policy", "market.workers"])["mean"].agg(tuple))


def test_policies_with_the_same_values_do_not_hide_each_other(small, tmp_path):
    flat = made_up_sweep({"dropout.rate": [0, 1]}, "abc", lambda _: 5)
    lines = mcs_sim.plot_sweep(flat, "sw").lines
    twins = dict.fromkeys("abc", "greedy")
    result = mcs_sim.compare(small, twins, seeds=1, jobs=1, out=tmp_path)
    dots = [line for line in mcs_sim.plot_comparison(result).lines if line.get_label() in twins]
    for marks in (lines, dots):
        sizes = pd.Series([mark.get_markersize() for mark in marks])
        assert len(marks) == 3 and np.diff(sizes.sort_values()).min() >= 2  # points, at 3.5 inches
        assert {mark.get_markerfacecolor() for mark in marks} == {"none"}
    for name in ("metrics", "welfare-messages"):
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
