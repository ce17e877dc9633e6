"""Low chances of arrival, where a search is broken off and tried again with closer bounds."""

from itertools import combinations, product

import numba
import numpy as np
import pytest

import mcs_sim
from mcs_sim.solvers.best_response import Effort, Responder
from mcs_sim.solvers.kernel import table as rows
from mcs_sim.solvers.kernel.floors import look_ahead, sift
from tests.oracles import first_best, make_market, welfare_and_risk


def unlikely_market(seed, workers, seats):
    """One task. The likelier workers are weaker, so no worker is near the ideal of both."""
    rng = np.random.default_rng(seed)
    chance = rng.uniform(0.02, rng.choice([0.2, 0.5, 0.95]), workers)
    quality = rng.uniform(12, 20, workers) * (1.6 - chance / chance.max())
    quality[rng.random(workers) < 0.15] = 1  # a negative margin
    columns = [chance, quality, rng.uniform(35, 55, workers), rng.uniform(1, 30, workers)]
    if seed % 3 == 0:  # twins, for ties
        columns = [column[np.arange(workers) % (workers - 5)] for column in columns]
    task = rng.uniform(42, 47) * seats, rng.uniform(10, 30), rng.choice([0, 0.1, 0.35])
    pairs = [(0, j, *own) for j, own in enumerate(zip(*columns[1:], strict=True))]
    return make_market([task], columns[0], pairs)


def every_team(market):
    """Each affordable team with its welfare and risk, summed over every pattern of arrivals."""
    pairs, tasks, found = market.pairs, market.tasks, []
    for size in range(1, np.sort(pairs.payment).cumsum().searchsorted(tasks.budget[0]) + 1):
        teams = np.array(list(combinations(range(len(pairs)), size)))
        teams = teams[pairs.payment[teams].sum(axis=1) <= tasks.budget[0]]
        comes, here = market.workers.arrival_prob[teams], np.array([*product((0, 1), repeat=size)])
        chance = np.exp(np.log(comes) @ here.T + np.log1p(-comes) @ (1 - here.T))
        quality = pairs.quality[teams] @ here.T / (1 + (here.sum(axis=1) - 1) * tasks.redundancy[0])
        welfare = 7 * (chance * quality).sum(axis=1) - (comes * pairs.cost[teams]).sum(axis=1)
        risk = (chance * (quality < tasks.demand[0])).sum(axis=1)
        found += zip(teams.tolist(), welfare.tolist(), risk.tolist(), strict=True)
    return found


@pytest.mark.parametrize("seed", range(12))
def test_equals_enumeration_at_the_edge_of_the_risk_limit(seed):
    market = unlikely_market(seed, workers=22, seats=5)
    teams = every_team(market)
    risks = np.sort([risk for _, _, risk in teams])
    for limit in (risks[0] - 1e-9, *risks[[0, 1, 5, 30, 300]]):
        expected = first_best((team, own) for team, own, risk in teams if risk <= limit + 1e-12)
        for narrowing, floor in product((False, True), (-np.inf, -1e3)):
            responder = Responder(market, limit, Effort(10**8, narrowing=narrowing))
            team = responder.best(0, np.arange(22), floor=floor)
            found = team and (team.pairs.tolist(), pytest.approx(team.value))
            assert found == expected


@numba.njit
def survives_sifting(table, team, goal, cells):
    """Whether the rest of a team stay in the pool as its members are taken one by one."""
    count, size = table.shape[1], len(team)
    pool = np.empty(count, rows.COLUMN)
    for j in range(count):
        pool[j] = j
    floors = look_ahead(table, pool, count, size, goal, cells)
    for depth in range(size):
        count = sift(table, pool, count, team, depth, size - depth, goal, floors)[0]
        kept = 0
        for position in range(count):
            for seat in range(depth, size):
                kept += pool[position] == team[seat]
        if kept < size - depth:
            return False
    return True


def test_the_floors_keep_every_team_at_its_own_risk_and_drop_most_just_below():
    """A search mostly has its answer before it looks ahead, which would hide a false bound."""
    kept_below = []
    for seed in range(30):
        market, table = unlikely_market(seed, workers=10, seats=4), np.zeros((rows.ROWS, 10))
        pairs, tasks = market.pairs, market.tasks
        table[:3] = pairs.quality, market.workers.arrival_prob, pairs.payment
        terms = 7.0, tasks.redundancy[0], tasks.demand[0], tasks.budget[0]
        for (team, _, risk), cells in product(every_team(market), (2_000, 40_000)):
            members = np.array(team, rows.COLUMN)
            exact, below = (
                rows.Goal(*terms, limit, 0, 0.0, 0.0, 0.0, 10, 0.0, 1, False)
                for limit in (risk, risk - 0.01)
            )
            assert survives_sifting(table, members, exact, cells)
            kept_below.append(survives_sifting(table, members, below, cells))
    assert np.mean(kept_below) < 0.2


@pytest.mark.parametrize(
    ("market", "steps"),
    [
        ({"arrival_prob": [0.02, 0.5]}, 300_000),
        ({"arrival_prob": [0.02, 0.5], "budget": 400}, 3_000_000),
        ({"arrival_prob": [0.02, 0.3], "budget": 450}, 20_000_000),
    ],
)
def test_a_plan_takes_little_work(market, steps):
    values = {"market": {"tasks": 6, **market}, "solver.work_limit": steps}
    plan = mcs_sim.plan(mcs_sim.load_scenario("paper", values))
    assert plan.teams and not plan.search_gap


def test_a_large_team_takes_little_work_where_risk_is_no_limit():
    rng, workers = np.random.default_rng(0), 120
    pairs = [(0, j, rng.uniform(5, 35), rng.uniform(40, 55), 5) for j in range(workers)]
    market = make_market([(550, 20, 0.35)], rng.uniform(0.02, 0.3, workers), pairs)
    team = Responder(market, 1, Effort(3_000_000)).best(0, np.arange(workers))
    assert len(team.pairs) >= 10
    assert team.value == pytest.approx(welfare_and_risk(market, 0, team.pairs)[0])
