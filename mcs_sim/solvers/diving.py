"""Rounding the relaxation into a plan that is a constrained equilibrium."""

import math
from collections.abc import Iterable

import numpy as np

from mcs_sim.model.market import Ints
from mcs_sim.model.tolerance import NO_GAIN
from mcs_sim.solvers.aspire_off import aspire_off, repair_feasibility, settle
from mcs_sim.solvers.best_response import Responder
from mcs_sim.solvers.game import Game
from mcs_sim.solvers.packing import Packing
from mcs_sim.solvers.relaxation import Relaxation

_ROOT_GAP, _DIVE_GAP, _DIVE_ROUNDS = 4e-3, 2e-3, 2
_SURE = 0.6
_LEAST_FIXED = 0.1  # of the open tasks, since each step costs a solve of the LP
_GOOD_ENOUGH = 3.5e-3
_MOST_COLUMNS, _MOST_NODES = 1500, 100


def dive_for_plan(
    responder: Responder, usable: Ints, *, coverage_first: bool, rounds: int, dives: int
) -> Game:
    """The best of ASPIRE-Off's plan and the rounded ones. The limits count work, never seconds."""
    best = aspire_off(responder, usable)
    if not best.teams:
        return best
    bonus = _coverage_bonus(best, responder) if coverage_first else 0.0

    def score(game: Game) -> float:
        return float(game.values.sum()) + bonus * len(game.teams)

    relaxation = Relaxation(best, responder, bonus)
    relaxation.solve(_ROOT_GAP, rounds)
    packing = relaxation.packing
    relaxed = max(packing.value, (packing.value + relaxation.estimate) / 2)  # its optimum, roughly
    fractional = [
        c for c in np.argsort(-packing.shares, kind="stable") if 1e-6 < packing.shares[c] < 1 - 1e-6
    ]

    def keep_if_better(columns: Iterable[int]) -> Game:
        game = Game(responder.market, usable)
        for task, team in sorted(
            (packing.columns[c] for c in columns), key=lambda column: column[0]
        ):
            game.move(task, team)
        settle(game, responder)
        if coverage_first:
            repair_feasibility(game, responder)
            settle(game, responder)
        return game if score(game) > score(best) + NO_GAIN else best

    # A later dive begins with another fractional team, and so ends somewhere else.
    for first in [[], *([int(column)] for column in fractional[1:])][:dives]:
        best = keep_if_better(_dive(relaxation, first))
        relaxation.release()
        if relaxed - score(best) <= _GOOD_ENOUGH * abs(best.values.sum()):
            return best
    return keep_if_better(packing.solve_whole(relaxed - score(best), _MOST_COLUMNS, _MOST_NODES))


def _dive(relaxation: Relaxation, first: list[int]) -> list[int]:
    """Fix the surest teams, price the rest again, and repeat until nothing is left open."""
    packing, chosen = relaxation.packing, first
    while True:
        if chosen:
            relaxation.fix(chosen)
            relaxation.improve(_DIVE_GAP, _DIVE_ROUNDS)
        else:
            packing.relax()
        used = np.flatnonzero(packing.shares > 1e-6)
        used = used[np.argsort(-packing.shares[used], kind="stable")].tolist()
        still_open = [
            column for column in used if packing.columns[column][0] not in relaxation.fixed
        ]
        if not still_open:
            return list(relaxation.fixed.values())
        chosen = _surest(packing, still_open)


def _surest(packing: Packing, columns: list[int]) -> list[int]:
    """Teams that do not conflict, by falling share: all the sure ones, and at least a few."""
    least = math.ceil(_LEAST_FIXED * len({packing.columns[column][0] for column in columns}))
    chosen: list[int] = []
    taken: set[int] = set()
    for column in columns:
        if len(chosen) >= least and packing.shares[column] <= _SURE:
            break
        rows = packing.rows(column).tolist()
        if taken.isdisjoint(rows):
            chosen.append(column)
            taken.update(rows)
    return chosen


def _coverage_bonus(game: Game, responder: Responder) -> float:
    """More than any two plans differ in welfare, so that one more planned task always wins."""
    ceilings = (
        responder.search(task, pairs, 0.0, None, None)[1] for task, pairs in game.candidates.items()
    )
    return sum(ceilings) + float(game.market.tasks.budget.sum()) + 1
