import numpy as np
import pytest

from mcs_sim.errors import LimitError
from mcs_sim.model.market import no_pairs
from mcs_sim.solvers.aspire_on import aspire_on
from mcs_sim.solvers.best_response import Effort
from tests.oracles import (
    affordable_teams,
    first_best,
    make_market,
    open_to,
    quality_of,
    random_market,
)


def recruit(market, serving, usable, max_rounds=99):
    serving, usable = np.array(serving, dtype=np.int64), np.array(usable, dtype=np.int64)
    return aspire_on(
        market, serving, usable, max_rounds=max_rounds, min_gain=1e-6, effort=Effort(10**8)
    )


def papers_rounds(market, serving, usable):
    """Algorithm 4, with the knapsack solved by enumeration."""
    pairs, tasks, teams, rounds = market.pairs, market.tasks, {}, []

    def potential(task, team):
        quality = quality_of([pairs.quality[k] for k in team], tasks.redundancy[task])
        return 7 * quality - sum(pairs.cost[k] for k in team)

    while True:
        gains = []
        for task in range(len(tasks)):
            base = [k for k in serving if pairs.task[k] == task]
            left = tasks.budget[task] - sum(pairs.payment[k] for k in base)
            pool = [k for k in open_to(market, teams, task) if k in usable]
            packed, _ = first_best(
                (team, sum(7 * pairs.quality[k] - pairs.cost[k] for k in team))
                for team in affordable_teams(market, task, pool)
                if sum(pairs.payment[k] for k in team) <= left
            )
            final = quality_of([pairs.quality[k] for k in (*base, *packed)], tasks.redundancy[task])
            if final >= tasks.demand[task]:
                gain = potential(task, packed) - potential(task, teams.get(task, ()))
                gains.append(((task, packed), gain))
        best = first_best(gains)
        if best is None or best[1] <= 1e-6:
            return rounds
        rounds.append(best[0])
        teams.update([best[0]])


@pytest.mark.parametrize("seed", range(30))
def test_makes_the_papers_rounds(seed):
    market = random_market(seed, tasks=4, workers=13)
    pairs = market.pairs
    serving = np.flatnonzero(pairs.task == pairs.worker)
    usable = np.flatnonzero(pairs.worker >= 4)
    made = [(move.task, tuple(move.pairs)) for move in recruit(market, serving, usable).moves]
    assert made and made == papers_rounds(market, serving, usable)
    assert len(recruit(market, serving, usable, max_rounds=1).moves) == 1


def test_a_task_that_was_screened_out_passes_once_its_weak_worker_is_taken():
    # Task 0's knapsack adds worker 1, which drags its quality below the demand.
    market = make_market(
        [(100, 20, 0.5), (100, 1, 0)],
        [1, 1],
        [(0, 0, 21, 50, 0), (0, 1, 2, 50, 0), (1, 1, 5, 50, 0)],
    )
    assert not recruit(market, [], [0, 1]).teams
    assert recruit(market, [], [0, 1, 2]).assigned().tolist() == [0, 2]


def test_the_knapsack_does_not_round_payments():
    pairs = [
        (0, 0, 10, 33.334, 0),
        (0, 1, 10, 33.334, 0),
        (0, 2, 10, 33.334, 0),
        (0, 3, 9, 33.332, 0),
    ]
    game = recruit(make_market([(100, 1, 0)], [1] * 4, pairs), [], range(4))
    assert game.assigned().tolist() == [0, 1, 3]


def test_a_task_that_no_team_can_restore_is_not_searched():
    # The best two of the three give (12 + 11) / 1.5, and the budget holds no more.
    pairs = [(0, worker, quality, 50, 0) for worker, quality in enumerate((12, 11, 10))]

    def with_one_step(demand):
        market, effort = make_market([(100, demand, 0.5)], [1] * 3, pairs), Effort(1)
        return aspire_on(market, no_pairs(), np.arange(3), max_rounds=9, min_gain=0, effort=effort)

    assert not with_one_step(15.34).teams
    with pytest.raises(LimitError):
        with_one_step(23 / 1.5)
    assert recruit(make_market([(100, 23 / 1.5, 0.5)], [1] * 3, pairs), [], range(3)).teams
