"""How a team's members make its quality: the best of them, their sum, or a user's function."""

from itertools import product

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim import InputError
from tests.simulation.test_beliefs import checked

SEARCHING = ("iparts", "nor", "iparts-plus", "iparts-flex", "myopic")


def root_of_squares(team):
    return np.sqrt((team.quality**2).sum())


def papers(team):
    return team.quality.sum() / (1 + (len(team.quality) - 1) * team.redundancy)


RULES = {"best": max, "sum": sum, root_of_squares: lambda each: np.hypot.reduce([0, *each])}


class Signer(mcs_sim.built_in_policy("greedy").__class__):
    """Three contracts for the first task, and Greedy for the rest."""

    def plan(self, market):
        own = market.pairs.by_task(market.eligible)[0]
        return own[np.argsort(market.pairs.payment[own])[:3]]


@pytest.mark.parametrize("rule", RULES, ids=["best", "sum", "own"])
def test_the_score_and_the_promise_follow_the_rule(small, rule):
    scenario = small.with_values({"market.team_model": rule, "market.demand": [17, 19]})
    run = checked(scenario, Signer)
    rows = run.table("deliveries")
    quality = rows.groupby(["epoch", "slot", "task"])["quality"].agg(lambda q: RULES[rule](list(q)))
    assert run.table("slots")["sw"].sum() == pytest.approx(7 * quality.sum() - rows["cost"].sum())
    team = run.table("contracts", epoch=0).merge(run.table("pairs"))
    demand, risk, value = run.table("tasks")["demand"][0], 0, 0
    for came in product([False, True], repeat=3):
        chance = np.where(came, team["believed_prob"], 1 - team["believed_prob"]).prod()
        there = team[list(came)]
        risk += chance * ((reached := RULES[rule]([0, *there["quality"]])) < demand)
        value += chance * (7 * reached - there["cost"].sum())
    plan = run.table("plans", epoch=0, task="t0")
    assert (plan["quality_risk"].item(), plan["expected_welfare"].item()) == pytest.approx(
        (risk, value)
    )
    assert 0 < risk < 1


@pytest.mark.parametrize("until", ["welfare", "demand"])
@pytest.mark.parametrize("policy", ["greedy", "greedy-offers", "greedy-waves", "osm", "ucb"])
def test_the_papers_rule_written_by_a_user_gives_the_same_run(small, policy, until):
    scenario = small.with_values({f"policies.{policy}.until": until, "dropout.refusal": 0.5})
    own, ours = (
        mcs_sim.run(scenario.with_values({"market.team_model": rule}), policy=policy)
        for rule in (papers, "paper")
    )
    assert_frame_equal(own.table("deliveries"), ours.table("deliveries"))
    assert own.summary["sw_paper"] == pytest.approx(ours.summary["sw_paper"])


def test_under_the_best_member_greedy_adds_only_a_better_one(small):
    values = {"market.team_model": "best", "market.payment": 40, "market.cost_per_km": 0}
    run = checked(small.with_values(values | {"privacy.cost": 0}))
    assert run.table("deliveries").groupby(["epoch", "slot", "task"]).size().max() == 1


def test_the_sum_is_planned_exactly_as_a_market_without_redundancy(small):
    summed = checked(small.with_values({"market.team_model": "sum"}), "iparts")
    flat = mcs_sim.run(small.with_values({"market.redundancy": 0}))
    assert_frame_equal(summed.table("deliveries"), flat.table("deliveries"))
    both = small.with_values({"market.team_model": "sum", "market.redundancy": 0.3})
    assert any("does not use market.redundancy" in note for note in mcs_sim.plan(both).notes)


@pytest.mark.parametrize("policy", SEARCHING)
def test_a_search_that_rests_on_the_papers_rule_refuses_another(small, policy):
    with pytest.raises(InputError, match=r"holds only for market.team_model"):
        mcs_sim.run(small.with_values({"market.team_model": "best"}), policy=policy)


def test_a_sweep_over_rules_reuses_no_plan_and_resumes_and_a_bound_is_refused(small, tmp_path):
    brief = small.with_values({"time.epochs": 1, "time.slots_per_epoch": 1, "dropout.rate": 0})
    same = {"policies": "noon,greedy", "seeds": 1, "jobs": 1, "out": tmp_path}
    first, again = (
        mcs_sim.sweep(brief, {"market.team_model": ["paper", "best", "sum"]}, **same)
        for _ in range(2)
    )
    assert first.failures[["market.team_model", "policy"]].to_numpy().tolist() == [["best", "noon"]]
    assert again.results["rt_ms"].equals(first.results["rt_ms"])
    with pytest.raises(InputError, match=r"holds only for market.team_model"):
        best = brief.with_values({"market.team_model": "best"})
        mcs_sim.compare(best, ["greedy"], seeds=2, jobs=1, bound=True)
    with pytest.raises(InputError, match='should be "paper", "best", "sum", a function'):
        small.with_values({"market.team_model": "max"})
