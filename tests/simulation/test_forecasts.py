"""A trace's past and future, the forecast of who comes, and the promise for each slot."""

import shutil
from datetime import datetime
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import integrate, special, stats

import mcs_sim
from mcs_sim import InputError, PolicyError
from mcs_sim.model.habits import AttendanceSoFar, learned
from mcs_sim.model.outlook import Outlook
from mcs_sim.record import upgrading
from tests.oracles import make_market
from tests.pinned.markets import TRACE
from tests.simulation.test_beliefs import checked

MONDAY, CABS = pd.Timestamp("2024-03-04"), 50


def shifts(days, seed=0):
    """Each cab's chance in each hour: high in a shift of its own, and a third lower at weekends."""
    hours, first = np.arange(24 * days), np.random.default_rng(seed).integers(24, size=CABS)
    chance = np.where((hours[:, None] - first) % 24 < 14, 0.92, 0.15)
    return chance * np.where(hours // 24 % 7 >= 5, 0.65, 1)[:, None]


def cabs(days=5, seed=1):
    rng = np.random.default_rng(seed)
    hour, cab = np.nonzero(rng.random((24 * days, CABS)) < shifts(days))
    ends = np.tile([47.35, 8.5], 2) + np.tile([0.02, 0.03], 2) * rng.random((len(cab), 4))
    rows = pd.DataFrame(ends, columns=["start_lat", "start_lon", "end_lat", "end_lon"])
    time = MONDAY + pd.to_timedelta(60 * hour + 10, "min")
    return rows.assign(vehicle=[f"cab{each:02}" for each in cab], time=time)


def split(rows, **values):
    market = {"tasks": 5, "workers": 40, "trace": {"path": rows, "start": "2024-03-08"}}
    time = {"epochs": 4, "slots_per_epoch": 3}
    scenario = mcs_sim.load_scenario("paper", TRACE | {"dropout.replay": True})
    return scenario.with_values({"market": market, "time": time}).with_values(values)


def test_chances_come_from_before_the_start_and_presence_from_after_it():
    rows = cabs()
    run = checked(split(rows))
    past = rows[rows["time"] < "2024-03-08"].groupby("vehicle").size() / 96
    workers = run.table("workers")
    assert np.allclose(workers["arrival_prob"], workers["worker"].map(past))
    came = run.table("presence", present=True).merge(run.table("calendar"))
    later = rows[rows["time"].between("2024-03-08", "2024-03-08 12:00")]
    later = later[later["vehicle"].isin(workers["worker"])]
    assert set(zip(came["worker"], came["clock"], strict=True)) == set(
        zip(later["vehicle"], later["time"].dt.floor("h"), strict=True)
    )
    assert not any("market.trace.start" in note for note in run.notes)
    unsplit = mcs_sim.plan(split(rows, **{"market.trace.start": None}), policy="greedy")
    assert any("Set market.trace.start" in note for note in unsplit.notes)


def test_an_hour_with_no_row_is_skipped_with_a_note_or_counts_as_absence():
    rows = cabs()
    rows = rows[rows["time"].dt.hour != 2]
    skipped, absent = (
        checked(split(rows, **{"market.trace.gaps": gaps})) for gaps in ("skip", "absent")
    )
    assert skipped.table("calendar")["clock"].dt.hour.tolist()[:4] == [0, 1, 3, 4]
    assert absent.table("calendar")["clock"].dt.hour.tolist()[:4] == [0, 1, 2, 3]
    assert absent.table("slots")["absent"][2] == 1
    chances = (run.table("workers")["arrival_prob"].mean() for run in (absent, skipped))
    assert np.divide(*chances) == pytest.approx(23 / 24)
    assert ["market.trace.gaps" in " ".join(run.notes) for run in (skipped, absent)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("2024-03-04 01:00", "two periods or more before it"),
        ("2025-01-01", "begin from 2024-03-04T00:00:00 to 2024-03-08T23:00:00"),
        (datetime(2024, 3, 6, 8, 30), "inside a period of 1h. It begins at 2024-03-06T08:00:00"),
        ("06/03/2024", "should be a date or a time"),
        ("2024-03-06T08:00+01:00", "with no time zone"),
    ],
)
def test_a_start_that_cannot_split_the_trace_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        mcs_sim.run(split(cabs(), **{"market.trace.start": start}))


@pytest.mark.parametrize(("policy", "mobility"), [("iparts", "trace"), ("iparts-flex", "none")])
@pytest.mark.parametrize("epoch", [0, 2])
def test_changing_a_trace_after_an_hour_changes_no_promise_made_before(policy, mobility, epoch):
    rows, cut = cabs(), pd.Timestamp("2024-03-08") + pd.Timedelta(hours=3 * epoch)
    other = cabs(6, seed=2).replace({"vehicle": {"cab07": "a newcomer"}})
    changed = pd.concat([other[other["time"] >= cut], rows[rows["time"] < cut]])
    values = {"forecast.model": "learned", "market.mobility": mobility}
    runs = [checked(split(each, **values), policy) for each in (rows, changed)]
    for name, columns in (("promises", ["task", "risk"]), ("forecasts", ["chance"])):
        before, after = (
            [run.table(name, epoch=epochs)[columns] for run in runs]
            for epochs in (range(epoch + 1), epoch + 1)
        )
        assert_frame_equal(*before, check_exact=True)
        assert len(before[0]) and not after[0].equals(after[1])


def test_the_learned_forecast_nears_the_true_chances_and_beats_the_rate_of_the_hour():
    chance, rng = shifts(27), np.random.default_rng(3)
    came = 1.0 * (rng.random(chance.shape) < chance)
    times = MONDAY.to_datetime64() + np.arange(len(came)).astype("m8[h]")
    errors = []
    for now in range(24 * 24, len(came), 6):  # a Thursday, a Friday and a Saturday
        past = AttendanceSoFar(
            0, ("",) * CABS, came[:now].mean(0), came[:now], times[:now], times[now : now + 6]
        )
        hourly = [came[(now + step) % 24 : now : 24].mean(axis=0) for step in range(6)]
        errors.append(
            [((own - chance[now : now + 6]) ** 2).mean() for own in (learned(past), hourly)]
        )
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 0.6 * theirs and ours < 0.01


def test_a_forecast_is_given_the_history_and_then_only_what_replies_have_shown():
    seen = []

    def spy(past):
        seen.append(past)
        return pd.DataFrame([past.arrival_prob] * 3, columns=past.id).iloc[:, ::-1]

    run = checked(split(cabs(), **{"forecast.model": spy, "messaging.loss": 0.3}), "iparts")
    last, ids = seen[-1], run.table("workers")["worker"]
    assert (last.slot, last.present.shape, str(last.ahead[0])) == (
        9,
        (105, 40),
        "2024-03-08T09:00:00",
    )
    assert np.allclose(last.present[:96].mean(axis=0), last.arrival_prob)
    replies = run.table("messages", stage="online", direction="up", epoch=range(3))
    heard = replies.groupby(["epoch", "slot", "worker"])["delivered"].max().unstack()
    np.testing.assert_array_equal(last.present[96:], heard.reindex(columns=ids).to_numpy(float))
    assert np.array_equal(run.table("forecasts", epoch=3, slot=1)["chance"], last.arrival_prob)


def one_task(quality):
    pairs = [(0, worker, own, 1, 0) for worker, own in enumerate(quality)]
    return make_market([(999, 24, 0.2)], [0.5] * len(quality), pairs)


@pytest.mark.parametrize("shape", [(), (45,), (4, 45)])
def test_a_forecast_may_give_one_chance_one_row_or_a_row_for_each_slot(small, shape):
    scenario = small.with_values({"forecast.model": lambda past: np.full(shape, 0.4)})
    chances = mcs_sim.run(scenario, policy="greedy").table("forecasts")["chance"]
    assert chances.tolist() == [0.4] * 8 * 45


def outlook_of(chances, together=0.0, stays=1.0, tide=1.0):
    each = np.ones(len(chances))
    return Outlook(
        chances, together, stays * each, np.arange(1), tide * each[:, None], None, 0 * each
    )


def risk_by_enumeration(quality, chances):
    return sum(
        np.where(came, chances, 1 - chances).prod()
        for came in map(np.array, product([False, True], repeat=len(quality)))
        if quality[came].sum() / (1 + 0.2 * (came.sum() - 1)) < 24
    )


@pytest.mark.parametrize(
    ("size", "together", "within"), [(4, 0, 1e-12), (4, 0.7, 2e-3), (11, 0, 0.03)]
)
def test_a_teams_risks_equal_a_sum_over_who_comes(size, together, within):
    rng = np.random.default_rng(size)
    quality, chances = rng.uniform(9, 20, size), rng.uniform(0.2, 0.9, (2, size)) * min(1, 6 / size)
    market = one_task(quality)
    widened = special.logit(chances) * np.sqrt(1 + 0.35 * together**2)

    def given(shift, row):
        shifted = special.expit(row + together * shift)
        return stats.norm.pdf(shift) * risk_by_enumeration(quality, shifted)

    expected = [
        integrate.quad(given, -6, 6, (row,))[0] if together else risk_by_enumeration(quality, own)
        for row, own in zip(widened, chances, strict=True)
    ]
    risks = outlook_of(chances, together).risks(market, np.arange(size))
    assert risks == pytest.approx(expected, abs=within) and min(expected) > 0.02


def test_a_worker_who_may_have_moved_is_as_good_as_any_of_the_pool():
    quality = np.linspace(10, 39.7, 100)
    market = one_task(quality)
    outlook = outlook_of(np.full((1, 100), 0.9), stays=0.25, tide=0.8)
    # It meets the demand if it stays, or if it is then like one of the third who have 30 or more.
    assert outlook.risks(market, np.array([99])) == pytest.approx(
        1 - 0.9 * (0.25 + 0.75 / 3), abs=0.02
    )


@pytest.mark.parametrize(
    "surprise", [{"dropout.rate": 0.3}, {"dropout.mid_slot": 0.3}, {"market.mobility": "waypoint"}]
)
def test_a_promise_that_the_constant_forecast_breaks_comes_to_hold(surprise):
    values = {"market": {"tasks": 12, "workers": 70, "demand": [26, 30]}, **surprise}
    values["time"] = {"epochs": 14, "slots_per_epoch": 5}
    constant, ours = (
        mcs_sim.run(mcs_sim.load_scenario("paper", values | {"forecast.model": model}))
        .table("promises")
        .query("epoch >= 6")
        for model in ("constant", "learned")
    )
    assert constant["fell_short"].mean() > constant["risk"].mean() + 0.04
    assert ours["fell_short"].mean() == pytest.approx(ours["risk"].mean(), abs=0.03)
    assert ours["risk"].max() <= 0.2 and ours["epoch"].max() == 13  # it never gives up promising


def test_a_plan_that_claims_the_bound_is_held_to_it_in_its_worst_slot(small):
    def night(past):
        return [past.arrival_prob] * 3 + [past.arrival_prob / 3]

    class ByTheMean(mcs_sim.IParts):
        def plan(self, market):
            pairs = super().plan(market.with_arrival_prob(market.workers.arrival_prob)).pairs
            return mcs_sim.Plan(pairs, keeps_risk_bounds=True)

    with pytest.raises(PolicyError, match="quality risk"):
        mcs_sim.run(small.with_values({"forecast.model": night}), policy=ByTheMean)


def test_a_users_copy_of_iparts_promises_the_same_where_tasks_come_and_go(small):
    values = {"forecast.model": "learned", "market.mobility": "waypoint", "market.budget": 250}
    scenario = small.with_values(
        values | {"market.arrivals": {"rate": 1, "lifetime_slots": [2, 6]}}
    )
    ours, theirs = (
        checked(scenario, own) for own in ("iparts", type("Own", (mcs_sim.IParts,), {}))
    )
    assert_frame_equal(ours.table("promises"), theirs.table("promises"))
    assert ours.table("promises").groupby(["epoch", "task"])["risk"].nunique().max() > 1


@pytest.mark.parametrize("values", [{}, {"market.arrivals": {"rate": 1, "lifetime_slots": [1, 3]}}])
def test_an_older_runs_tables_give_the_same_promises(small, values):
    run = mcs_sim.run(small.with_values(values), policy="iparts-flex")
    derived = upgrading.promises(pd.DataFrame(), run.table, run.scenario).reset_index(drop=True)
    stated = run.table("promises")
    assert_frame_equal(derived[stated.columns], stated, check_dtype=False)
    assert stated["fell_short"].any() and len(run.table("events", kind="transfer"))


def test_the_check_catches_an_edited_promise(tmp_path):
    saved = mcs_sim.run(split(cabs(), **{"forecast.model": "learned"}), out=tmp_path / "run").path
    for number, (change, detail) in enumerate(
        [
            (lambda rows: rows.assign(risk=rows["risk"] / 2), "not the mean of its promises"),
            (lambda rows: rows.assign(fell_short=~rows["fell_short"]), "A promise is misjudged"),
            (lambda rows: rows[1:], "A signed team has no promise"),
        ]
    ):
        file = shutil.copytree(saved, tmp_path / str(number)) / "promises.parquet"
        change(pd.read_parquet(file)).to_parquet(file)
        assert detail in " ".join(mcs_sim.check(file.parent).rules["detail"])


def test_the_bound_of_a_plan_holds_under_a_forecast(small):
    def swinging(past):
        return [past.arrival_prob, past.arrival_prob**2] * 2

    report = mcs_sim.plan(small.with_values({"forecast.model": swinging}), bound=True)
    assert 0 < report.expected_welfare <= report.upper_bound
    assert any("Under a forecast" in note for note in report.notes)
