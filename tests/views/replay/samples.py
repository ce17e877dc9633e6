"""Runs to replay, and what their tables say, worked out without the events that replay uses."""

import math
from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np

import mcs_sim
from mcs_sim.views.replay.jobs import LOSSES
from tests.simulation.test_prices import Haggler


def is_affordable(slot):
    market = slot.market
    return all(market.total_by_task(slot.serving, market.pairs.payment) <= market.tasks.budget)


class Shuffler:
    """Hires at random, and then swaps workers again and again, whatever that does to the tasks."""

    def plan(self, market):
        pairs = market.rng.permutation(market.contractable)
        pairs = pairs[np.unique(market.pairs.worker[pairs], return_index=True)[1]]
        return [p for t in market.open for p in pairs[market.pairs.task[pairs] == t][:2]]

    def recruit(self, slot):
        pairs, rng = slot.market.pairs, slot.market.rng
        for pair in rng.permutation(slot.candidates)[:6] if slot.reason == "check-in" else ():
            if pair in slot.candidates and is_affordable(slot.after([pair])):
                slot = slot.after((yield mcs_sim.Offer([pair])))
        for _ in range(3 * (slot.reason != "refusal")):
            wave = []
            for pair in rng.permutation(slot.movable)[:40]:
                is_new = pairs.worker[pair] not in pairs.worker[wave]
                if is_new and is_affordable(slot.after([*wave, pair])):
                    wave.append(pair)
            slot = slot.after((yield mcs_sim.Transfer(wave)))


class Rehirer(Shuffler):
    """First offers work to those whose contracts fell through."""

    def recruit(self, slot):
        for pair in slot.market.rng.permutation(slot.released)[:25]:
            if pair in slot.released and is_affordable(slot.after([pair])):
                slot = slot.after((yield mcs_sim.Transfer([], offers=[pair])))
        yield from super().recruit(slot)


def root_of_squares(team):
    return float(np.sqrt(np.square(team.quality).sum()))


ROUGH = {
    "dropout": {
        "rate": 0.1,
        "mid_slot": 0.25,
        "notice_s": 200,
        "refusal": 0.7,
        "join_share": 0.1,
        "quit_rate": 0.03,
        "outages": {"chance": 0.4, "radius_km": 0.6},
        "shocks": [{"slots": [4, 4], "share": 0.5, "region": "north"}],
    },
    "messaging.loss": 0.25,
}
HIDDEN = {
    "market": {"hidden": ["quality", "cost"], "capability": [5, 100], "cost_per_km": [0, 16]},
    "market.observation_noise": 0.2,
}
BLURRED = {"privacy.place_epsilon": 2, "market.reach_km": 1.2}
PRICED = {"market.hidden": ["cost"], "market.budget": [3, 12], "market.payment": 0}
CASES = {
    "plain": ("iparts", {}),
    "rough": ("iparts", ROUGH),
    "greedy": ("greedy", {"dropout.rate": 0.6, "privacy.mode": "fresh"}),
    "shared polls": ("myopic", {**ROUGH, "messaging.polling": "per-worker"}),
    "one by one": ("iparts-plus", ROUGH),
    "changing": (
        "iparts",
        {
            **ROUGH,
            "market": {"mobility": "waypoint", "cost_per_km": [2, 12], "arrivals.rate": 1},
            "market.arrivals.lifetime_slots": [1, 4],
            "changes": [{"slot": 2, "set": {"market.demand": 35, "dropout.rate": 0.3}}],
        },
    ),
    "transfers": ("iparts-flex", ROUGH),
    "shuffled": (Shuffler, {**ROUGH, "market": {"mobility": "waypoint", "cost_per_km": [2, 9]}}),
    "everything": (
        Rehirer,
        {**HIDDEN, **ROUGH, "market.mobility": "waypoint", "market.arrivals.rate": 1.5},
    ),
    "no time": ("iparts", {"time.slot_s": 0.06, "time.check_in_share": 0.6}),
    "hidden": ("iparts", HIDDEN),
    "learning": ("iparts-flex", {**HIDDEN, **ROUGH}),
    "blurred": ("iparts", BLURRED),
    "blurred, moving": ("greedy", {**BLURRED, **HIDDEN, "market.mobility": "waypoint"}),
    "best": ("greedy", {"market.team_model": "best", "market.demand": [18, 30]}),
    "sum": ("iparts", {"market.team_model": "sum", "dropout.rate": 0.5}),
    "own rule": ("greedy", {**ROUGH, "market.team_model": root_of_squares}),
    "own rule, hidden": (Shuffler, {**HIDDEN, **ROUGH, "market.team_model": root_of_squares}),
    "auction": ("auction", {**PRICED, **ROUGH, "messaging.polling": "per-worker"}),
    "posted price": ("posted-price", {**PRICED, "market.mobility": "waypoint"}),
    "haggled": (Haggler, {**ROUGH, "market.hidden": ["cost"]}),
}

HIRED = {"contract": "contracted", "recruit": "recruited", "transfer": "transferred"}

ODD_TASK = "</script><img src=x onerror=alert(1)> [bold]$x_$ & {worker}"
ODD_WORKER = "<b>\x1b[31m$a$&#=</b>"
LONG_WORKER = "0123456789abcdef" * 8
ODD_MARKET = {
    "tasks": f"task,budget,demand,redundancy\n{ODD_TASK},50,10,0.1\n007,5,10,0\nlonely,50,10,0\n",
    "workers": f"worker,arrival_prob\n{ODD_WORKER},1\n{LONG_WORKER},1\n007,1\n",
    "pairs": (
        "task,worker,quality,payment,cost\n"
        f"{ODD_TASK},{ODD_WORKER},12,10,1\n{ODD_TASK},{LONG_WORKER},8,10,1\n007,007,20,9,1\n"
    ),
}


def in_slot(run, name, epoch, slot):
    rows = run.table(name)
    return rows[(rows["epoch"] == epoch) & (rows["slot"] == slot)]


def slots_of(run):
    return run.table("slots")[["epoch", "slot"]].to_numpy().tolist()


def quality_of(qualities, redundancy, rule="paper"):
    if rule == "paper":
        return sum(qualities) / (1 + (len(qualities) - 1) * redundancy) if qualities else 0.0
    return {"sum": sum, "best": max}.get(rule, lambda own: math.hypot(*own))([0, *qualities])


@cache
def outcomes(run, epoch, slot):
    """Each task's team, quality and spending in a slot."""
    served = in_slot(run, "deliveries", epoch, slot)
    number = epoch * run.scenario.time.slots_per_epoch + slot
    tasks = (
        run.table("tasks").drop(columns=["budget", "demand"]).merge(run.table("terms", epoch=epoch))
    )
    tasks = tasks[(tasks["opens"] <= number) & ~(tasks["closes"] < number)].set_index("task")
    teams = [served[served["task"] == task] for task in tasks.index]
    tasks["qualities"] = [list(team["quality"]) for team in teams]
    rules = [run.scenario.market.team_model] * len(tasks)
    tasks["quality"] = list(map(quality_of, tasks["qualities"], tasks["redundancy"], rules))
    tasks["spent"] = [team["payment"].sum() for team in teams]
    tasks["met"] = tasks["quality"] >= tasks["demand"]
    return tasks


@cache
def statuses(run, epoch, slot):
    """Each worker's status at a slot's end."""
    stage = in_slot(run, "deliveries", epoch, slot).set_index("worker")["stage"].to_dict()
    signed = run.table("contracts", epoch=epoch)
    hired = {
        *signed["worker"][signed["task"].isin(outcomes(run, epoch, slot).index)],
        *in_slot(run, "events", epoch, slot).query("kind == 'recruit'")["worker"],
    }
    found = {}
    for row in in_slot(run, "presence", epoch, slot).itertuples():
        stayed = row.present and row.left_at != row.left_at
        idle = "dropped out" if row.worker in hired else "present" if stayed else "absent"
        found[row.worker] = HIRED.get(stage.get(row.worker), idle)
    return found


def tally(marks):
    """The counts of a legend, with every kind of lost worker as `statuses` has it."""
    counts = Counter()
    for name, count in marks.items():
        counts["dropped out" if name in LOSSES else name] += count
    return counts


def subsets(items):
    return (chosen for size in range(len(items) + 1) for chosen in combinations(items, size))
