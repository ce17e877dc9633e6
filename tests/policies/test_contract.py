import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim.policies.registry import NAMES


@pytest.mark.parametrize("policy", NAMES)
def test_every_policy_passes_the_contract_suite(policy):
    report = mcs_sim.verify_policy(policy)
    assert report.ok, report.rules.query("not passed").to_numpy()


@pytest.mark.parametrize("policy", [name for name in NAMES if name != "iparts"])
def test_every_policy_meets_the_same_market_reports_and_presence(small, policy):
    scenario = small.with_values({"dropout": {"mid_slot": 0.1, "outages.chance": 0.3}})
    reference, other = (mcs_sim.run(scenario, policy=name) for name in ("iparts", policy))
    # Without privacy there is no ε, no privacy cost and no flip. That is the ablation.
    private = (
        ["epsilon", "cost", "believed_cost", "privacy_cost", "reported"] if policy == "nop" else []
    )
    for name in ("tasks", "workers", "pairs", "presence"):
        left, right = (
            run.table(name).drop(columns=private, errors="ignore") for run in (reference, other)
        )
        assert_frame_equal(left, right, check_exact=True)


def test_the_suite_catches_unseeded_randomness_and_a_crash_on_an_empty_market():
    import random

    class Careless:
        def plan(self, market):
            return []

        def recruit(self, slot):
            yield mcs_sim.Poll([random.choice(list(slot.candidates)) for _ in range(9)])

    details = mcs_sim.verify_policy(Careless).rules.set_index("rule")["detail"]
    assert "market.rng" in details["an ordinary market"]
    assert "IndexError" in details["no pair within reach"]


@pytest.mark.parametrize(
    ("ablation", "values"),
    [
        ("nop", {"privacy.mode": "none"}),
        ("nomem", {"privacy.mode": "fresh"}),
        ("noon", {"policies.iparts.online": False}),
    ],
)
def test_an_ablation_is_iparts_with_a_setting(small, ablation, values):
    messages = mcs_sim.run(small, policy=ablation).table("messages")
    assert messages.equals(mcs_sim.run(small.with_values(values)).table("messages"))
    assert not messages.equals(mcs_sim.run(small).table("messages"))


def test_nor_decides_without_redundancy_and_is_scored_with_it(small):
    blind, flat = (
        mcs_sim.run(small, policy="nor"),
        mcs_sim.run(small.with_values({"market.redundancy": 0})),
    )
    assert blind.table("deliveries").equals(flat.table("deliveries"))
    assert blind.summary["sw"] < 0.9 * flat.summary["sw"]
    assert blind.risks["promised_risk"] > flat.risks["promised_risk"]
