"""A market with one shortage is told of that one, and of no other."""

import re

import pytest

import mcs_sim

CAUSES = "Too few workers|Low π|Distance|Budget|Demand|Dropout|Payment|Privacy"
BASE = {"market.tasks": 10, "market.workers": 50, "time.epochs": 1, "time.slots_per_epoch": 4}


def diagnosis(values):
    run = mcs_sim.run(mcs_sim.load_scenario("paper", BASE | values))
    return run.summary["completion"], " ".join(n for n in run.notes if n.startswith("Only"))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"market.workers": 4}, "Too few workers"),
        ({"intent.prior": 0.01, "privacy.mode": "none"}, "Too few workers"),
        ({"market.arrival_prob": 0.03}, "Low π"),
        ({"dropout.rate": 0.95}, "Dropout"),
        ({"market.side_km": 25}, "Distance"),
        ({"market.reach_km": 0.15}, "Distance"),
        ({"market.reach_km": 1e-6}, "Distance"),
        ({"market.cost_per_km": 60}, "Distance"),
        ({"market.budget": 30}, "Budget"),
        ({"market.demand": 400}, "Demand"),
        ({"privacy.cost": 500}, "Payment"),
        ({"privacy.min_inference_error": 0.9}, "Privacy"),
        ({"privacy.distortion_cap": 0.001}, "Privacy"),
    ],
    ids=str,
)
def test_a_run_that_completes_almost_nothing_says_why(values, cause):
    completion, note = diagnosis(values)
    assert f"Only {completion:.0%} of tasks" in note
    assert set(re.findall(CAUSES, note)) == {cause}


def test_kappa_is_named_where_it_costs_many_tasks_and_its_mend_works():
    completion, note = diagnosis({"market.side_km": 10, "market.workers": 150})
    assert 0.25 < completion < 0.9 and "κ = 0.015" in note
    assert 'market.variance_per_km = "auto"' in note
    completion, note = diagnosis({"market.side_km": 10, "market.variance_per_km": "auto"})
    assert completion > 0.9 and note == ""


def test_kappa_is_not_named_for_what_dropout_costs():
    completion, note = diagnosis({"dropout.rate": 0.6})
    assert 0.25 < completion < 0.9 and note == ""


def test_workers_who_opted_out_are_not_called_unwilling():
    note = diagnosis({"privacy.distortion_cap": 0.001})[1]
    assert "50 of 50 workers opted out" in note and "Raise privacy.distortion_cap" in note
    assert "intent.prior" not in note


def test_two_shortages_are_both_named():
    note = diagnosis({"market.workers": 6, "market.arrival_prob": 0.2})[1]
    assert set(re.findall(CAUSES, note)) == {"Too few workers", "Low π"}


def test_a_market_that_changes_says_which_state_was_judged():
    changes = [{"slot": 1, "set": {"dropout.rate": 1}}]
    note = diagnosis({"changes": changes, "time.slots_per_epoch": 8})[1]
    assert "Dropout" in note and "before anything changed" in note


def test_a_sound_market_is_not_blamed():
    assert diagnosis({})[1] == ""
    note = diagnosis({"messaging.loss": 0.99, "messaging.retries": 0})[1]
    assert "look at the policy" in note and not re.search(CAUSES, note)
