"""Tasks that compete for workers, and the max-gain dynamics that both ASPIRE stages run."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import NOBODY, Ints, Market, no_pairs
from mcs_sim.model.tolerance import NO_GAIN
from mcs_sim.solvers.best_response import Candidates, Team


class Move(NamedTuple):
    """One accepted update: the task's new team, and the potential after it."""

    task: int
    pairs: Ints
    potential: float


class Game:
    """Disjoint teams over a set of usable pairs. A task without a team is worth 0."""

    def __init__(self, market: Market, usable: Ints) -> None:
        self.market = market
        self.candidates = market.pairs.by_task(usable)
        self.teams: dict[int, Ints] = {}
        self.values = np.zeros(len(market.tasks))
        self.moves: list[Move] = []
        self.holder = np.full(len(market.workers), NOBODY)
        self.open = Candidates.of(market, usable, self.holder)
        """What is `available` to each task, which follows the moves."""
        workers = market.pairs.worker[usable]
        order = np.argsort(workers)
        self._by_worker = usable[order]
        self._starts = np.searchsorted(workers[order], np.arange(len(market.workers) + 1))

    def available(self, task: int) -> Ints:
        """The task's candidates who are idle or already its own."""
        candidates = self.candidates[task]
        holder = self.holder[self.market.pairs.worker[candidates]]
        available: Ints = candidates[(holder == NOBODY) | (holder == task)]
        return available

    def pairs_of(self, worker: int) -> Ints:
        return self._by_worker[self._starts[worker] : self._starts[worker + 1]]

    def assigned(self) -> Ints:
        return np.sort(np.concatenate([no_pairs(), *self.teams.values()]))

    def move(self, task: int, team: Team) -> tuple[set[int], set[int]]:
        """Give the task a new team. Return the workers that it took, and those it released."""
        worker = self.market.pairs.worker
        before, after = worker[self.teams.get(task, no_pairs())], worker[team.pairs]
        self.holder[before] = NOBODY
        self.holder[after] = task
        self.teams[task] = team.pairs
        self.values[task] = team.value
        self.moves.append(Move(task, team.pairs, float(self.values.sum())))
        old, new = set(before.tolist()), set(after.tolist())
        return new - old, old - new


def play(
    game: Game,
    respond: Callable[[Ints], Iterable[Team | None]],
    *,
    exact: bool,
    min_gain: float = NO_GAIN,
    max_rounds: int | None = None,
    players: Iterable[int] | None = None,
) -> None:
    """Let the task that gains most move, the lowest on a tie, until none gains over `min_gain`.

    `respond` answers for several tasks at once.
    A response is worked out again only if a move took one of its workers or released a candidate.
    An `exact` response can only lose by having fewer candidates, so after a taking its old gain
    stands as a ceiling, and the work waits until that ceiling is the highest.
    """
    task_of = game.market.pairs.task
    gain = np.zeros(len(game.values))
    playing = np.zeros(len(gain), dtype=bool)
    playing[list(game.candidates if players is None else players)] = True
    gain[playing] = np.inf
    stale = playing.copy()
    responses: dict[int, Team] = {}
    wanted = np.zeros(len(task_of), dtype=bool)

    def refresh(task: int, response: Team | None) -> None:
        if task in responses:
            wanted[responses.pop(task).pairs] = False
        gain[task], stale[task] = 0.0, False
        if response is not None:
            responses[task] = response
            wanted[response.pairs] = True
            gain[task] = response.value - game.values[task]

    rounds, least = 0, math.nextafter(min_gain, math.inf)
    while rounds != max_rounds and (highest := gain[gain.argmax()]) > min_gain:
        [leaders] = (gain >= max(highest - NO_GAIN, least)).nonzero()
        unsure = leaders[stale[leaders]]
        if len(unsure):
            for task, response in zip(unsure.tolist(), respond(unsure), strict=True):
                refresh(task, response)
            continue
        mover = int(leaders[0])
        taken, released = game.move(mover, responses[mover])
        for worker in taken:
            pairs = game.pairs_of(worker)
            robbed = task_of[pairs[wanted[pairs]]]
            stale[robbed] = True
            if not exact:
                gain[robbed] = np.inf
        for worker in released:
            tempted = task_of[game.pairs_of(worker)]
            tempted = tempted[playing[tempted]]
            stale[tempted], gain[tempted] = True, np.inf
        gain[mover], stale[mover] = 0.0, False
        rounds += 1
