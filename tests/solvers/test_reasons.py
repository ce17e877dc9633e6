import networkx as nx
import numpy as np
import pytest

import mcs_sim
from mcs_sim.solvers.game import Game
from mcs_sim.solvers.reasons import WORKERS_TAKEN, Reason, rivalries
from tests.oracles import random_market

LAX = {"privacy.mode": "none", "risk.mismatch": 1}
PAIR_HEADER = "task,worker,quality,payment,cost,intent\n"


def market(tasks, workers, pairs):
    return {
        "tasks": "task,budget,demand,redundancy\n" + "\n".join(tasks),
        "workers": "worker,arrival_prob\n" + "\n".join(workers),
        "pairs": PAIR_HEADER + "\n".join(pairs),
    }


@pytest.mark.parametrize(
    ("pairs", "reason"),
    [
        (["t,a,30,10,1,0"], "no candidates"),
        (["t,a,30,10,11,1"], "no candidates"),
        (["t,a,30,101,1,1"], "budget: the lowest payment"),
        (["t,a,15,60,1,1", "t,b,15,60,1,1"], "budget: keeping quality risk"),
        (["t,a,5,10,1,1", "t,b,5,10,1,1"], "quality risk"),
        (["t,rare,30,10,1,1"], "quality risk"),
    ],
)
def test_each_reason(tables, pairs, reason):
    files = market(["t,100,20,0.1"], ["a,0.95", "b,0.95", "rare,0.5"], pairs)
    assert mcs_sim.plan(tables(LAX, **files)).unplanned["t"].startswith(reason)


@pytest.mark.parametrize(("demand", "reason"), [(30, "budget"), (39, "quality risk")])
def test_the_reason_when_only_a_great_many_workers_could_do(tables, demand, reason):
    crowd = range(50)
    files = market(
        [f"t,100,{demand},0"], [f"{j},0.8" for j in crowd], [f"t,{j},1,30,1,1" for j in crowd]
    )
    assert mcs_sim.plan(tables(LAX, **files)).unplanned["t"].startswith(reason)


def test_with_two_tasks_the_papers_mismatch_risk_forbids_every_contract():
    report = mcs_sim.plan(mcs_sim.load_scenario("paper", {"market.tasks": 2}))
    assert not report.teams
    assert report.unplanned["t0"].startswith("mismatch risk: every contract is forbidden")
    assert "with 2 tasks" in report.unplanned["t0"]


def test_a_task_that_only_loses_welfare_is_planned_by_repair_alone(tables):
    scenario = tables(LAX, **market(["t,100,1,0"], ["a,1"], ["t,a,2,50,40,1"]))
    assert mcs_sim.plan(scenario).expected_welfare == -26
    empty_start = mcs_sim.plan(scenario.with_values({"policies.iparts.start": "empty"}))
    assert empty_start.unplanned["t"].startswith("no gain")


def test_rivals_are_grouped_by_the_workers_that_they_need(tables):
    wants = {"n1": "ab", "n2": "ab", "n3": "ab", "s1": "c", "s2": "c", "alone": "d"}
    files = market(
        [f"{task},50,20,0.1" for task in wants],
        [f"{worker},0.9" for worker in "abcd"],
        [f"{task},{worker},30,50,1,1" for task, workers in wants.items() for worker in workers],
    )
    report = mcs_sim.plan(tables(LAX, **files))
    assert [reason.split(":")[0] for reason in report.unplanned.values()] == ["workers taken"] * 2
    assert report.rivalries == [
        {"tasks": ["n1", "n2", "n3"], "unplanned": ["n3"], "workers": ["a", "b"]},
        {"tasks": ["s1", "s2"], "unplanned": ["s2"], "workers": ["c"]},
    ]


@pytest.mark.parametrize("seed", range(10))
def test_rivalries_are_the_components_that_networkx_finds(seed):
    market = random_market(seed, tasks=30, workers=60, density=0.04, budget=(45, 100))
    pairs, tasks, starved = market.pairs, market.tasks, range(0, 30, 2)
    game, graph = Game(market, np.arange(len(pairs))), nx.Graph()
    for pair, (task, worker) in enumerate(zip(pairs.task, pairs.worker, strict=True)):
        helps = pairs.quality[pair] > tasks.redundancy[task] * tasks.demand[task]
        if task not in starved:
            game.holder[worker] = task
        elif helps and pairs.payment[pair] <= tasks.budget[task]:
            graph.add_edge(task, 100 + worker)
    graph.add_edges_from(
        (t, 100 + w) for w, t in enumerate(game.holder) if t >= 0 and 100 + w in graph
    )
    expected = [
        (
            [n for n in own if n < 100],
            [n for n in own if n in starved],
            [n - 100 for n in own if n >= 100],
        )
        for own in sorted(map(sorted, nx.connected_components(graph)))
    ]
    reasons = {task: Reason(WORKERS_TAKEN, "") for task in starved if task in game.candidates}
    assert len(expected) > 1 and rivalries(game, reasons) == expected
