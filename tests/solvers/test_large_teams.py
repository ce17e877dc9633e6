"""The planner where enumeration cannot follow: large teams, and few teams that are safe."""

import numpy as np
import pytest
from scipy import optimize, sparse

import mcs_sim
from mcs_sim.solvers.best_response import Effort, Responder
from mcs_sim.solvers.diving import dive_for_plan
from mcs_sim.solvers.relaxation import upper_bound
from tests.oracles import make_market, random_market, welfare_and_risk


def solver(market, risk_limit=0.2):
    return Responder(market, risk_limit, Effort(10**9)), np.arange(len(market.pairs))


def planned(market, risk_limit=0.2):
    return dive_for_plan(*solver(market, risk_limit), coverage_first=False, rounds=60, dives=8)


@pytest.mark.parametrize("seed", range(3))
def test_an_assignment_problem_is_solved_and_bounded_as_by_integer_programming(seed):
    rng, agents, jobs = np.random.default_rng(seed), 3, 60
    weight, cost = rng.integers(5, 26, (agents, jobs)), rng.integers(10, 51, (agents, jobs))
    capacity = (0.8 * weight.sum(axis=1) / agents).astype(int)
    loads, places = (
        sparse.block_diag(weight[:, None, :]),
        sparse.hstack([sparse.eye(jobs)] * agents),
    )
    least = optimize.milp(
        cost.ravel(),
        integrality=1,
        bounds=(0, 1),
        constraints=[(loads, 0, capacity), (places, 1, 1)],
    ).fun
    pairs = [(i, j, 100 - cost[i, j], weight[i, j], 0) for i, j in np.ndindex(cost.shape)]
    market = make_market([(room, 0, 0) for room in capacity], [1] * jobs, pairs, quality_value=1)
    assert least - 1e-6 <= 100 * jobs - planned(market, 1).game.values.sum() <= 1.01 * least
    assert 0.99 * least <= 100 * jobs - upper_bound(*solver(market, 1)) <= least + 1e-6


def test_large_teams_with_redundancy_come_within_a_percent_of_the_bound():
    market = {"tasks": 5, "workers": 80, "budget": 800, "redundancy": 0.05}
    scenario = mcs_sim.load_scenario("paper", {"market": market})
    plan = mcs_sim.plan(scenario, policy="iparts-plus", bound=True)
    assert max(map(len, plan.teams.values())) >= 15 and not plan.notes
    assert 0.99 * plan.upper_bound <= plan.expected_welfare <= plan.upper_bound
    assert mcs_sim.plan(scenario).expected_welfare < 0.98 * plan.expected_welfare


@pytest.mark.parametrize("seed", range(3))
def test_narrowing_changes_no_priced_team_of_ten(seed):
    market = random_market(seed, tasks=1, workers=36, density=1, budget=(480, 520))
    prices, pairs = np.random.default_rng(seed).uniform(0, 3, 36), np.arange(36)
    plain = Responder(market, 0.2, Effort(10**9)).best(0, pairs, prices=prices)
    narrow = Responder(market, 0.2, Effort(10**9, narrowing=True))
    for floor in (0, plain.value - 1e-6):
        assert narrow.best(0, pairs, floor=floor, prices=prices).pairs.tolist() == list(plain.pairs)


def test_where_few_teams_are_safe_the_plan_is_safe_and_far_better_than_the_papers():
    market = {"tasks": 20, "workers": 100, "arrival_prob": [0.3, 0.5]}
    scenario = mcs_sim.load_scenario("paper", {"market": market})
    plan = mcs_sim.plan(scenario, policy="iparts-plus")
    assert plan.tasks.query("size > 0")["quality_risk"].max() <= 0.2
    assert plan.expected_welfare > 1.05 * mcs_sim.plan(scenario).expected_welfare


def test_teams_found_by_exchanges_have_the_value_and_risk_that_enumeration_gives():
    rng = np.random.default_rng(0)
    pairs = [(i, j, rng.uniform(10, 40), 45, 5) for i, j in np.ndindex(4, 40)]
    market = make_market([(280, 30, 0.1)] * 4, rng.uniform(0.25, 0.5, 40), pairs)
    game = planned(market).game
    assert game.teams
    for task, team in game.teams.items():
        welfare, risk = welfare_and_risk(market, task, team)
        assert game.values[task] == pytest.approx(welfare) and risk <= 0.2


def test_a_search_that_was_cut_short_says_so_in_a_plan_and_once_in_a_run():
    short = mcs_sim.load_scenario(
        "paper", {"policies.iparts-plus": {"rounds": 1, "dives": 1}, "time.slots_per_epoch": 1}
    )
    (note,) = mcs_sim.plan(short, policy="iparts-plus").notes
    assert "did not converge" in note and "rounds" in note
    assert mcs_sim.run(short, policy="iparts-plus").notes == [note]
    assert not mcs_sim.plan("paper", policy="iparts-plus").notes


def test_a_market_that_no_team_can_serve_needs_no_such_note(small):
    plan = mcs_sim.plan(small.with_values({"market.demand": 500}), policy="iparts-plus", bound=True)
    assert (plan.teams, plan.upper_bound, plan.notes) == ({}, 0, [])
