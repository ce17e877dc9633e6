"""The simulation against what the model says should come out."""

import numpy as np
import pytest

import mcs_sim
from mcs_sim.sources.population import build_population
from tests.oracles import assert_equilibrium, make_market

SLOTS = 1500


@pytest.mark.parametrize("dropout", [{"rate": 0}, {"rate": 0.15, "known": True}])
def test_without_recruiting_welfare_and_failures_match_the_plan(small, dropout):
    values = {"time": {"epochs": 1, "slots_per_epoch": SLOTS}, "policies.iparts.online": False}
    run = mcs_sim.run(small.with_values({**values, "dropout": dropout}))
    plans, sw = run.table("plans").set_index("task"), run.table("slots")["sw"]
    assert abs(sw.mean() - plans["expected_welfare"].sum()) < 4 * sw.sem()

    delivered = run.table("deliveries").merge(run.table("pairs")).merge(run.table("tasks"))
    teams = delivered.groupby(["task", "slot"]).agg(
        total=("quality", "sum"),
        n=("quality", "size"),
        z=("redundancy", "max"),
        d=("demand", "max"),
    )
    met = (teams.total / (1 + (teams.n - 1) * teams.z) >= teams.d).groupby("task").sum()
    risk = plans.loc[met.index, "quality_risk"]
    assert risk.max() > 0.05
    assert (abs(1 - met / SLOTS - risk) <= 4 * np.sqrt(risk * (1 - risk) / SLOTS) + 1 / SLOTS).all()


def test_presence_has_the_right_rate_and_dropout_only_removes_workers(small):
    long = small.with_values({"time.slots_per_epoch": 200, "policies.iparts.online": False})
    runs = {rate: mcs_sim.run(long.with_values({"dropout.rate": rate})) for rate in (0, 0.3)}
    for rate, run in runs.items():
        expected = run.table("workers").set_index("worker")["arrival_prob"] * (1 - rate)
        seen = run.table("presence").groupby("worker")["present"].mean()[expected.index]
        assert (abs(seen - expected) < 4 * np.sqrt(expected * (1 - expected) / 400)).all()
    assert (runs[0].table("presence")["present"] >= runs[0.3].table("presence")["present"]).all()
    assert runs[0].table("contracts").equals(runs[0.3].table("contracts"))


def test_a_runs_contracts_are_an_equilibrium_of_its_own_tables(small):
    run = mcs_sim.run(small.with_values({"market.tasks": 5, "market.workers": 22}))
    tasks, workers = run.table("tasks"), run.table("workers")
    for epoch, pairs in run.table("pairs").query("reported and payment >= cost").groupby("epoch"):
        pairs = pairs.reset_index(drop=True)
        numbered = pairs.assign(
            task=pairs.task.str[1:].astype(int), worker=pairs.worker.str[1:].astype(int)
        )
        market = make_market(
            tasks[["budget", "demand", "redundancy"]].to_numpy(),
            workers["arrival_prob"],
            numbered[["task", "worker", "quality", "payment", "cost"]].to_numpy().tolist(),
        )
        signed = pairs.reset_index().merge(run.table("contracts").query(f"epoch == {epoch}"))
        teams = {int(task[1:]): team["index"].tolist() for task, team in signed.groupby("task")}
        assert teams
        assert_equilibrium(market, teams, 0.2)


def test_overhead_is_the_papers_formula_with_one_latency_a_pair(small):
    run = mcs_sim.run(small)
    online = run.table("messages").query("stage == 'online'")
    by_pair = online.groupby(["direction", "task", "worker"])["latency_ms"]
    assert (by_pair.nunique() == 1).all()
    down, up, count = by_pair.first()["down"], by_pair.first()["up"], by_pair.size()["down"]
    task_power = run.table("tasks").set_index("task")["power_w"]
    worker_power = run.table("workers").set_index("worker")["power_w"]
    energy = down.mul(task_power, level="task") + up.mul(worker_power, level="worker")
    assert run.summary["ni"] * 8 == count.sum()
    assert run.summary["il_ms"] * 8 == pytest.approx((count * (down + up)).sum())
    assert run.summary["iec_mj"] * 8 == pytest.approx((count * energy).sum())


def test_one_slot_worked_by_hand(tables):
    scenario = tables(
        {
            "privacy.mode": "none",
            "risk.mismatch": 1,
            "risk.quality": 0.5,
            "time.epochs": 1,
            "seed": 2,
        },
        tasks="task,budget,demand,redundancy\nt,100,22,0.25",
        workers="worker,arrival_prob\nsure,1\nfickle,0.6\nspare,1",
        pairs="task,worker,quality,payment,cost\nt,sure,20,50,5\nt,fickle,40,50,4\nt,spare,10,45,3",
    )
    run = mcs_sim.run(scenario)
    came = run.table("presence").query("worker == 'fickle'")["present"].to_numpy()
    figures = run.table("slots")[["sw", "sw_paper", "tu", "wu", "ni", "completion"]]
    assert 0 < came.sum() < 10
    assert np.allclose(figures[came], [7 * 48 - 9, 7 * 48 - 9, 7 * 48 - 100, 91, 2, 1])
    # Two check-ins, a poll and an offer. The paper's sum counts 20 + 10 for the team's 24.
    assert np.allclose(figures[~came], [7 * 24 - 8, 7 * 30 - 8, 7 * 24 - 95, 87, 4, 1])


def test_the_posterior_is_the_real_share_of_unwilling_workers():
    scenario = mcs_sim.load_scenario("paper", {"time": {"epochs": 6, "slots_per_epoch": 1}})
    run = mcs_sim.run(scenario.with_values({"intent.drift": 1, "intent.prior": 0.3}))
    signed = run.table("contracts").merge(run.table("pairs"))
    error = 4 * 0.5 / np.sqrt(len(signed))
    assert 1 - signed["intent"].mean() == pytest.approx(
        signed["mismatch_posterior"].mean(), abs=error
    )
    bounded = mcs_sim.run(scenario.with_values({"risk.mismatch_measure": "posterior"}))
    assert bounded.table("contracts")["mismatch_posterior"].max() <= 0.2
    assert mcs_sim.check(bounded).ok


def test_intents_drift_at_the_set_rate():
    values = {"time": {"epochs": 2, "slots_per_epoch": 1}, "intent.drift": 0.3}
    intent = mcs_sim.run(mcs_sim.load_scenario("paper", values)).table("pairs")["intent"]
    first, second = intent.to_numpy().reshape(2, -1)
    assert (first != second).mean() == pytest.approx(0.3 * 0.5, abs=0.011)


def test_privacy_costs_lambda_over_epsilon_and_opting_out_excludes(small):
    scenario = small.with_values({"privacy.cost": 2, "privacy.epsilon_min": [1, 4.5]})
    private = build_population(scenario)
    bare = build_population(scenario.with_values({"privacy.mode": "none"}))
    epsilon = private.epsilon[private.market.pairs.worker]
    extra = private.market.pairs.cost - bare.market.pairs.cost
    assert extra[epsilon > 0] == pytest.approx(2 / epsilon[epsilon > 0])
    run = mcs_sim.run(scenario)
    gone = set(run.table("workers").query("epsilon.isna()")["worker"])
    assert f"{len(gone)} of 45 workers opted out" in run.notes[0]
    assert not gone & set(run.table("messages").query("kind != 'report'")["worker"])
