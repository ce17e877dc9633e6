"""Users' dropout models, pair models, DataFrames, metrics and points."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim import InputError
from mcs_sim.studies.hindsight import hindsight_bound
from mcs_sim.studies.machinery.points import listed_points

MINE = """
import os
if os.environ.get("NEVER_RUN"):
    raise SystemExit

def calm(crowd):
    return 1

def stormy(crowd):
    return crowd.slot % 2

def rows(run):
    return len(run.table("deliveries"))
"""


def presence(scenario, values):
    return mcs_sim.run(scenario.with_values(values), policy="greedy").table("presence")


def test_a_model_uses_the_same_draws_as_the_built_in_kinds_and_they_apply_on_top(small):
    others = {"dropout": {"persistence": 0.5, "quit_rate": 0.05, "outages.chance": 0.3}}
    halved = {"dropout.model": lambda crowd: crowd.arrival_prob / 2, "dropout.rate": 0.5}
    assert_frame_equal(
        presence(small, others | halved), presence(small, others | {"dropout.rate": 0.75})
    )


def test_a_model_sees_earnings_and_presence_so_far_and_cannot_change_them(small, past_the_flag):
    seen = []

    def spy(crowd):
        seen.append((crowd.slot, crowd.time, crowd.earnings.sum(), crowd.was_present.mean()))
        chances = crowd.arrival_prob.copy()
        for array in (crowd.earnings, crowd.arrival_prob, crowd.tasks.budget):
            past_the_flag(array)[0] += 99
        return chances

    slots = mcs_sim.run(small.with_values({"dropout.model": spy})).table("slots")
    assert slots["sw"].equals(mcs_sim.run(small).table("slots")["sw"])
    so_far = pd.DataFrame({"paid": slots["paid"].cumsum(), "came": 1 - slots["absent"]}).shift()
    assert np.allclose(seen, np.column_stack([range(8), range(0, 7200, 900), so_far.fillna(0)]))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda crowd: np.ones(3), r"gave the shape \(3,\), not a chance for each of 45 workers"),
        (lambda crowd: crowd.x * np.nan, "gave a chance of NaN for worker 0"),
        (lambda crowd: 1.4, "gave a chance of 1.4"),
        (lambda crowd: None, "gave None"),
        (lambda crowd: 1 / 0, r"failed with ZeroDivisionError.*test_own_models.py, line \d+"),
    ],
)
def test_a_bad_answer_names_the_model_and_the_slot(small, answer, message):
    def faulty(crowd):
        return answer(crowd) if crowd.slot == 5 else 1

    with pytest.raises(InputError, match=f"In slot 5, dropout.model 'faulty' {message}"):
        mcs_sim.run(small.with_values({"dropout.model": faulty}))


def test_the_bound_in_hindsight_takes_a_model_unless_it_reads_earnings(small):
    def bound(model, rate=0):
        values = {"dropout.model": model, "dropout.rate": rate, "time.epochs": 1}
        return hindsight_bound(small.with_values(values))

    assert bound(lambda crowd: crowd.arrival_prob / 2) == bound(None, 0.5)
    with pytest.raises(InputError, match="cannot read earnings"):
        bound(lambda crowd: crowd.earnings < 100)


def test_a_pair_model_that_spells_out_the_papers_formulas_changes_nothing(small):
    def paper(pairs):
        away = pairs.to_start_km + pairs.to_end_km
        quality = 1 / (pairs.reference_variance / pairs.capability + 0.015 * away)
        return quality, pairs.cost_per_km * (pairs.trip_km + away), pairs.payment

    plain, own, flat = (
        mcs_sim.run(small.with_values({"market.pair_model": model}))
        for model in (None, paper, lambda pairs: {"quality": 19})
    )
    assert_frame_equal(plain.table("pairs"), own.table("pairs"))
    assert set(flat.table("deliveries")["quality"]) == {19} and mcs_sim.check(flat).ok
    for answer in ({"qualty": 1}, {"cost": -1}, (1, 2), {"payment": [1, 2]}):
        with pytest.raises(InputError, match=r"In slot 0, market\.pair_model '<lambda>'"):
            mcs_sim.run(small.with_values({"market.pair_model": lambda _, a=answer: a}))


def test_a_market_seed_fixes_the_market_and_the_intents_but_not_the_luck(small):
    first, second = (
        mcs_sim.run(small.with_values({"market.seed": 7, "intent.drift": 0.5}), seed=n)
        for n in (1, 7)
    )
    for name in ("tasks", "workers", "pairs"):
        assert_frame_equal(
            *(r.table(name).drop(columns="reported", errors="ignore") for r in (first, second))
        )
    assert not first.table("presence").equals(second.table("presence"))
    assert (
        second.summary["sw"]
        == mcs_sim.run(small.with_values({"intent.drift": 0.5}), seed=7).summary["sw"]
    )


def test_dataframes_give_the_market_that_their_files_do_and_resume_by_content(
    small, tables, tmp_path
):
    drawn = mcs_sim.run(small)
    frames = {
        "tasks": drawn.table("tasks")[["task", "budget", "demand", "redundancy"]],
        "workers": drawn.table("workers")[["worker", "arrival_prob"]],
        "pairs": drawn.table("pairs", epoch=0).drop(columns=["epoch", "reported"]),
    }
    from_files = tables(
        {"time.epochs": 1}, **{n: rows.to_csv(index=False) for n, rows in frames.items()}
    )
    frames["tasks"] = frames["tasks"].set_index("task")
    scenario = from_files.with_values({"market.tables": frames})
    frames["tasks"]["budget"] = 0  # too late to change the scenario
    assert_frame_equal(
        mcs_sim.run(scenario).table("deliveries"), mcs_sim.run(from_files).table("deliveries")
    )
    same = {"seeds": 1, "jobs": 1, "out": tmp_path / "out"}
    first, again = (mcs_sim.sweep(scenario, **same).results for _ in range(2))
    assert first.equals(again)
    with pytest.raises(InputError, match=r"market\.tables\.tasks is another DataFrame"):
        mcs_sim.sweep(scenario.with_values({"market.tables": frames}), **same)
    with pytest.raises(InputError, match="was a DataFrame, which is not stored"):
        mcs_sim.rerun(same["out"], 0)
    given = {"market.tables": dict(scenario.market.tables)}
    assert mcs_sim.rerun(same["out"], 0, values=given).summary["sw"] == first["sw"][0]
    with pytest.raises(InputError, match=r"DataFrame.*row 1, column 'budget'"):
        mcs_sim.run(
            scenario.with_values({"market.tables.tasks": frames["tasks"].assign(budget=-1)})
        )


def test_models_and_metrics_from_the_command_line_are_swept_plotted_and_resumed(cli, monkeypatch):
    Path("mine.py").write_text(MINE)
    Path("s.toml").write_text("market = { tasks = 4, workers = 20 }\ntime.epochs = 1")
    command = ["sweep", "s.toml", "--vary", "dropout.model=mine.py:calm,mine.py:stormy"]
    command += ["--seeds", 2, "--jobs", 1, "--out", "out", "--json"]
    cli(*command)
    intervals = pd.DataFrame(cli(*command, "--metrics", "n=mine.py:rows").json["intervals"])
    results = pd.read_parquet("out/results.parquet")
    assert list(results["absent"]) == [0, 0, 0.5, 0.5] and Path("out/plots/n.png").exists()
    assert intervals.query("metric == 'n'")["mean"].tolist() == [
        results["n"][:2].mean(),
        results["n"][2:].mean(),
    ]
    assert len(mcs_sim.rerun("out", 3, out="row").table("deliveries")) == results["n"][3]
    Path("mine.py").write_text(MINE + "EDITED = True")
    assert "the code of dropout.model" in cli(*command).err
    command[3] = "dropout.model=mine.py:rows"
    assert "mine.py has changed" in cli(*command).err
    monkeypatch.setitem(os.environ, "NEVER_RUN", "1")
    assert cli("check", "row").code == cli("replay", "row", "--html", "row.html").code == 0
    assert len(mcs_sim.open_sweep("out").results) == 4


def test_a_metric_of_ones_own_has_a_breaking_point_and_a_paired_difference(small):
    def pool(run):
        run.summary["sw"] = -1  # which must not reach our own figures
        return len(run.table("workers")) + (run.scenario.policy == "greedy")

    brief = small.with_values({"time.epochs": 1, "time.slots_per_epoch": 1})
    found = mcs_sim.breaking_point(
        brief, "market.workers", (2, 6), metric=pool, at_least=4, seeds=2, jobs=1
    )
    assert (found.metric, found.value) == ("pool", 4)
    metrics = {"pool": pool, "never": lambda run: np.nan}
    result = mcs_sim.compare(brief, "iparts,greedy", metrics=metrics, seeds=2, jobs=1)
    assert result.differences.query("metric == 'pool'")["mean"].item() == 1
    assert result.runs["sw"].min() >= 0 and "Some runs have no never" in result.notes[-1]
    with pytest.raises(InputError, match="cannot be called 'sw'"):
        mcs_sim.compare(brief, metrics={"sw": pool})


def test_a_row_of_blank_cells_is_the_scenario_as_it_is(tmp_path):
    (tmp_path / "p.csv").write_text("dropout.rate,market.workers\n,\n0.3,\n,30\n,\n")
    assert listed_points(tmp_path / "p.csv") == [{}, {"dropout.rate": 0.3}, {"market.workers": 30}]


def test_runs_that_a_metric_failed_on_are_whole_again_without_it(small, tmp_path):
    same = {"seeds": 1, "jobs": 1, "out": tmp_path}
    mcs_sim.sweep(small, **same)
    failed = mcs_sim.sweep(small, metrics={"bad": lambda run: "text"}, **same)
    assert "not one finite number" in failed.failures["error"].item()
    assert mcs_sim.sweep(small, **same).failures.empty


def test_points_are_run_as_listed_from_dicts_a_dataframe_or_a_file(small, tmp_path, monkeypatch):
    points = [{"dropout.rate": 0.1, "market.workers": 20}, {"market.workers": 30}]
    (tmp_path / "p.csv").write_text("\ufeffdropout.rate; market.workers\r\n0,1;20\r\n\r\n;30\r\n")
    expected = [mcs_sim.run(small.with_values(point)).summary["sw"] for point in points]
    for given in (points, pd.DataFrame(points), tmp_path / "p.csv"):
        results = mcs_sim.sweep(small, points=given, seeds=1, jobs=1).results
        assert (list(results["sw"]), list(results["dropout.rate"])) == (expected, [0.1, 0.25])
    same = {"seeds": 1, "jobs": 1, "out": tmp_path / "out"}
    mcs_sim.sweep(small, points=points, **same)
    assert (tmp_path / "out/plots/sw.png").exists()
    monkeypatch.setattr("mcs_sim.studies.machinery.runner.pictures_of", lambda _: ())
    mcs_sim.sweep(small, {"market.workers": [30], "dropout.rate": [0.1]}, **same)
    assert list(mcs_sim.open_sweep(same["out"]).results["sw"][:2]) == expected
    assert len(mcs_sim.open_sweep(same["out"]).results) == 3


def test_a_plot_of_points_along_a_line_names_every_key_that_changes(small):
    points = [{"dropout.rate": rate, "market.workers": n} for rate, n in ((0, 20), (0.3, 30))]
    ax = mcs_sim.plot_sweep(mcs_sim.sweep(small, points=points, seeds=1, jobs=1))
    assert "Dropout rate" in ax.get_xlabel() and "number of workers" in ax.get_title()
    assert [len(line.get_xdata()) for line in ax.lines] == [2]
