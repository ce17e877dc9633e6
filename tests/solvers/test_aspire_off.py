import numpy as np
import pytest

import mcs_sim
from mcs_sim.solvers.aspire_off import aspire_off, hardest_first, repair_feasibility, settle
from mcs_sim.solvers.best_response import Effort, Responder
from mcs_sim.solvers.game import Game
from tests.oracles import (
    assert_equilibrium,
    feasible_teams,
    first_best,
    make_market,
    open_to,
    random_market,
    welfare_and_risk,
)


def responder_for(market):
    return Responder(market, 0.2, Effort(10**8)), np.arange(len(market.pairs))


def papers_moves(market, order):
    """Repair in the given order, then Algorithm 3 with nothing remembered between rounds."""
    teams, moves = {}, []

    def respond(task, size=None):
        return first_best(
            feasible_teams(market, task, open_to(market, teams, task), 0.2, None, size)
        )

    for size in range(1, 7):
        for task in order:
            if task not in teams and (best := respond(task, size)):
                teams[task] = best[0]
                moves.append((task, best[0]))
    while True:
        responses = {task: respond(task) for task in range(len(market.tasks))}
        mover = first_best(
            (task, best[1] - welfare_and_risk(market, task, teams.get(task, ()))[0])
            for task, best in responses.items()
            if best
        )
        if mover is None or mover[1] <= 1e-9:
            return moves
        teams[mover[0]] = responses[mover[0]][0]
        moves.append((mover[0], teams[mover[0]]))


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_makes_the_papers_moves_and_ends_in_equilibrium(seed, repair):
    market = random_market(seed, tasks=4, workers=10 + seed % 5)
    game = aspire_off(*responder_for(market), repair=repair)
    made = [(move.task, tuple(move.pairs)) for move in game.moves]
    assert made == papers_moves(market, hardest_first(game) if repair else [])
    assert_equilibrium(market, game.teams, 0.2)
    total = sum(welfare_and_risk(market, task, team)[0] for task, team in game.teams.items())
    assert game.moves[-1].potential == pytest.approx(total)


def test_a_released_worker_tempts_a_task_that_had_settled():
    market = make_market(
        [(100, 10, 0), (50, 10, 0)],
        [1, 1, 1, 1],
        [
            (0, 0, 12, 100, 0),
            (0, 1, 9, 50, 0),
            (0, 2, 9, 50, 0),
            (1, 0, 40, 50, 0),
            (1, 3, 11, 50, 0),
        ],
    )
    game = aspire_off(*responder_for(market))
    assert [(move.task, market.pairs.worker[move.pairs].tolist()) for move in game.moves] == [
        (0, [0]),
        (1, [3]),
        (0, [1, 2]),
        (1, [0]),
    ]


def test_only_responses_that_a_move_can_change_are_recomputed():
    market = random_market(0, tasks=40, workers=200, density=0.1)
    responder, usable = responder_for(market)
    game = Game(market, usable)
    repair_feasibility(game, responder)
    repairs, calls, best = len(game.moves), [], responder.best
    responder.best = lambda *args, **options: calls.append(args) or best(*args, **options)
    settle(game, responder)
    assert len(calls) < 0.2 * 40 * (len(game.moves) - repairs)


def test_repair_plans_far_more_tasks_than_the_empty_start():
    scarce = mcs_sim.load_scenario("paper", {"market.workers": 100})
    empty = scarce.with_values({"policies.iparts.start": "empty"})
    assert len(mcs_sim.plan(scarce).teams) >= 50
    assert len(mcs_sim.plan(empty).teams) <= 25
