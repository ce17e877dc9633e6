import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import mcs_sim
from mcs_sim.studies.failures.rates import failure_rates

CHANGING = {
    "market.arrivals": {"rate": 1, "lifetime_slots": [2, 5], "once": True},
    "dropout": {"rate": 0.5, "mid_slot": 0.2},
    "policy": "iparts-flex",
}
SMALL = ("--set", "market.tasks=4", "--set", "market.workers=12", "--set", "time.epochs=1")


def count_by_hand(run, counts):
    """From the deliveries and the contracts, with no use of the events."""
    tasks, served = run.table("tasks").to_dict("records"), run.table("deliveries")
    contracts, done = run.table("contracts"), set()
    for number, (epoch, slot) in enumerate(run.table("slots")[["epoch", "slot"]].to_numpy()):
        now = served[(served["epoch"] == epoch) & (served["slot"] == slot)].to_dict("records")
        signed = contracts[contracts["epoch"] == epoch].to_dict("records")
        for task in tasks:
            name = task["task"]
            if number < task["opens"] or number > task["closes"] or name in done:
                continue
            team = [row["quality"] for row in now if row["task"] == name]
            quality = sum(team) / (1 + (len(team) - 1) * task["redundancy"])
            away = {c["worker"] for c in signed if c["task"] == name} - {r["worker"] for r in now}
            counts["slots"][name] += 1
            counts["missed"].update(away)
            if quality < task["demand"]:
                counts["failed"][name] += 1
                counts["failures"].update(dict.fromkeys(away, 1 / max(len(away), 1)))
            elif task["once"]:
                done.add(name)
    counts["earnings"].update(served.groupby("worker")["payment"].sum().to_dict())


@pytest.mark.parametrize("values", [{"dropout.rate": 0.4}, CHANGING], ids=["steady", "changing"])
def test_every_count_equals_one_from_the_runs_own_tables(small, values):
    scenario = small.with_values({**values, "seed": 5})
    found = mcs_sim.hotspots(scenario, seeds=3, jobs=1)
    runs = [mcs_sim.run(scenario.with_values({"market.seed": 5}), seed=seed) for seed in (5, 6, 7)]
    counts = {name: Counter() for name in ("slots", "failed", "missed", "failures", "earnings")}
    for run in runs:
        count_by_hand(run, counts)

    tasks, workers = found.tasks.set_index("task"), found.workers.set_index("worker")
    rates = {task: counts["failed"][task] / slots for task, slots in counts["slots"].items()}
    assert tasks["failure_rate"].to_dict() == rates and 0 < found.failure_rate < 1
    assert tasks["slots"].to_dict() == counts["slots"]
    assert tasks["failure_rate"].is_monotonic_decreasing
    assert (tasks["low"] <= tasks["failure_rate"]).all() and (tasks["high"] > tasks["low"]).all()
    assert found.causes["failed"].sum() == counts["failed"].total()
    assert tasks["cause"].isna().equals(tasks["failed"] == 0)
    for name in ("missed", "failures", "earnings"):
        assert list(workers[name]) == pytest.approx([counts[name][w] / 3 for w in workers.index])

    def gini(run):
        pay = run.table("deliveries").groupby("worker")["payment"].sum()
        pay = pay.reindex(workers.index, fill_value=0).to_numpy()
        return np.abs(pay[:, None] - pay).mean() / (2 * pay.mean())

    spread = found.earnings.set_index("measure")["mean"]
    assert spread["Gini"] == pytest.approx(np.mean([gini(run) for run in runs]))


def test_tasks_that_fail_for_known_reasons(tables):
    scenario = tables(
        {"privacy.mode": "none", "time.epochs": 1},
        tasks="task,budget,demand,redundancy\nsafe,9,1,0\n=$poor$,0.5,1,0\nflaky,9,1,0",
        workers="worker,arrival_prob\na,1\nb,1\nc,0.85",
        pairs="task,worker,quality,payment,cost\nsafe,a,5,1,0\n=$poor$,b,5,1,0\nflaky,c,5,1,0",
    )
    found = mcs_sim.hotspots(scenario, seeds=6, jobs=1)
    poor, flaky, safe = found.tasks.to_dict("records")
    assert (poor["task"], poor["failure_rate"], poor["never_met"]) == ("=$poor$", 1, 1)
    assert "budget" in poor["cause"] and "the cheapest candidate asks 1.00" in poor["example"]
    assert flaky["task"] == "flaky" and flaky["low"] < 0.15 < flaky["high"]
    assert safe["failure_rate"] == safe["low"] == 0 < safe["high"]
    assert found.workers["worker"][0] == "c"
    assert found.workers["failures"].sum() == pytest.approx(flaky["failed"] / 6)
    labels = mcs_sim.plot_hotspots(found).get_yticklabels()  # this market has no places
    assert labels[0].get_text() == r"=\$poor\$"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, ["candidates went to other tasks", "the free candidates could not meet the demand"]),
        ({"policy": "noon"}, ["the policy asked no candidate"]),
        ({"policy": "greedy-waves"}, ["no free candidate answered"]),
        ({"market.workers": 8}, ["every candidate was under contract"]),
    ],
)
def test_the_replays_reasons_fall_into_kinds(values, expected):
    sizes = {"market.tasks": 5, "market.workers": 20, "time.slots_per_epoch": 3}
    scenario = mcs_sim.load_scenario("paper", {**sizes, "dropout.rate": 0.3, **values})
    causes = mcs_sim.hotspots(scenario, seeds=2, jobs=1).causes["cause"]
    assert set(expected) <= set(causes)


@pytest.mark.parametrize("seeds", [3, 10])
@pytest.mark.parametrize("likeness", [0.001, 0.3, 0.9])
def test_intervals_cover_the_truth_when_a_runs_slots_fail_together(seeds, likeness):
    draw, covered = np.random.default_rng(0), []
    truth, weight = np.geomspace(0.005, 0.6, 40), 1 / likeness - 1
    for _ in range(50):
        chances = draw.beta(truth * weight, (1 - truth) * weight, (seeds, 40))
        slots = np.tile(draw.integers(5, 31, 40), (seeds, 1))
        _, low, high = failure_rates(draw.binomial(slots, chances), slots)
        covered.append((low <= truth) & (truth <= high))
    assert np.mean(covered) >= 0.95 and np.mean(covered, axis=0).min() >= 0.88


@pytest.mark.parametrize(("slots", "failed"), [(1, [1, 0, 0, 1, 0]), (30, [30, 0, 0, 30, 0])])
def test_slots_that_always_fail_together_count_as_one(slots, failed):
    _, low, high = failure_rates(np.array([failed]).T, np.full((5, 1), slots))
    assert (low[0], high[0]) == pytest.approx(tuple(binomtest(2, 5).proportion_ci()))


def test_the_folder_is_a_sweep_that_resumes_and_replays(cli):
    command = ("hotspots", "paper", *SMALL, "--jobs", 1, "--out", "h")
    text = cli(*command, "--seeds", 2).out
    first, second = sorted(Path("h/runs").iterdir())
    # Another release's tally may have any form, so its run is made again.
    stored = json.loads(second.read_text())
    stored["made_from"]["mcs-sim"]["digest"], stored["tally"] = "older", {}
    second.write_text(json.dumps(stored))
    written = first.stat().st_mtime_ns
    found = cli(*command, "--seeds", 3, "--json").json
    assert first.stat().st_mtime_ns == written and "Commonest cause" in text
    assert found == cli(*command[:-2], "--seeds", 3, "--json").json

    worst = found["tasks"][0]
    assert {"task", "failure_rate", "low", "high", "cause"} <= worst.keys()
    assert pd.read_csv("h/tasks.csv")["task"][0] == worst["task"]
    assert Path("h/plots/map.png").exists()
    results = mcs_sim.open_sweep("h").results
    assert 1 - results["completion"].mean() == pytest.approx(found["failure_rate"])
    row = list(results["seed"]).index(worst["example_seed"])
    assert cli("rerun", "h", "--row", row, "--out", "one").code == 0
    story = cli("replay", "one", "--task", worst["task"]).out
    assert "".join(worst["example"].split()) in "".join(story.split())
    assert "market.seed was 1" in cli(*command, "--seed", 2).err


def test_a_market_in_which_nothing_fails(cli):
    sure = ("--set", "market.arrival_prob=1", "--set", "market.workers=60", "--jobs", 1)
    found = cli("hotspots", "paper", *SMALL, *sure, "--seeds", 1, "--out", "h", "--json").json
    assert "no task fell short" in found["answer"] and found["causes"] == []
    assert {(t["failure_rate"], t["cause"], t["high"]) for t in found["tasks"]} == {
        (0, None, 0.975)
    }
