"""Intents that matter, and users' own models of intents and of reports."""

import math

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim.studies.hindsight import hindsight_bound
from mcs_sim.studies.privacy import _audit
from mcs_sim.views.replay.timeline import Timeline
from tests.privacy.test_posterior import ARRIVING, PAIR, WALKING, listed, unary
from tests.simulation.test_beliefs import checked


@pytest.mark.parametrize("values", [{}, WALKING | ARRIVING])
def test_unwilling_work_is_poorer_wherever_it_is_counted(small, values):
    whole = small.with_values(values | {"time": {"epochs": 1, "slots_per_epoch": 1}})
    poor = whole.with_values({"intent.unwilling_quality": 0.25})
    before, after = (checked(each, "iparts-flex") for each in (whole, poor))
    intent = after.table("deliveries")[PAIR].merge(after.table("pairs"))["intent"]
    due = before.table("deliveries")["quality"] * np.where(intent, 1, 0.25)
    assert not intent.all() and after.summary["sw"] < before.summary["sw"]
    assert np.allclose(after.table("deliveries")[["quality", "observed"]].T, due)
    bounds = [hindsight_bound(each)["sw_bound"] for each in (poor, whole)]
    assert after.summary["sw"] <= bounds[0] < bounds[1]
    checked(poor.with_values({"time": {"epochs": 2, "slots_per_epoch": 3}}), "iparts-flex")


@pytest.mark.parametrize("chance", [0.4, 1])
def test_only_an_unwanted_job_makes_a_worker_quit(chance):
    values = {"intent.unwilling_quit": chance, "privacy.epsilon": 0.1}
    values["time"] = {"epochs": 1, "slots_per_epoch": 2}
    run = checked(mcs_sim.load_scenario("paper", values))
    jobs = run.table("deliveries", slot=0)[PAIR].merge(run.table("pairs"))
    unwanted = set(jobs.query("not intent")["worker"])
    gone = set(run.table("presence", slot=1, cause="quit")["worker"])
    assert gone <= unwanted and len(gone) / len(unwanted) == pytest.approx(chance, abs=0.12)


def test_an_intent_model_sees_each_pair_once_an_epoch_with_its_last_intent(small):
    seen = []

    def fickle(pairs):
        names = ("task", "worker", "intent", "payment", "to_start_km")
        seen.append(pd.DataFrame({n: getattr(pairs, n) for n in names}).assign(epoch=pairs.epoch))
        return ~pairs.intent if pairs.epoch else pairs.to_start_km < 1

    run = checked(small.with_values({"market.arrivals.rate": 1, "intent.model": fickle}))
    rows, pairs = pd.concat(seen, ignore_index=True), run.table("pairs")
    assert rows[["epoch", "payment"]].equals(pairs[["epoch", "payment"]])
    task, worker = (run.table(f"{end}s").iloc[rows[end]] for end in PAIR)
    km = np.hypot(*(task[["x", "y"]].to_numpy() - worker[["x", "y"]].to_numpy()).T)
    assert np.array_equal(pairs["intent"], np.where(pairs["epoch"], ~rows["intent"], km < 1))
    last = pairs.groupby(PAIR)["intent"].shift().dropna()
    assert len(last) and np.array_equal(rows["intent"][last.index], last)


def test_an_intent_model_starts_from_a_tables_intents():
    kept, plain = (
        checked(listed(0.3).with_values({"intent.model": model})).table("pairs")
        for model in (lambda pairs: pairs.intent, None)
    )
    assert_frame_equal(kept, plain)


@pytest.mark.parametrize("mode", ["memoized", "fresh", "persistent"])
def test_the_built_in_randomiser_is_one_such_model(small, mode):
    def flipping(entries):
        return 1 / (1 + np.exp(-entries.epsilon)), 1 / (1 + np.exp(entries.epsilon))

    values = {"privacy.mode": mode, "intent.drift": 0.3, "dropout.join_share": 0.3}
    scenario = small.with_values(ARRIVING | values | {"privacy.min_inference_error": 0.1})
    own, ours = checked(scenario.with_values({"privacy.model": flipping})), checked(scenario)
    for name in ("pairs", "reports", "deliveries"):
        assert_frame_equal(own.table(name), ours.table(name))
    assert_frame_equal(*map(mcs_sim.privacy_spent, (own, ours)))
    assert own.notes == ours.notes and own.metric("exposure") == ours.metric("exposure")


def test_a_mechanism_is_told_what_it_has_really_spent_and_can_stop(small):
    def thrifty(entries):
        return 0.5, np.where(entries.spent < 1, 0.25, 0.5)

    run = checked(small.with_values({"privacy.model": thrifty, "time.epochs": 4}))
    assert np.allclose(mcs_sim.privacy_spent(run)["entry"], 2 * math.log(2))
    shares = run.table("pairs").query("not intent").groupby("epoch")["reported"].mean()
    assert shares.tolist() == pytest.approx([0.25, 0.25, 0.5, 0.5], abs=0.1)


def test_withholding_thins_the_reports_and_spends_no_more():
    values = {"privacy": {"mode": "persistent", "epsilon": 2, "withhold": 0.25}}
    run = checked(mcs_sim.load_scenario("paper", values | {"time.slots_per_epoch": 1}), "random")
    flip, shares = 1 / (1 + math.exp(2)), run.table("pairs").groupby("intent")["reported"].mean()
    assert shares.tolist() == pytest.approx([0.75 * flip, 0.75 * (1 - flip)], abs=0.015)
    assert np.allclose(mcs_sim.privacy_spent(run)["entry"], 2)
    assert run.metric("exposure") == pytest.approx(0.5 + 0.375 * (1 - 2 * flip), abs=0.012)


@pytest.mark.parametrize(
    ("model", "is_shown_by_trials"),
    [
        (lambda entries: (0.9, 0.5 * np.exp(-entries.epsilon)), True),
        (lambda entries: (0.5, np.where((entries.worker == 7) & entries.epoch, 0, 0.5)), True),
        (lambda entries: (0.5, 0.4999 * np.exp(-entries.epsilon)), False),
    ],
)
def test_a_mechanism_that_overspends_is_caught(small, model, is_shown_by_trials):
    run = mcs_sim.run(small.with_values({"privacy.model": model}))
    audit = _audit({"memoized": run})
    assert "spends more than a worker's ε" in " ".join(run.notes) and not audit["passed"].all()
    assert (audit["lower_bound"] > audit["stated"]).any() == is_shown_by_trials


def test_one_chance_is_not_a_mechanism(small):
    with pytest.raises(mcs_sim.InputError, match=r"privacy.model .* should return two chances"):
        mcs_sim.run(small.with_values({"privacy.model": lambda entries: 0.5}))


def test_the_study_audits_unary_encoding_and_draws_its_frontier_in_a_market_that_changes(small):
    values = {"privacy.model": unary, "time.slots_per_epoch": 1}
    study = mcs_sim.study_privacy(small.with_values(ARRIVING | values), seeds=1, jobs=1)
    assert study.audit["passed"].all() and "follow the tasks that open" in " ".join(study.notes)
    own = study.audit.query("mode != 'none'")
    assert (own["lower_bound"] <= own["counted"]).all() and (own["counted"] < own["stated"]).all()
    exposure = study.frontier.query("metric == 'exposure' and drift == 0").groupby("mechanism")
    assert exposure["mean"].last()["no privacy"] == 1
    rise = exposure["mean"].last() - exposure["mean"].first()
    assert (rise[["MIRROR", "persistent", "withholding", "own"]] > 0.1).all()


def test_where_the_unwilling_refuse_the_posterior_and_withholding_beat_mirror():
    values = {"dropout.refusal": 1, "time": {"epochs": 6, "slots_per_epoch": 5}}
    ours = {"privacy": {"mode": "persistent", "epsilon": 5, "withhold": 0.25}}
    mirror, wary, withholding = (
        mcs_sim.run(mcs_sim.load_scenario("paper", values | own))
        for own in ({}, {"policies.iparts.intents": "posterior"}, ours)
    )
    assert wary.summary["sw"] > 1.05 * mirror.summary["sw"]
    assert withholding.summary["sw"] > 1.07 * mirror.summary["sw"]
    assert withholding.metric("exposure") < mirror.metric("exposure")


def test_a_replay_shows_the_quality_that_was_delivered(small):
    run = mcs_sim.run(small.with_values({"intent.unwilling_quality": 0.25}))
    shown = Timeline(run).epoch_pairs(0)
    delivered = Timeline(run).rows("deliveries", 0)
    assert not shown.intent[shown.find(delivered)].all()
    assert np.allclose(shown.quality[shown.find(delivered)], delivered["quality"])
