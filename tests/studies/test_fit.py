"""`fit` finds what made a log, and real runs of its scenario have the log's attendance."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from tests.studies import logs

TOLERANCES = [0.02, 0.06, 0.08]  # the mean, the 5th percentile and the correlation


@pytest.fixture(autouse=True)
def no_picture(monkeypatch, request):
    if "cli" not in request.fixturenames:
        monkeypatch.setattr("mcs_sim.studies.attendance.pictures", lambda *given: [])


def fitted(kind, folder):
    made = kind(np.random.default_rng(1))
    found = mcs_sim.fit(logs.as_log(*made), folder / "mine.toml")
    return found, mcs_sim.load_scenario(found.path), made[:2]


def attendance(scenario, **values):
    quick = {"market.tasks": 1, "policy": "greedy-offers"}
    return logs.attendance(mcs_sim.run(scenario.with_values(quick | values)))


def in_runs(scenario):
    """On seeds that `fit` has not seen. One run's bad days can fall side by side by luck."""
    return np.mean([logs.figures(*attendance(scenario, seed=seed)) for seed in (21, 22, 23)], 0)


@pytest.mark.parametrize("kind", logs.KINDS, ids=lambda kind: kind.__name__)
def test_a_run_has_the_attendance_of_the_log(kind, tmp_path):
    _, scenario, made = fitted(kind, tmp_path)
    gaps = in_runs(scenario) - logs.figures(*made)
    assert (np.abs(gaps) < TOLERANCES).all(), gaps


def test_and_of_san_franciscos_cabs(real_data, tmp_path):
    came = logs.cabs(real_data / "san_francisco/hourly_fares.parquet").to_numpy()
    found, scenario, _ = fitted(lambda _: (came, None, "h"), tmp_path)
    assert (np.abs(logs.figures(*attendance(scenario)) - logs.figures(came)) < TOLERANCES).all()
    assert "by the hour" in found.answer and "runs of 25 or more" in " ".join(found.notes)


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return fitted(logs.streaks_and_bad_days, tmp_path_factory.mktemp("usual"))


def test_it_tells_streaks_from_bad_days_and_from_unlike_workers(usual):
    found, scenario, (came, _) = usual
    dropout = scenario.dropout
    assert dropout.persistence == pytest.approx(0.5, abs=0.05)
    shares, factors = np.transpose(dropout.swings)
    assert shares[factors < 0.7].sum() == pytest.approx(0.1, abs=0.01)
    assert np.average(factors, weights=shares * (factors < 0.7)) == pytest.approx(0.5, abs=0.03)
    assert (dropout.swing_slots, dropout.cycle, dropout.quit_rate) == (1, (), 0)
    truth = np.random.default_rng(1).beta(8, 2, 200) * 0.95
    assert np.corrcoef(truth, found.workers["arrival_prob"])[0, 1] > 0.8
    spread = attendance(scenario)[0].mean(axis=0).std()
    assert spread == pytest.approx(came.mean(axis=0).std(), abs=0.015)
    assert not found.notes


def test_each_seed_has_bad_days_of_its_own(usual):
    bad = [tuple(attendance(usual[1], seed=seed)[0].mean(axis=1) < 0.6) for seed in (1, 2)]
    assert bad[0] != bad[1] and {sum(own) for own in bad} <= {12, 13}


@pytest.mark.parametrize(("workers", "share"), [(12, 1), (1000, 0.02)])
def test_luck_is_no_bad_day_no_streak_and_no_quitting(workers, share, tmp_path):
    def luck(rng):
        shape = 200, workers
        return rng.random(shape) < rng.beta(8, 2, workers), rng.random(shape) < share, "D"

    assert fitted(luck, tmp_path)[1].dropout == mcs_sim.Scenario().dropout


def test_weekends_and_churn_are_found(tmp_path):
    cycle = fitted(logs.weekends, tmp_path / "a")[1].dropout.cycle
    assert len(cycle) == 7 and min(cycle[5:]) > 3 * max(cycle[:5])
    dropout = fitted(logs.churning, tmp_path / "b")[1].dropout
    assert (dropout.join_share, dropout.quit_rate) == pytest.approx((0.3, 0.004), rel=0.25)


def test_a_pool_that_is_seldom_booked_is_cut_to_a_slots_size(tmp_path):
    found, scenario, made = fitted(logs.seldom_booked, tmp_path)
    assert scenario.market.workers == np.median(made[1].sum(axis=1)) and len(found.workers) == 100
    assert "A sample of the log's 100" in " ".join(found.notes)
    whole = scenario.with_values({"market.workers": 100})
    cut, uncut = (abs(in_runs(own)[1] - logs.figures(*made)[1]) for own in (scenario, whole))
    assert cut < uncut - 0.06


def test_the_pictures_curves_are_those_of_the_log(tmp_path):
    came = np.array([[1, 1, 1, 0, 0, 0, 1, 0], [0, 1, 1, 1, 1, 1, 1, 1]], dtype=bool).T
    found = mcs_sim.fit(logs.as_log(came), tmp_path / "a.toml")
    curves = found.curves.query("source == 'the log' and rank in (0, 50, 100)")
    assert curves.groupby("curve")["mean"].agg(list).to_dict() == {
        "slots": [0.5, 0.5, 1],
        "workers": [0.5, 0.6875, 0.875],
        "absences": [3, 3, 1],
        "streaks": [1, 7, 7],
    }
    assert found.figures.set_index("figure").at["lapsed", "log"] == 1 / 5


def test_a_chance_is_shrunk_where_rows_are_few(tmp_path):
    came, _, _ = logs.unlike(np.random.default_rng(1))
    booked = np.ones_like(came)
    came[:, :2], booked[2:, 0] = False, False
    few, many = mcs_sim.fit(logs.as_log(came, booked), tmp_path / "a.toml").workers["arrival_prob"][
        :2
    ]
    assert many < 0.05 and 0.2 < few < came.mean()


@pytest.mark.parametrize(
    ("kind", "note"),
    [
        (logs.declining, "no trend"),
        (logs.own_shifts, "hours or weekdays of its own"),
        (logs.sick_leave, "one kind of streak"),
        (logs.vanishing, "If these had quit"),
        (logs.small_weekends, "slots differ in size"),
        (logs.short_and_wide, "Too short to tell how often bad slots come"),
        (logs.favourites, "booked more often come more often"),
        (lambda rng: (np.ones((30, 9), dtype=bool), None, "D"), "Every booked worker showed up"),
    ],
)
def test_it_says_what_it_cannot_tell_or_capture(kind, note, tmp_path):
    assert note in " ".join(fitted(kind, tmp_path)[0].notes)


def test_a_fifth_more_dropout_is_a_fifth_more_no_shows(usual):
    before, after = (1 - attendance(usual[1], **{"dropout.scale": s})[0].mean() for s in (1, 1.2))
    assert after / before == pytest.approx(1.2, abs=0.015)


def test_the_studies_work_on_it_after_a_move(usual, tmp_path):
    shutil.copytree(usual[0].path.parent, tmp_path / "moved")
    short = {"time.epochs": 1, "market.tasks": 8, "market.workers": 40}
    scenario = mcs_sim.load_scenario(tmp_path / "moved/mine.toml", short)
    assert scenario.market.roster == str(tmp_path / "moved/mine-workers.csv")
    quickly = {"seeds": 2, "jobs": 1}
    assert mcs_sim.check(mcs_sim.run(scenario)).ok
    assert mcs_sim.breaking_point(scenario, "dropout.scale", (1, 4), at_least=0.5, **quickly).value
    levers = {"market.workers": (10, 300)}
    found = mcs_sim.remedy(scenario, levers, metric="completion_p5", at_least=0.95, **quickly)
    assert found.values["market.workers"] > 20


def test_the_command_writes_three_files_and_replaces_none(cli, tmp_path):
    log = logs.as_log(np.random.default_rng(1).random((30, 6)) < 0.8)
    log.replace({"0001": "=1+1"}).to_csv("log.csv", index=False)
    told = cli("fit", "log.csv", "--out", "a/mine.toml")
    assert "5th percentile over slots" in told.out and "Too few bookings" in told.err
    assert (tmp_path / "a/mine-fit.png").read_bytes().startswith(b"\x89PNG")
    assert "\n'=1+1," in (tmp_path / "a/mine-workers.csv").read_text()
    run = mcs_sim.run("a/mine.toml")
    assert {"0000", "=1+1"} < set(run.table("workers")["worker"]) and run.summary[
        "completion"
    ] > 0.8

    question = ["--key=dropout.scale", "--between=0,4", "--metric=completion_p5", "--at-least=0.5"]
    cli("breaking-point", "a/mine.toml", *question, "--seeds=2", "--jobs=1", "--html=p.html")
    assert "completion_p5 ≥ 0.5 holds up to" in (tmp_path / "p.html").read_text(encoding="utf-8")

    (tmp_path / "a/mine.toml").unlink()
    assert "mine-workers.csv exists already" in cli("fit", "log.csv", "--out", "a/mine.toml").err
    figures = cli("fit", "log.csv", "--out", "a/mine.toml", "--force", "--json").json["figures"]
    assert figures[0]["log"] == pytest.approx(log["showed_up"].mean())
    assert "is an input" in cli("fit", "log.csv", "--out", "log.csv", "--force").err
    assert len(pd.read_csv("log.csv")) == len(log)
    assert "mcs-sim fit" in cli("trace", "log.csv").err
    with pytest.raises(InputError, match="time zone"):
        mcs_sim.fit("log.csv", "b.toml", timezone="Mars")
