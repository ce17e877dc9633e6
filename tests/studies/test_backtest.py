import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.special import expit

import mcs_sim
from mcs_sim.studies.backtesting.intervals import mean_interval, risk_interval
from tests.pinned.markets import SMALL, TRACE

START = pd.Timestamp("2024-03-06")
QUICKLY = {"seeds": 1, "jobs": 1, "forecasts": "constant"}
FLAGS = ("--set", "market.tasks=4", "--set", "market.workers=24", "--set", "time.epochs=1")


@pytest.fixture(scope="module")
def trips():
    """Two days of history and five to test, in periods of 3 hours. Few cabs work at night."""
    rng, times = np.random.default_rng(1), pd.date_range("2024-03-04", periods=56, freq="3h")
    period, cab = np.nonzero(rng.random((56, 40)) < np.where(times.hour < 6, 0.3, 0.85)[:, None])
    places = {
        f"{end}_{side}": least + 0.02 * rng.random(len(cab))
        for end in ("start", "end")
        for side, least in (("lat", 47.35), ("lon", 8.5))
    }
    return pd.DataFrame({"vehicle": [f"cab{n}" for n in cab], "time": times[period], **places})


@pytest.fixture(scope="module")
def cabs(trips):
    trace = {"path": trips, "period": "3h", "start": str(START)}
    time = {"epochs": 10, "slots_per_epoch": 4, "slot_s": 10_800}
    scenario = mcs_sim.load_scenario("paper", SMALL).with_values(TRACE)
    return scenario.with_values({"market.trace": trace, "time": time, "dropout.replay": True})


@pytest.fixture(scope="module")
def found(cabs):
    return mcs_sim.backtest(cabs, seeds=2, jobs=1)


def scores_of(result, forecast):
    return result.scores[result.scores["forecast"] == forecast].set_index("score")["mean"]


@pytest.mark.parametrize("forecast", ["constant", "learned"])
def test_every_figure_equals_one_from_the_runs_own_tables(cabs, trips, found, forecast):
    runs = [mcs_sim.run(cabs.with_values({"forecast.model": forecast}), seed=n) for n in (1, 2)]
    teams = pd.concat(run.table("promises").merge(run.table("calendar")) for run in runs)
    risk = found.risk[found.risk["forecast"] == forecast].set_index("hours")
    parts = {"all": teams, "00–06": teams[teams["clock"].dt.hour < 6]}
    parts["18–24"] = teams[teams["clock"].dt.hour >= 18]
    for hours, own in parts.items():
        expected = [len(own) / (2 * 6 * (40 if hours == "all" else 10)), len(own)]
        expected += [own["risk"].mean(), own["fell_short"].mean()]
        assert list(risk.loc[hours, "cover":"realised"]) == pytest.approx(expected, nan_ok=True)
    bands = found.reliability[found.reliability["forecast"] == forecast]
    assert bands["teams"].sum() == len(teams) and len(bands) > 2
    for band in bands.to_dict("records"):
        least, most = (float(end[:-1]) / 100 for end in band["band"].split(" to "))
        own = teams[teams["risk"].between(least, most, "left")]
        assert band["promised"] == pytest.approx(own["risk"].mean())
        assert band["realised"] == pytest.approx(own["fell_short"].mean())

    past = trips[trips["time"] < START]
    came = past.groupby(["vehicle", past["time"].dt.hour]).size()
    seen = pd.concat(
        run.table("presence")
        .merge(run.table("calendar"))
        .merge(run.table("workers"))
        .merge(run.table("forecasts"), how="left")
        for run in runs
    )
    rate = [came.get(at, 0) / 2 for at in zip(seen["worker"], seen["clock"].dt.hour, strict=True)]
    own = seen["assumed_prob" if forecast == "constant" else "chance"]
    mine, pi, hourly = (
        np.mean((np.array(chance) - seen["present"]) ** 2)
        for chance in (own, seen["arrival_prob"], rate)
    )
    welfare = np.mean([run.summary["sw"] for run in runs])
    assert scores_of(found, forecast).to_dict() == pytest.approx(
        {
            "sw": welfare,
            "sw_gain": welfare - scores_of(found, "constant")["sw"],
            "completion": np.mean([run.summary["completion"] for run in runs]),
            "promise_brier": np.mean((teams["risk"] - teams["fell_short"]) ** 2),
            "presence_brier": mine,
            "pi_brier": pi,
            "hourly_brier": hourly,
            "less_pi": mine - pi,
            "less_hourly": mine - hourly,
        }
    )


def test_a_constant_forecast_is_caught_out_at_night(found):
    night = found.risk.set_index(["forecast", "hours"]).loc["constant", "00–06"]
    assert night["verdict"] == "riskier than promised" and night["promised"] < night["low"]
    assert found.days == 5 and "too short" not in found.answer


def test_repeated_periods_and_repeated_seeds_are_no_new_evidence(cabs):
    fixed = cabs.with_values({"market.seed": 1, "market.trace.start": "2024-03-09"})
    once = mcs_sim.backtest(fixed.with_values({"time.epochs": 4}), **QUICKLY)
    round_again = mcs_sim.backtest(fixed.with_values({"time.epochs": 6}), **QUICKLY)
    for table in ("risk", "reliability", "scores"):
        assert_frame_equal(getattr(once, table), getattr(round_again, table))
    assert "first 16 of 24 slots" in round_again.notes[0] and "trace's end" not in str(once.notes)
    assert once.answer.startswith("The trace as run is too short") and once.days == 2
    assert set(once.risk["verdict"]) == {"too little to tell"}

    rows = made_up(np.random.default_rng(1), days=6, seeds=1)
    copies = pd.concat([rows.assign(seed=n) for n in range(4)], ignore_index=True)
    assert risk_interval(copies) == pytest.approx(risk_interval(rows))


def test_it_says_what_it_left_untested_or_had_to_assume(cabs):
    early = cabs.with_values({"time.epochs": 1, "market.trace.start": "2024-03-04 12:00"})
    result = mcs_sim.backtest(early, **QUICKLY)
    assert "4 of the 52 periods" in result.notes[0] and "time.epochs = 13" in result.notes[0]
    assert "never come before the start" in result.notes[1]
    assert result.risk[["low", "high"]].drop_duplicates().to_numpy().tolist() == [[0, 1]]


def test_a_trace_that_would_test_itself_is_refused(cabs):
    with pytest.raises(mcs_sim.InputError, match=r"needs market\.trace\.start"):
        mcs_sim.backtest(cabs.with_values({"market.trace.start": None}))
    changes = [{"slot": 1, "set": {"dropout.replay": False}}]
    with pytest.raises(mcs_sim.InputError, match="one kind of attendance"):
        mcs_sim.backtest(cabs.with_values({"changes": changes}))


def test_cover_counts_open_tasks_and_the_constant_forecast_follows_known_dropout(small):
    changes = [{"slot": 4, "set": {"dropout.rate": 0.5}}]
    arrivals = {"rate": 1, "lifetime_slots": [2, 5]}
    scenario = small.with_values(
        {"market.arrivals": arrivals, "dropout.known": True, "changes": changes}
    )
    result, run = mcs_sim.backtest(scenario, **QUICKLY), mcs_sim.run(scenario)
    tasks = run.table("tasks")
    is_open = [(tasks["opens"] <= slot) & ~(tasks["closes"] < slot) for slot in range(8)]
    [row] = result.risk.to_dict("records")
    assert row["cover"] == pytest.approx(len(run.table("promises")) / np.sum(is_open))
    seen = run.table("presence").merge(run.table("workers"))
    chance = seen["arrival_prob"] * np.where(seen["epoch"], 0.5, 0.75)
    brier = np.mean((chance - seen["present"]) ** 2)
    assert scores_of(result, "constant")["presence_brier"] == pytest.approx(brier)
    assert result.days is None and "Attendance is generated" in result.notes[0]


def test_promising_nothing_is_said_and_keeps_no_promise(small, tmp_path):
    places = {"out": tmp_path / "out", "html": tmp_path / "page.html"}
    result = mcs_sim.backtest(small, policies="greedy", **QUICKLY, **places)
    assert "nothing was promised" in result.answer and places["html"].exists()
    assert list(result.risk.loc[0, ["cover", "verdict"]]) == [0, "no promise"]
    assert any("'greedy' promised nothing" in note for note in result.notes)
    with pytest.raises(mcs_sim.InputError, match="Nothing was promised"):
        mcs_sim.plot_backtest(result)


def test_the_scenarios_own_forecast_joins_ours(small):
    def gloomy(past):
        return 0.5

    result = mcs_sim.backtest(small.with_values({"forecast.model": gloomy}), seeds=1, jobs=1)
    assert list(result.risk["forecast"]) == ["constant", "learned", "gloomy"]
    assert scores_of(result, "gloomy")["presence_brier"] == 0.25


def test_the_command_saves_resumes_and_prints_json(cli):
    Path("mine.py").write_text("def sure(past):\n    return 1\n")
    study = ("backtest", "paper", *FLAGS, "--seeds", 2, "--jobs", 1, "--out", "out")
    study += ("--forecasts", "constant,mine.py:sure", "--policies", "greedy,iparts")
    first = cli(*study, "--html", "page.html")
    assert first.code == 0 and "The seeds are too few" in first.out
    assert Path("out/plots/reliability.png").exists() and Path("page.html").exists()
    risk = pd.DataFrame(json.loads(cli(*study, "--json").out)["risk"])
    assert list(risk["policy"]) == ["greedy", "greedy", "iparts", "iparts"]
    assert list(risk["forecast"]) == ["constant", "sure"] * 2
    assert_frame_equal(risk, pd.read_csv("out/risk.csv"))
    assert f"{risk['realised'].iloc[-1]:.1%} fell short" in first.out


def test_the_diagram_has_each_band_where_the_table_does(found):
    marks = [own for own in mcs_sim.plot_backtest(found).collections if own.get_label()[0] != "_"]
    drawn = np.concatenate([own.get_offsets() for own in marks])
    assert drawn.tolist() == found.reliability[["promised", "realised"]].to_numpy().tolist()


def made_up(rng, days, seeds, slot=0.7, day=0.4, market=0.0):
    """Slots of 30 teams, whose log-odds all seeds' slots and days share, and all a seed's slots."""
    shared = slot * rng.normal(size=(days, 12, 1)) + day * rng.normal(size=(days, 1, 1))
    fell = rng.binomial(30, expit(-2.5 + shared + market * rng.normal(size=seeds)))
    block, _, seed = np.indices(fell.shape).reshape(3, -1)
    truth = stats.norm(-2.5, np.linalg.norm([slot, day, market])).ppf(np.arange(0.5, 999) / 999)
    columns = {"block": block, "seed": seed, "fell_short": fell.ravel(), "teams": 30}
    return pd.DataFrame(columns).assign(risk=30 * expit(truth).mean())


@pytest.mark.parametrize("market", [0, 0.5], ids=["shared slots and days", "and unlike markets"])
def test_intervals_cover_the_true_risk_under_shared_shocks(market):
    rng, covered, as_if_apart, widths = np.random.default_rng(1), 0, 0, []
    for _ in range(100):
        rows = made_up(rng, days=6, seeds=5, market=market)
        own = risk_interval(rows)
        covered += own["low"] <= own["promised"] <= own["high"]
        widths.append(own["high"] - own["low"])
        error = np.sqrt(own["realised"] * (1 - own["realised"]) / rows["teams"].sum())
        as_if_apart += abs(own["realised"] - own["promised"]) < 1.96 * error
    assert covered >= 90 and as_if_apart < 50 and np.median(widths) < 0.15


def test_a_mean_over_like_blocks_has_students_interval():
    values = [3.0, 5.0, 4.0, 9.0]
    rows = pd.DataFrame({"block": range(4), "seed": range(4), "sw": values, "slots": 1})
    own = mean_interval(rows, "sw", "slots")
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (own["low"], own["high"]) == pytest.approx(expected)


def test_no_failure_at_all_is_no_proof_of_no_risk():
    rows = made_up(np.random.default_rng(1), days=6, seeds=2).assign(fell_short=0, risk=0.03)
    own = risk_interval(rows)
    assert own["low"] == 0 and own["promised"] < own["high"] < 0.1
