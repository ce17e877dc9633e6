"""Better teams from the workers who are present, by a compiled local search.

Each worker has *options*: tasks that it may serve, and perhaps staying idle. A step gives a worker
another option, alone or in a swap with a member of that task. Early sweeps take some steps that
lose a little, to get out of local optima, and the last ones take only gains.
"""

from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import NOBODY, Floats, Ints, Market
from mcs_sim.model.quality import require_papers_rule
from mcs_sim.model.tolerance import NO_GAIN, spendable, sufficient
from mcs_sim.model.transfers import pairs_of_same_workers
from mcs_sim.solvers.kernel.compiling import cached, compiled

_HEAT = 0.2
"""The most that a step of the first sweep may lose, as a share of a typical worker's worth."""
_SMALL, _MOST_STRETCH = 12_000, 5
"""A slot with fewer swaps to try than this gets more sweeps, since they are cheap there. With few
workers a task, one move often decides a demand, and local optima are deep."""


class _Options(NamedTuple):
    """Sorted by worker. Being idle is the last task, which is worth nothing and has no budget."""

    worker: Ints
    task: Ints
    quality: Floats
    payment: Floats
    loss: Floats
    """The pair's cost, and the price of the message if it takes one."""
    of_worker: Ints
    """Where each worker's options begin."""
    by_task: Ints
    of_task: Ints
    """Where each task's options begin in `by_task`."""


class _Tasks(NamedTuple):
    redundancy: Floats
    budget: Floats
    needed: Floats
    quality_value: float
    bonus: float


class _Teams(NamedTuple):
    chosen: Ints
    """Each worker's option."""
    members: Ints
    """Each task's chosen options, from its entry of `of_task` on."""
    size: Ints
    total: Floats
    spent: Floats
    worth: Floats


def reshuffle(
    market: Market,
    serving: Ints,
    others: Ints,
    payments: Floats,
    *,
    price: float,
    bonus: float,
    sweeps: int,
) -> Ints:
    """Which of the pairs `others` to take up, at their `payments`, beside or in place of `serving`.

    It seeks the most welfare, plus `bonus` for each demand met, less `price` for each pair taken
    up. Every serving worker keeps some task. No single move or swap improves on the result, and
    the result is no worse than plain descent's. The same input gives the same answer.
    """
    require_papers_rule(market)
    if not len(others):
        return others
    table, tasks = market.pairs, market.tasks
    idle = np.unique(table.worker[others[pairs_of_same_workers(market, others, serving) == NOBODY]])
    pairs, nothing = np.concatenate([others, serving]), np.zeros(len(idle))
    is_new = np.arange(len(pairs) + len(idle)) < len(others)
    worker = np.concatenate([table.worker[pairs], idle])
    order = np.argsort(worker, kind="stable")
    worker = np.unique(worker[order], return_inverse=True)[1]
    task = np.concatenate([table.task[pairs], np.full(len(idle), len(tasks))])[order]
    by_task = np.argsort(task, kind="stable")
    options = _Options(
        worker,
        task,
        np.concatenate([table.quality[pairs], nothing])[order],
        np.concatenate([payments, table.payment[serving], nothing])[order],
        (np.concatenate([table.cost[pairs], nothing]) + price * is_new)[order],
        worker.searchsorted(np.arange(worker[-1] + 2)),
        by_task,
        task[by_task].searchsorted(np.arange(len(tasks) + 2)),
    )
    terms = _Tasks(
        np.append(tasks.redundancy, 0.0),
        # Half the usual slack, since the referee adds the payments in another order.
        np.append((tasks.budget + spendable(tasks.budget)) / 2, np.inf),
        np.append(sufficient(tasks.demand), np.inf),
        float(market.quality_value),
        float(bonus),
    )
    heat = _HEAT * market.quality_value * float(np.median(table.quality[pairs]))
    swaps = len(pairs) * (worker[-1] + 1) / len(tasks)
    sweeps = int(sweeps * np.clip(_SMALL / swaps, 1, _MOST_STRETCH))
    chosen = _search(options, terms, np.flatnonzero(~is_new[order]), heat, sweeps)
    taken: Ints = np.sort(others[order[chosen][is_new[order[chosen]]]])
    return taken


@cached
def _search(options: _Options, tasks: _Tasks, start: Ints, heat: float, sweeps: int) -> Ints:
    count = len(tasks.budget)
    teams = _Teams(
        start.copy(),
        np.empty(len(options.task), np.int64),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
    )
    for option in start:
        _join(options, teams, option)
    for task in range(count):
        _add_up(options, tasks, teams, task)
    best, most = start, -np.inf
    for hot_sweeps in (0, sweeps):
        for sweep in range(hot_sweeps):
            _sweep(options, tasks, teams, heat * (1 - sweep / sweeps), sweep)
        while _sweep(options, tasks, teams, 0.0, sweeps):
            pass
        score = 0.0
        for task in range(count):
            score += teams.worth[task]
        for option in teams.chosen:
            score -= options.loss[option]
        if score > most + NO_GAIN:
            best, most = teams.chosen.copy(), score
    return best


@compiled
def _sweep(options: _Options, tasks: _Tasks, teams: _Teams, heat: float, sweep: int) -> bool:
    """Let each worker take its best step, with luck of up to `heat` added. Did any take one?"""
    worker, task_of, quality, payment, loss, of_worker, by_task, of_task = options
    chosen, members, size, total, spent, worth = teams
    idle, stepped = len(size) - 1, False
    way_back = np.full(len(chosen), NOBODY)  # each worker's option for the task `home`
    for home in range(len(size)):
        for option in by_task[of_task[home] : of_task[home + 1]]:
            way_back[worker[option]] = option
        for own in by_task[of_task[home] : of_task[home + 1]]:
            if chosen[worker[own]] != own:
                continue
            rest, room = total[home] - quality[own], tasks.budget[home] - spent[home] + payment[own]
            leaving = _worth(tasks, home, rest, size[home] - 1)
            # Far above rounding error, so that the search ends whatever the units.
            top = NO_GAIN * (1 + worth[home] + loss[own])
            step, reply = NOBODY, NOBODY
            for option in range(of_worker[worker[own]], of_worker[worker[own] + 1]):
                task = task_of[option]
                if task == home:
                    continue
                base = loss[own] - loss[option] - worth[home] - worth[task]
                joined = total[task] + quality[option]
                over = spent[task] + payment[option] - tasks.budget[task]
                least = NO_GAIN * worth[task]
                if over <= 0:
                    gain = base + leaving + _worth(tasks, task, joined, size[task] + 1) - least
                    if (
                        gain + heat > top
                        and (gain := gain + heat * _luck(sweep, option, own)) > top
                    ):
                        top, step, reply = gain, option, NOBODY
                if task == idle:  # swaps with the idle are tried from their side
                    continue
                for other in members[of_task[task] : of_task[task] + size[task]]:
                    back = way_back[worker[other]]
                    if back == NOBODY or payment[back] > room or over > payment[other]:
                        continue
                    gain = base + loss[other] - loss[back] - least
                    gain += _worth(tasks, task, joined - quality[other], size[task])
                    gain += _worth(tasks, home, rest + quality[back], size[home])
                    if (
                        gain + heat > top
                        and (gain := gain + heat * _luck(sweep, option, back)) > top
                    ):
                        top, step, reply = gain, option, back
            if step != NOBODY:
                stepped = True
                for option in (step, reply):
                    if option != NOBODY:
                        _leave(options, teams, chosen[worker[option]])
                        _join(options, teams, option)
                _add_up(options, tasks, teams, home)
                _add_up(options, tasks, teams, task_of[step])
        for option in by_task[of_task[home] : of_task[home + 1]]:
            way_back[worker[option]] = NOBODY
    return stepped


@compiled
def _worth(tasks: _Tasks, task: int, total: float, size: int) -> float:
    quality = total / (1 + (size - 1) * tasks.redundancy[task]) if size else 0.0
    return float(tasks.quality_value * quality + tasks.bonus * (quality >= tasks.needed[task]))


@compiled
def _luck(sweep: int, option: int, other: int) -> float:
    """A hash from 0 to 1, so that the search needs no generator and repeats."""
    mixed = (sweep * 7_919 + option * 104_729 + other * 1_299_709) % 2**31
    mixed = (mixed ^ (mixed >> 15)) * 739_982_445 % 2**31
    return ((mixed ^ (mixed >> 12)) * 695_872_825 % 2**31) / 2**31


@compiled
def _join(options: _Options, teams: _Teams, option: int) -> None:
    task = options.task[option]
    teams.chosen[options.worker[option]] = option
    teams.members[options.of_task[task] + teams.size[task]] = option
    teams.size[task] += 1


@compiled
def _leave(options: _Options, teams: _Teams, option: int) -> None:
    task = options.task[option]
    place = options.of_task[task]
    while teams.members[place] != option:
        place += 1
    teams.size[task] -= 1
    teams.members[place] = teams.members[options.of_task[task] + teams.size[task]]


@compiled
def _add_up(options: _Options, tasks: _Tasks, teams: _Teams, task: int) -> None:
    """Afresh after each step, since running sums would drift past the budget's slack."""
    total, spent, first = 0.0, 0.0, options.of_task[task]
    for option in teams.members[first : first + teams.size[task]]:
        total += options.quality[option]
        spent += options.payment[option]
    teams.total[task], teams.spent[task] = total, spent
    teams.worth[task] = _worth(tasks, task, total, teams.size[task])


def load_reshuffle() -> None:
    """Compile the search, or read it from the cache, before a slot's decision is timed."""
    amounts, numbers, start = np.empty(0), np.empty(0, np.int64), np.zeros(1, np.int64)
    options = _Options(numbers, numbers, amounts, amounts, amounts, start, numbers, start)
    _search(options, _Tasks(amounts, amounts, amounts, 1.0, 1.0), numbers, 0.0, 0)
