"""The bound and iparts-plus, against the true optimum of markets small enough to enumerate."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

import mcs_sim
from mcs_sim.errors import LimitError
from mcs_sim.solvers import auction, relaxation
from mcs_sim.solvers.aspire_off import aspire_off
from mcs_sim.solvers.best_response import Effort, Responder
from mcs_sim.solvers.diving import dive_for_plan
from mcs_sim.solvers.kernel import risk as kernel_risk
from tests.oracles import (
    assert_equilibrium,
    feasible_teams,
    first_best,
    make_market,
    random_market,
    welfare_and_risk,
)


@cache
def enumerated(seed):
    market = random_market(seed, tasks=3 + seed % 3, workers=8 + seed % 5, density=0.8)
    teams = [
        (task, sum(1 << int(market.pairs.worker[k]) for k in team), value)
        for task, pairs in market.pairs.by_task(np.arange(len(market.pairs))).items()
        for team, value in feasible_teams(market, task, pairs, 0.2)
    ]
    return market, teams


def optimum(teams, bonus=0):
    """A dynamic programme over the set of workers used."""
    best = {0: 0.0}
    for task in sorted({task for task, _, _ in teams}):
        for used, total in list(best.items()):
            for owner, workers, value in teams:
                if owner == task and not used & workers:
                    best[used | workers] = max(best.get(used | workers, 0), total + value + bonus)
    return max(best.values())


def solver(market, effort=None):
    return Responder(market, 0.2, effort or Effort(10**8)), np.arange(len(market.pairs))


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_is_the_full_relaxation_and_the_plan_is_within_one_percent(seed):
    market, teams = enumerated(seed)
    best, bound = optimum(teams), relaxation.upper_bound(*solver(market))
    rows = [[task == t for task, _, _ in teams] for t in range(len(market.tasks))]
    rows += [[workers >> w & 1 for _, workers, _ in teams] for w in range(len(market.workers))]
    relaxed = -linprog([-value for *_, value in teams], rows, np.ones(len(rows))).fun
    assert max(best, relaxed) - 1e-7 <= bound <= relaxed * 1.0002

    game = dive_for_plan(*solver(market), coverage_first=False, rounds=60, dives=8).game
    assert game.values.sum() >= max(0.99 * best, aspire_off(*solver(market)).values.sum())
    assert_equilibrium(market, game.teams, 0.2)


def test_the_bound_is_zero_before_any_task_has_opened(small):
    later = small.with_values({"market.arrivals.rate": 0.4, "market.tasks": 0})
    report = mcs_sim.plan(later, policy="iparts-plus", bound=True)
    assert report.tasks.empty and report.upper_bound == 0


def test_coverage_first_plans_as_many_tasks_as_can_be():
    gained = 0
    for seed in range(20):
        market, teams = enumerated(seed)
        plans = [
            dive_for_plan(*solver(market), coverage_first=c, rounds=60, dives=8).game
            for c in (False, True)
        ]
        assert len(plans[1].teams) == optimum(teams, 10**6) // 10**6
        assert_equilibrium(market, plans[1].teams, 0.2)
        gained += len(plans[1].teams) > len(plans[0].teams)
    assert gained


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_sound_when_stopped_early_or_priced_by_cut_searches(seed, monkeypatch):
    market, teams = enumerated(seed)
    assert (
        relaxation.upper_bound(*solver(market, Effort(15, approximate=True)))
        >= optimum(teams) - 1e-7
    )
    monkeypatch.setattr(relaxation, "_ROUNDS", 1)
    monkeypatch.setattr(relaxation, "_MOST_PROOFS", 1)
    monkeypatch.setattr(auction, "_SEARCH_STEPS", 0)
    assert relaxation.upper_bound(*solver(market)) >= optimum(teams) - 1e-7


def test_a_cut_search_is_feasible_and_within_the_gap_that_it_reports():
    missed = 0
    for seed in range(25):
        market = random_market(seed, tasks=1, workers=11, density=1, budget=(150, 230))
        responder, pairs = solver(market, effort := Effort(45, approximate=True))
        team, best = responder.best(0, pairs), first_best(feasible_teams(market, 0, pairs, 0.2))
        reached, risk = welfare_and_risk(market, 0, team.pairs) if team else (0, 0)
        assert risk <= 0.2 and best[1] <= reached + max(effort.gaps, default=0) + 1e-8
        missed += best[1] > reached + 1e-8
    assert missed


@pytest.mark.parametrize("seed", range(5))
def test_the_kernels_rounded_risk_only_overstates(seed):
    rng = np.random.default_rng(seed)
    pairs = [(0, j, q, 0, 0) for j, q in enumerate(rng.uniform(2, 30, 8))]
    market = make_market([(1, 32, 0.3)], rng.uniform(0.3, 0.9, 8), pairs)
    scratch, margin = np.zeros((kernel_risk.SCRATCH_ROWS, 9)), market.pairs.quality - 0.3 * 32
    scratch[kernel_risk.MARGIN, :8], scratch[kernel_risk.PRESENCE, :8] = (
        margin,
        market.workers.arrival_prob,
    )
    scratch[kernel_risk.MOST, 0] = np.abs(margin).sum()
    goal = kernel_risk.Goal(7.0, 0.3, 32.0, 1.0, 0.2, 0, 0.0, 0.0, 0.0, 8, 0.0, 1, True)
    exact = welfare_and_risk(market, 0, range(8))[1]
    with pytest.MonkeyPatch.context() as patch:  # helpers can be called only from compiled code
        patch.setattr(kernel_risk, "needed_margin", kernel_risk.needed_margin.py_func)
        assert exact - 1e-12 <= kernel_risk._risk_ceiling.py_func(scratch, 8, goal) <= exact + 0.02


def test_past_the_limit_a_plan_is_refused_unless_approximation_is_asked_for(small):
    limited = small.with_values({"solver.work_limit": 60})
    with pytest.raises(LimitError, match=r"solver\.approximate"):
        mcs_sim.plan(limited)
    run = mcs_sim.run(limited.with_values({"solver.approximate": True}))
    assert (
        run.manifest["search_gap"] > 0 and "approximate" in run.notes[0] and mcs_sim.check(run).ok
    )
    assert mcs_sim.plan(small.with_values({"solver.approximate": True})).search_gap == 0


def test_teams_too_large_for_exact_risk_still_run_and_say_so():
    market = {"tasks": 1, "workers": 120, "budget": 2500, "payment": 50, "redundancy": 0}
    run = mcs_sim.run(
        mcs_sim.load_scenario("paper", {"market": market, "risk.mismatch": 1, "time.epochs": 1})
    )
    assert run.table("plans")["size"].tolist() == [50]
    assert "upper bound" in run.notes[0] and mcs_sim.check(run).ok
