"""The paper's definitions written out as plain loops, to test the fast code against."""

import math
from itertools import combinations, product

import numpy as np

from mcs_sim.model.market import Market, Pairs, Tasks, Workers


def make_market(tasks, arrival_prob, pairs, quality_value=7.0):
    """tasks: (budget, demand, redundancy). pairs: (task, worker, quality, payment, cost)."""
    budget, demand, redundancy = np.array(tasks, dtype=float).T
    task, worker, quality, payment, cost = np.array(sorted(pairs), dtype=float).reshape(-1, 5).T
    count, crowd = len(tasks), len(arrival_prob)
    return Market(
        Tasks(
            tuple(f"t{i}" for i in range(count)),
            np.zeros(count),
            np.zeros(count),
            budget,
            demand,
            redundancy,
            np.full(count, 0.5),
        ),
        Workers(
            tuple(f"w{j}" for j in range(crowd)),
            np.zeros(crowd),
            np.zeros(crowd),
            np.array(arrival_prob, dtype=float),
        ),
        Pairs(task.astype(np.int64), worker.astype(np.int64), quality, payment, cost),
        quality_value,
    )


def random_market(seed, tasks=4, workers=10, density=0.7, budget=(100, 190)):
    rng = np.random.default_rng(seed)
    u = rng.uniform
    return make_market(
        [(u(*budget), u(15, 28), u(0.05, 0.4)) for _ in range(tasks)],
        u(0.56, 0.99, workers),
        [
            (i, j, u(6, 34), u(35, 60), u(1, 30))
            for i in range(tasks)
            for j in range(workers)
            if rng.random() < density
        ],
    )


def quality_of(qualities, redundancy):
    return sum(qualities) / (1 + (len(qualities) - 1) * redundancy) if qualities else 0.0


def welfare_and_risk(market, task, team):
    """Sum over every pattern of arrivals."""
    pairs = market.pairs
    members = [
        (pairs.quality[k], pairs.cost[k], market.workers.arrival_prob[pairs.worker[k]])
        for k in team
    ]
    welfare = risk = 0.0
    for arrivals in product([False, True], repeat=len(members)):
        chance = math.prod(
            p if here else 1 - p for (_, _, p), here in zip(members, arrivals, strict=True)
        )
        arrived = [member for member, here in zip(members, arrivals, strict=True) if here]
        quality = quality_of([q for q, _, _ in arrived], market.tasks.redundancy[task])
        welfare += chance * (market.quality_value * quality - sum(c for _, c, _ in arrived))
        risk += chance * (quality < market.tasks.demand[task] - 1e-10)
    return welfare, risk


def affordable_teams(market, task, candidates, max_size=None):
    """Smallest first, and then in order of index."""
    for size in range(len(candidates) + 1 if max_size is None else max_size + 1):
        teams = [
            team
            for team in combinations(map(int, candidates), size)
            if sum(market.pairs.payment[k] for k in team) <= market.tasks.budget[task] + 1e-10
        ]
        if not teams:
            return
        yield from teams


def feasible_teams(market, task, candidates, risk_limit, prices=None, max_size=None):
    for team in affordable_teams(market, task, candidates, max_size):
        welfare, risk = welfare_and_risk(market, task, team)
        if risk <= risk_limit + 1e-12:
            charge = 0 if prices is None else sum(prices[market.pairs.worker[k]] for k in team)
            yield team, welfare - charge


def first_best(scored):
    """The first (team, value) within a tie of the best, or None."""
    scored = list(scored)
    top = max((value for _, value in scored), default=None)
    return next((item for item in scored if item[1] >= top - 1e-9), None)


def open_to(market, teams, task):
    held = {market.pairs.worker[k] for other, team in teams.items() if other != task for k in team}
    own = np.flatnonzero(market.pairs.task == task)
    return [k for k in own if market.pairs.worker[k] not in held]


def assert_equilibrium(market, teams, risk_limit):
    """Feasible, disjoint, and no task gains by any change of its own."""
    workers = [market.pairs.worker[k] for team in teams.values() for k in team]
    assert len(workers) == len(set(workers))
    for task in range(len(market.tasks)):
        options = dict(feasible_teams(market, task, open_to(market, teams, task), risk_limit))
        own = options[tuple(teams[task])] if task in teams else 0.0
        assert max(options.values(), default=0.0) <= own + 1e-8
