"""ASPIRE-Off (the paper's Algorithm 3): feasibility repair, then best responses to equilibrium."""

import math
from itertools import count

import numpy as np

from mcs_sim.model.market import Ints
from mcs_sim.solvers.best_response import Responder, Team
from mcs_sim.solvers.game import Game, play


def aspire_off(responder: Responder, usable: Ints, *, repair: bool = True) -> Game:
    """Play the offline game over the `usable` pairs, and return it at a constrained equilibrium."""
    game = Game(responder.market, usable)
    if repair:
        repair_feasibility(game, responder)
    settle(game, responder)
    return game


def settle(
    game: Game, responder: Responder, players: list[int] | None = None, max_size: int | None = None
) -> None:
    """Make max-gain exact best responses until no task gains."""

    def respond(tasks: Ints) -> list[Team | None]:
        return responder.best_of_each(tasks, game.open, game.values[tasks].tolist(), max_size)

    play(game, respond, exact=True, players=players)


def grow(game: Game, responder: Responder, players: list[int] | None = None) -> None:
    """Settle with teams of at most 1, then 2 and so on while that helps, and then of any size.

    Returns diminish, so sharing the workers out ends higher than letting early movers fill up.
    """
    for size in count(1):
        moves = len(game.moves)
        settle(game, responder, players, size)
        if len(game.moves) == moves and size > 1:
            break
    settle(game, responder, players)


def repair_feasibility(game: Game, responder: Responder) -> None:
    """Give tasks teams of 1, then 2, and so on, so that early tasks do not starve later ones."""
    waiting = [task for task in hardest_first(game) if task not in game.teams]
    size = 1
    while waiting:
        still_waiting = []
        for task in waiting:
            candidates = game.available(task)
            # Smaller teams failed with more idle workers, so "at most" finds exactly this size.
            team = responder.best(task, candidates, max_size=size)
            if team is not None and len(team.pairs):
                game.move(task, team)
            elif _affords(responder, task, candidates, size + 1):
                still_waiting.append(task)
        waiting, size = still_waiting, size + 1


def hardest_first(game: Game) -> list[int]:
    """Tasks in rising order of their candidates' expected quality, Σπq, per unit of demand."""
    market = game.market

    def ease(task: int) -> float:
        candidates, demand = game.candidates[task], market.tasks.demand[task]
        arrival_prob = market.workers.arrival_prob[market.pairs.worker[candidates]]
        supply = math.fsum(arrival_prob * market.pairs.quality[candidates])
        return float(supply / demand) if demand else math.inf

    return sorted(game.candidates, key=ease)


def _affords(responder: Responder, task: int, candidates: Ints, size: int) -> bool:
    cheapest = np.sort(responder.market.pairs.payment[candidates])[:size]
    return len(cheapest) == size and bool(cheapest.sum() <= responder.budget[task])
