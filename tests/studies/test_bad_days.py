"""Percentiles, factors and lists in studies, and what a study says of whom."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.errors import InputError
from mcs_sim.studies import breaking, remedies, sweeping
from mcs_sim.studies.machinery import runner
from mcs_sim.studies.machinery.points import listed_points
from mcs_sim.views.labels import axis_label, quantity

SIZES = {"market.tasks": 6, "market.workers": 24, "time.epochs": 1, "time.slots_per_epoch": 5}
QUICKLY = {"seeds": 2, "jobs": 1}


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setattr(sweeping, "standard_plots", lambda sweep: ())
    monkeypatch.setattr(remedies, "remedy_plots", lambda result: ())
    return mcs_sim.load_scenario("paper", SIZES | {"policy": "greedy", "dropout.rate": 0.3})


def by_hand(scenario, metric, percent, seeds=(1, 2)):
    runs = (mcs_sim.run(scenario, seed=seed) for seed in seeds)
    return [np.percentile(run.table("slots")[metric], percent) for run in runs]


def test_a_percentile_is_numpys_and_says_when_the_run_is_too_short(tiny, caplog):
    run = mcs_sim.run(tiny)
    assert run.metric("sw_p0") == run.table("slots")["sw"].min()
    sums = run.table("deliveries").groupby("slot")[["payment", "cost"]].sum()
    expected = np.percentile(sums["payment"] / sums["cost"] - 1, 80)
    assert run.metric("overpayment_p80") == pytest.approx(expected)
    assert np.isnan(run.metric("promised_risk_p5")) and not caplog.text
    assert [run.metric("paid_p97.5")] == pytest.approx(by_hand(tiny, "paid", 97.5, [1]))
    assert "paid_p97.5 needs 40 slots or more, and the run has paid in 5" in caplog.text


@pytest.mark.parametrize("name", ["completion_p101", "exposure_p5", "mine_p5"])
def test_a_percentile_of_what_no_slot_has_is_refused(tiny, name):
    for ask in (
        lambda: mcs_sim.run(tiny).metric(name),
        lambda: mcs_sim.sweep(tiny, metrics=name),
        lambda: mcs_sim.remedy(tiny, {"market.workers": (9, 30)}, metric=name, at_least=1),
    ):
        with pytest.raises(InputError, match="from p0 to p100"):
            ask()


def test_a_stored_sweep_gains_a_percentile(tiny, tmp_path):
    mcs_sim.sweep(tiny, out=tmp_path, **QUICKLY)
    mcs_sim.sweep(tiny, metrics=["completion_p5", "sw"], out=tmp_path, **QUICKLY)
    stored = mcs_sim.open_sweep(tmp_path)
    assert list(stored.results["completion_p5"]) == pytest.approx(by_hand(tiny, "completion", 5))
    assert stored.setup.metrics == {"completion_p5": "completion_p5"}
    [row] = stored.intervals.query("metric == 'completion_p5'").to_dict("records")
    assert 0 <= row["low"] < row["high"] <= 1
    assert any("needs 20 slots" in note for note in stored.notes)


def test_a_percentile_has_its_metrics_unit_and_direction():
    assert axis_label("completion_p2") == "2nd percentile of completion (share of tasks)"
    assert quantity("paid_p95").less_is_better and not quantity("sw_p5").less_is_better


def test_a_users_metric_with_a_percentiles_name_keeps_its_own_scale(tiny):
    own = {"completion_p5": lambda run: 90 + run.scenario.seed}
    rows = mcs_sim.sweep(tiny, metrics=own, **QUICKLY).intervals
    assert rows.query("metric == 'completion_p5'")["high"].item() > 92


def test_remedy_takes_a_list_factors_and_percentiles(tiny):
    levers = {"market.workers": [30, 45, 60], "market.budget": ("x0.5", "x1")}
    ask = {"metric": "completion_p5", "minimise": "paid_p95", "trials": 10, **QUICKLY}
    fix = mcs_sim.remedy(tiny, levers, at_least=0.6, **ask)
    assert set(fix.trials["market.workers"]) == {24, 30, 45, 60}
    assert fix.trials["market.budget"][0] == "x1" and fix.values["market.budget"][0] == "x"
    answer, check = tiny.with_values(fix.values), fix.checks.iloc[1]
    assert check["mean"] == pytest.approx(np.mean(by_hand(answer, "completion", 5, (3, 4))))
    assert check["cost"] == pytest.approx(np.mean(by_hand(answer, "paid", 95, (3, 4))))
    with pytest.raises(InputError, match=r"For 95%, give 0\.95"):
        mcs_sim.remedy(tiny, levers, at_least=95, **ask)


def test_a_breaking_point_in_factors(tiny):
    ask = {"metric": "sw_p50", "at_least": 600, **QUICKLY}
    found = mcs_sim.breaking_point(tiny, "market.budget", ("x0.1", "x1"), **ask)
    assert found.scales and f"holds from market.budget = x{found.value:g}" in found.answer
    at_it = tiny.with_values({"market.budget": f"x{found.value}"})
    mean = found.curve.set_index("value")["mean"][found.value]
    assert mean == pytest.approx(np.mean(by_hand(at_it, "sw", 50)))


@pytest.mark.parametrize("holds_above", [True, False])
def test_the_interval_of_a_jump_holds_its_crossing(holds_above):
    def measure(values):
        means = [float((value > 0.6997) == holds_above) for value in values]
        return pd.DataFrame(dict.fromkeys(["mean", "low", "high"], means))

    search = breaking.Search(measure, lambda mean: mean > 0.5, whole=False)
    _, value, low, high = breaking.locate(search, 0.1, 1, "key", "goal")
    assert low <= value <= high and low <= 0.6997 <= high


def test_a_sweep_draws_factors_as_numbers_and_resumes_only_on_the_same_base(tiny, tmp_path):
    vary = {"market.budget": ["x10", "x2.0", "x0.5"], "market.workers": ["x0.5"]}
    done = mcs_sim.sweep(tiny, vary, seeds=1, jobs=1, out=tmp_path)
    assert list(done.results["market.budget"]) == ["x10", "x2", "x0.5"]
    assert set(done.results["market.workers"]) == {12}
    assert list(mcs_sim.plot_sweep(done).lines[0].get_xdata()) == [0.5, 2, 10]
    again = mcs_sim.rerun(tmp_path, 2)
    assert again.scenario.market.budget == (100, 125)
    assert again.summary["sw"] == done.results["sw"][2]
    with pytest.raises(InputError, match=r"market\.budget was \[200"):
        mcs_sim.sweep(tiny.with_values({"market.budget": [1, 2]}), vary, out=tmp_path)


@pytest.mark.parametrize(("target", "ending"), [(0.999, "."), (0.6, "which meets the target.")])
def test_remedy_says_when_no_change_is_better(tiny, target, ending):
    fix = mcs_sim.remedy(tiny, {"market.workers": (2, 4)}, at_least=target, **QUICKLY)
    now = np.mean([mcs_sim.run(tiny, seed=seed).summary["completion"] for seed in (1, 2)])
    assert "Making no change is better than any setting tried" in fix.answer
    assert f"its completion is {now:.3f}" in fix.answer and fix.answer.endswith(ending)
    assert any("With market.workers=4: Only" in note for note in fix.notes)


def test_a_page_holds_all_its_folders_points_or_the_study_says_not(
    tiny, tmp_path, monkeypatch, caplog
):
    pages = []
    monkeypatch.setattr(runner, "page_writer", lambda *_, **__: pages.append)
    for rates in ([0, 0.2], [0.5]):
        done = mcs_sim.sweep(tiny, {"dropout.rate": rates}, seeds=1, jobs=1, out=tmp_path / "s")
    assert list(pages[-1].results["dropout.rate"]) == [0, 0.2, 0.5] and len(done.results) == 1
    for pools in ((20, 21), (22, 23)):
        assert "earlier question" not in caplog.text
        mcs_sim.remedy(tiny, {"market.workers": pools}, at_least=1, out=tmp_path / "r", **QUICKLY)
    assert "runs of an earlier question" in caplog.text


class Idle:
    def plan(self, market):
        return []

    def recruit(self, slot):
        yield from ()


def test_a_note_names_its_policy_and_its_point(tiny):
    unused = tiny.with_values({"market.trace.area": 3})
    notes = mcs_sim.compare(unused, {"greedy": "greedy", "idle": Idle}, **QUICKLY).notes
    assert 'This "synthetic" market does not use market.trace.area.' in notes
    assert any(note.startswith("With policy 'idle': Only 0% of tasks") for note in notes)
    notes = mcs_sim.sweep(tiny, {"market.budget": [200, 1]}, seeds=1, jobs=1).notes
    assert [note[:29] for note in notes] == ["With market.budget=1: Only 0%"]


def test_points_come_through_the_one_reader(tmp_path):
    points = [{"dropout.rate": 0.1, "market.budget": "x0.9"}, {"dropout.rate": 0.25}]
    text = "sep=;\n;Dropout.Rate; market.budget\n0;0,1;x0.9\n\n1;0,25\n"
    (tmp_path / "p.csv").write_text(text, encoding="utf-16")
    pd.DataFrame(points).to_excel(tmp_path / "p.xlsx", index=False)
    pd.DataFrame(points).to_parquet(tmp_path / "p.parquet")
    for file in tmp_path.iterdir():
        assert listed_points(file) == points


def test_the_roster_has_each_teams_risk_and_no_formula(cli):
    Path("t.csv").write_text('task,budget,demand,redundancy\n"=1+1",50,5,0\nfar,50,99,0\n')
    Path("w.csv").write_text("worker,arrival_prob\n@ann,0.7\nbo,0.6\n")
    Path("p.csv").write_text("task,worker,quality,payment,cost\n=1+1,@ann,6,20,1\n=1+1,bo,6,9,1\n")
    files = {"source": "tables", "tables.tasks": "t.csv", "tables.workers": "w.csv"}
    values = [f"--set=market.{k}={v}" for k, v in (files | {"tables.pairs": "p.csv"}).items()]
    command = ("plan", "paper", *values, "--set=privacy.mode=none", "--set=intent.prior=1", "--csv")
    assert "roster" not in cli(*command, "roster.csv", "--json").json
    rows = pd.read_csv("roster.csv", keep_default_na=False)
    assert rows[["task", "worker", "payment"]].to_numpy().tolist() == [
        ["'=1+1", "'@ann", "20.0"],
        ["'=1+1", "bo", "9.0"],
        ["far", "", ""],
    ]
    assert list(rows["risk"]) == pytest.approx([0.3 * 0.4, 0.3 * 0.4, 1]) and rows["reason"][2]
    assert "exists already" in cli(*command, "roster.csv").err
    assert "is an input" in cli(*command, "t.csv", "--force").err
