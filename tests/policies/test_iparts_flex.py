import numpy as np
import pytest

import mcs_sim
from mcs_sim.policies.turnout import Turnout

SLOT = ["epoch", "slot"]


@pytest.fixture(scope="module")
def crowded(small):
    return small.with_values({"market": {"tasks": 12, "workers": 60, "budget": [200, 250]}})


def test_it_beats_pinned_contracts_and_every_contract_keeps_its_worth(crowded):
    scenario = crowded.with_values({"policies.iparts-flex.learn": False})
    flex, plus = (mcs_sim.run(scenario, policy=name) for name in ("iparts-flex", "iparts-plus"))
    assert flex.table("contracts").equals(plus.table("contracts"))
    assert flex.risks["contract_failure"] == plus.risks["contract_failure"] > 0
    assert flex.summary["sw"] > 1.02 * plus.summary["sw"]
    assert flex.table("slots")["rounds"].max() <= 4

    def utility(run):
        rows = run.table("deliveries").set_index([*SLOT, "worker"])
        return (rows["payment"] - rows["cost"])[rows["stage"] != "recruit"].sort_index()

    assert (utility(flex) >= utility(plus) - 1e-9).all() and (utility(flex) > utility(plus)).any()


def test_dearer_messages_are_fewer_and_a_bonus_meets_more_demands(crowded):
    def summary(**options):
        scenario = crowded.with_values({"policies.iparts-flex": options, "market.workers": 35})
        return mcs_sim.run(scenario, policy="iparts-flex").summary

    free, usual, never = (summary(message_price=price) for price in (0, 5, 1e6))
    assert free["ni"] > usual["ni"] > never["ni"] and usual["sw"] > never["sw"]
    assert never["ni"] <= 35
    assert summary(demand_bonus=500)["completion"] > summary(demand_bonus=0)["completion"]


def test_its_promise_comes_back_in_line_after_a_surprise(crowded):
    scenario = crowded.with_values({"dropout.rate": 0.35, "time.slots_per_epoch": 60})
    slots = mcs_sim.run(scenario, policy="iparts-flex").table("slots").groupby("epoch").mean()
    before, after = (slots["contract_failure"] - slots["promised_risk"]).tolist()
    assert before > 0.08 and abs(after) < 0.035


def share_of_the_best_rival(scenario):
    rivals = (mcs_sim.run(scenario, policy=name) for name in ("greedy", "greedy-waves"))
    run = mcs_sim.run(scenario, policy="iparts-flex")
    assert mcs_sim.check(run)
    return run, run.summary["sw"] / max(rival.summary["sw"] for rival in rivals)


@pytest.mark.parametrize(
    ("values", "signs"),
    [
        ({"market": {"mobility": "waypoint", "reach_km": 1}}, False),
        ({"messaging.reply_s": [100, 700]}, False),
        ({"dropout.refusal": 1, "intent.prior": 0.3}, True),
        ({"messaging": {"loss": 0.25, "retries": 0, "reply_s": [100, 700]}}, True),
        ({"market.quality_value": 0.7}, True),
        ({"market": {"budget": [60, 75], "workers": 90}}, False),  # one seat, and many to fill it
    ],
)
def test_it_keeps_up_with_the_rivals_in_rough_markets(crowded, values, signs):
    run, share = share_of_the_best_rival(crowded.with_values(values))
    assert share > 0.995
    assert bool(len(run.table("contracts"))) == signs
    assert any("signed no contracts" in note for note in run.notes) != signs


def test_told_to_sign_it_hires_those_who_walked_out_of_reach(crowded):
    walking = {"market": {"mobility": "waypoint", "reach_km": 1}}
    scenario = crowded.with_values(walking | {"policies.iparts-flex.contracts": "always"})
    run, share = share_of_the_best_rival(scenario)
    hired = run.table("deliveries", stage="recruit")
    assert len(hired.merge(run.table("contracts"), on=["epoch", "worker"])) > 20 and share > 0.93
    # Its replies tell it who is too far, so only a contract is ever declined for that.
    too_far = run.table("events", kind="too-far")
    assert len(too_far.merge(run.table("contracts"), on=["epoch", "task", "worker"])) == len(
        too_far
    )


def test_its_choices_do_not_depend_on_the_unit_of_money(crowded):
    scarce = crowded.with_values({"market.workers": 16, "policies.iparts-flex.contracts": "never"})
    market = scarce.market
    amounts = ("budget", "payment", "cost_per_km", "quality_value")
    cents = {f"market.{name}": (64 * np.array(getattr(market, name))).tolist() for name in amounts}
    cents["privacy.cost"] = [64, 320]
    first, second = (
        mcs_sim.run(scenario, policy="iparts-flex").table("deliveries")[["task", "worker"]]
        for scenario in (scarce, scarce.with_values(cents))
    )
    assert first.equals(second)


def test_its_promise_allows_for_refusals_once_it_has_seen_them(crowded):
    scenario = crowded.with_values({"dropout.refusal": 1, "dropout.rate": 0, "intent.prior": 0.3})
    contracts = mcs_sim.run(scenario, policy="iparts-flex").table("contracts")
    first, second = contracts.groupby("epoch")["believed_prob"].mean()
    assert second < 0.85 * first


def learnt(truth, listed, slots):
    rng, turnout = np.random.default_rng(1), Turnout(listed)
    for _ in range(slots):
        turnout.see(np.arange(len(truth)), rng.random(len(truth)) < truth)
    return turnout.begin_epoch(listed)


def test_luck_is_not_taken_for_habit():
    listed = np.linspace(0.5, 1, 2000)
    assert np.abs(learnt(0.7 * listed, listed, 10) - 0.7 * listed).mean() < 0.015


def test_habits_are_learnt_as_well_as_by_one_who_knew_their_prior():
    truth = np.random.default_rng(2).beta(3, 2, 4000)
    error = np.mean((learnt(truth, np.full(4000, 0.9), 10) - truth) ** 2)
    # The posterior mean's error is the prior's variance, 0.04, times (3 + 2) / (3 + 2 + 10).
    assert error == pytest.approx(0.04 / 3, rel=0.08)
