import math
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.studies.machinery import executors
from mcs_sim.studies.machinery.contenders import contenders
from mcs_sim.studies.machinery.levers import Choice, Range, read_lever
from mcs_sim.studies.remedies.search import Score, Search, fewest_trials, usual_trials

TINY = {"market.tasks": 4, "market.workers": 12, "dropout.rate": 0.3}
TINY |= {"time.epochs": 1, "time.slots_per_epoch": 3}
SET = [part for key, value in TINY.items() for part in ("--set", f"{key}={value}")]


@pytest.fixture(scope="module")
def tiny():
    return mcs_sim.load_scenario("paper", TINY)


@pytest.fixture
def no_lanes(monkeypatch):
    """A user's metric is run in a process of its own, which takes seconds to start."""
    monkeypatch.setattr(executors, "_has_users_code", lambda job: False)


def searched(levers, landscape, trials=None):
    search = Search(levers, lambda settings: [Score(*landscape(*s)) for s in settings])
    search.run(trials or usual_trials(levers))
    return search


@pytest.mark.parametrize(
    ("landscape", "least"),
    [
        (lambda x, y: (x + 2 * y, x * y - 0.18), 1.2),
        # More is not better: the target is met only on an island.
        (lambda x, y: (x + y, 0.02 - (x - 0.7) ** 2 - (y - 0.3) ** 2), 0.8),
        # A large dear region, and a small cheap one.
        (lambda x, y: (x + y, max(x + y - 1.5, 0.02 - (x - 0.2) ** 2 - (y - 0.4) ** 2)), 0.4),
        (lambda x, y: (1 + (x - 0.6) ** 2 + (y - 0.8) ** 2, x + y - 0.5), 1),
        (lambda x, y: (math.nan, math.nan) if x > 0.8 else (2 - x - y, 0.5 - y), 0.7),
    ],
)
def test_the_search_comes_near_an_optimum_that_algebra_gives(landscape, least):
    search = searched([Range(key, 0.0, 0.0, 1.0, False) for key in "xy"], landscape)
    best = search.tried[search.best(search.tried)]
    assert len(search.tried) <= 60 and best.margin >= 0
    assert least - 1e-9 <= best.cost <= least + 0.03


def test_a_choice_that_is_dear_alone_can_win_together():
    levers = [Choice("c", "a", ("a", "b", "c")), Range("n", 50, 1, 200, True)]
    needed, fee = {"a": 120, "b": 37, "c": 80}, {"a": 0, "b": 60, "c": 40}
    search = searched(levers, lambda c, n: (n + fee[c], n - needed[c]))
    assert search.best(search.tried) == ("b", 37)
    assert search.best(search.alone(1)) == ("a", 120)


@pytest.mark.parametrize("extra", [0, 1, 5, 40])
def test_the_search_keeps_to_its_trials_and_its_ranges(extra):
    levers = [Range("x", (2.0, 9.0), 1.05, 3.333, False), Range("n", 0, 2, 5, True)]
    levers.append(Choice("c", None, (True, False)))
    trials = fewest_trials(levers) + extra
    search = searched(levers, lambda x, n, c: (n, np.mean(x) - 2), trials)
    assert len(search.tried) == trials and any(map(search.is_allowed, search.tried))
    for setting in search.tried:
        assert all(v == each.now or each.allows(v) for each, v in zip(levers, setting, strict=True))


@pytest.mark.parametrize(
    ("key", "ends", "now", "whole"),
    [
        ("market.workers", (10.0, 20), 12, True),
        ("market.budget", (100, 300), (200, 250), False),
        ("market.arrivals.lifetime_slots", (1, 9), (5, 15), True),
        ("market.reach_km", (1, 2), None, False),
        ("dropout.rate", (0, 1), 0.3, False),
        ("policies.iparts.max_rounds", (0, 4), None, True),
        ("policies.iparts.min_gain", (0, 4), 1e-6, False),
    ],
)
def test_a_lever_knows_its_kind_and_its_present_value(tiny, key, ends, now, whole):
    lever = read_lever(tiny, key, ends, contenders("iparts"))
    assert (lever.now, lever.whole) == (now, whole)
    values = lever.values()
    assert values == sorted(set(values)) and (values[0], values[-1]) == ends
    assert {lever.at(share) for share in np.linspace(0, 1, 3000)} == set(values)


def test_it_finds_the_optimum_of_a_full_search(tiny):
    levers = {"market.workers": (8, 23), "policies.osm.quota": (1, 6)}
    scenario = tiny.with_values({"policy": "osm"})
    every = {key: range(low, high + 1) for key, (low, high) in levers.items()}
    runs = mcs_sim.sweep(scenario, every, seeds=2, jobs=1).results
    runs["cost"] = runs["paid"] + 10 * runs["market.workers"]
    means = runs.groupby(list(levers))[["cost", "completion"]].mean()
    meeting = means[means["completion"] >= 0.7]["cost"]

    def cost(row):
        return row["paid"] + 10 * row["market.workers"]

    found = mcs_sim.remedy(
        scenario, levers, at_least=0.7, minimise=cost, trials=32, seeds=2, jobs=1
    )
    assert 0 < len(meeting) < len(means) == 96 and len(found.trials) == 32
    assert meeting[tuple(found.values.values())] == meeting.min()
    tried = found.trials[found.trials["in_range"]].join(means.add_prefix("full "), on=list(levers))
    assert list(tried["cost"]) == pytest.approx(list(tried["full cost"]))
    assert list(tried["mean"]) == pytest.approx(list(tried["full completion"]))
    points = set(zip(found.trials["cost"], found.trials["mean"], strict=True))
    beaten = {a for a, b in product(points, points) if b != a and b[0] <= a[0] and b[1] >= a[1]}
    assert list(found.frontier[["cost", "mean"]].itertuples(index=False)) == sorted(points - beaten)


def test_the_check_and_the_price_come_from_seeds_that_the_search_never_saw(cli, tiny):
    levers = ("--lever", "market.budget=100,300", "--lever", "policy=iparts,greedy")
    command = ("remedy", "paper", *SET, *levers, "--metric", "ni", "--at-most", 25, "--seeds", 2)
    command += ("--trials", 9, "--out", "r")
    found = cli(*command, "--jobs", 1, "--json").json
    assert (found["seeds"], found["unseen_seeds"]) == ([1, 2], [3, 4])
    before, after = (
        pd.DataFrame([mcs_sim.run(tiny.with_values(v), seed=s).summary for s in (3, 4)]).mean()
        for v in ({}, found["values"])
    )
    price = {row["metric"]: row for row in found["price"]}
    for name in before.index.drop("rt_ms"):
        expected = before[name], after[name], after[name] - before[name]
        assert [price[name][side] for side in ("before", "after", "change")] == pytest.approx(
            expected
        )
    assert found["confirmed"] and after["ni"] <= 25
    assert found["answer"].endswith(f"(also: welfare {after['sw'] / before['sw'] - 1:+.1%}).")
    assert [row["lever"] for row in found["alone"]] == ["market.budget", "policy"]
    assert found["trials"][0]["market.budget"] == [200, 250]

    assert cli(*command[:-2], "--jobs", 2, "--json").json["trials"] == found["trials"]

    stored = {path: path.stat().st_mtime_ns for path in Path("r/runs").iterdir()}
    assert len(stored) == found["runs"] == len(mcs_sim.open_sweep("r").results)
    assert found["answer"] in cli(*command, "--jobs", 1).out
    assert stored == {path: path.stat().st_mtime_ns for path in Path("r/runs").iterdir()}
    assert cli("rerun", "r", "--row", 0, "--out", "one").code == 0


def lucky(run):
    """The search's seeds flatter every setting."""
    return (
        run.scenario.market.workers + 3 * (run.scenario.seed < 3) + 0.25 * (run.scenario.seed % 2)
    )


def test_a_winner_that_fails_on_unseen_seeds_is_not_confirmed(tiny, no_lanes):
    counts = []
    ask = {"metric": lucky, "minimise": "market.workers", "seeds": 2}
    levers = {"market.workers": (10, 15)}
    found = mcs_sim.remedy(
        tiny, levers, at_least=14, jobs=1, progress=lambda *count: counts.append(count), **ask
    )
    assert (found.values, found.confirmed, found.fallback) == ({"market.workers": 11}, False, None)
    assert found.answer.startswith("Not confirmed") and "lucky is 11.125" in found.answer
    assert list(found.checks["role"]) == ["no change", "answer", "fallback"]
    assert counts[-1] == (len(found.runs),) * 2 and all(done <= most for done, most in counts)


def test_a_count_of_workers_is_told_without_decimals(tiny, no_lanes):
    ask = {"metric": lucky, "minimise": "market.workers", "seeds": 2, "jobs": 1}
    found = mcs_sim.remedy(tiny, {"market.workers": (10, 11)}, at_least=5, **ask)
    assert f"market.workers is 10, against {tiny.market.workers} with no change" in found.answer


def test_a_fallback_that_holds_is_offered(tiny, no_lanes):
    def noisy(run):
        return run.scenario.market.workers + {1: 0, 2: 0.2, 3: -1, 4: -1}[run.scenario.seed]

    ask = {"metric": noisy, "minimise": "market.workers", "seeds": 2, "jobs": 1}
    found = mcs_sim.remedy(tiny, {"market.workers": (10, 15)}, at_least=11, **ask)
    assert (found.values, found.confirmed) == ({"market.workers": 11}, False)
    assert found.fallback == {"market.workers": 13} and "market.workers=13 costs" in found.answer


@pytest.mark.parametrize(("fee", "is_told"), [(0.1, True), (3, False)])
def test_a_lever_that_hardly_helps_is_pointed_out(tiny, fee, is_told):
    def cost(row):
        return 100 + 10 * row["market.tasks"] + fee * row["market.workers"] ** 2 / 10

    levers = {"market.tasks": (3, 4), "market.workers": (10, 12)}
    found = mcs_sim.remedy(tiny, levers, at_least=0, minimise=cost, seeds=1, jobs=1)
    assert found.values == {"market.tasks": 3, "market.workers": 10}
    told = [note.partition(" alone")[0] for note in found.notes if "alone also holds" in note]
    assert told == ["market.tasks=3"] * is_told


def test_an_interrupted_search_resumes_to_the_same_answer(tiny, tmp_path):
    def interrupt(done, _):
        if done == 9:
            raise KeyboardInterrupt

    def ask(**more):
        levers = {"market.workers": (10, 40)}
        return mcs_sim.remedy(tiny, levers, at_least=0.8, trials=8, seeds=2, jobs=1, **more)

    with pytest.raises(KeyboardInterrupt):
        ask(out=tmp_path / "r", progress=interrupt)
    stored = {path: path.stat().st_mtime_ns for path in (tmp_path / "r/runs").iterdir()}
    resumed, whole = ask(out=tmp_path / "r"), ask()
    assert len(stored) == 9 and all(path.stat().st_mtime_ns == at for path, at in stored.items())
    assert resumed.answer == whole.answer and resumed.trials.equals(whole.trials)


def test_the_policy_alone_is_a_lever_and_no_change_may_be_outside_it(tiny):
    ask = {"at_least": 0.1, "minimise": "ni", "seeds": 2, "jobs": 1}
    found = mcs_sim.remedy(tiny, {"policy": ["greedy", "iparts"]}, policy="noon", **ask)
    means = mcs_sim.compare(tiny, "noon,greedy,iparts", seeds=2, jobs=1).means
    assert list(found.trials["cost"]) == pytest.approx(list(means.query("metric == 'ni'")["mean"]))
    assert found.values == {"policy": found.trials["policy"][found.trials["cost"][1:].idxmin()]}
    assert "Outside the ranges, the scenario as it is met the target" in " ".join(found.notes)


def test_nothing_meets_the_target(cli):
    command = ("remedy", "paper", *SET, "--lever", "market.workers=2,4", "--at-least", 0.99)
    found = cli(*command, "--seeds", 2, "--jobs", 1, "--json").json
    assert (found["values"], found["confirmed"], found["price"]) == (None, False, [])
    assert found["answer"].startswith("None of the 3 settings tried")
    assert "closest" in cli(*command, "--seeds", 1, "--jobs", 1).out


def test_a_setting_whose_run_fails_cannot_win(tiny, no_lanes):
    def fragile(run):
        return 1 / ((run.scenario.market.workers, run.scenario.seed) != (10, 2))

    ask = {"metric": fragile, "minimise": "market.workers", "seeds": 2, "jobs": 1}
    found = mcs_sim.remedy(tiny, {"market.workers": (10, 12)}, at_least=1, **ask)
    assert found.values == {"market.workers": 11} and found.confirmed
    assert any("market.workers=10: " in n and "ZeroDivisionError" in n for n in found.notes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("market.workers=10,20 --at-least 99", "For 99%, give 0.99"),
        ("market.workers=10,20 --metric paid --at-most -1", "never below 0"),
        ("market.workers=10,20", "either --at-least or --at-most"),
        ("market.workers=10,20 --at-least 0.9 --metric complete", "Did you mean 'completion'"),
        ("market.workers=10,20 --at-least 0.9 --minimise pay", "Cannot minimise 'pay'"),
        ("market.workers=10,20 --at-least 0.9 --trials 2", "at least 3 trials"),
        ("market.workers=10,20 --at-least 0.9 --seeds 0", "at least 1 seed"),
        ("market.workers=20,10 --at-least 0.9", "lower first"),
        ("dropout.outages={chance=0},{chance=1} --at-least 0.9", "two numbers"),
        ("market.workers=10 --at-least 0.9", "two numbers"),
        ("market.workers=10.5,20 --at-least 0.9", "integer"),
        ("market.worker=10,20 --at-least 0.9", "Did you mean 'market.workers'"),
        ("market.workers --at-least 0.9", "--lever takes"),
        ("dropout.rate=0,2 --at-least 0.9", "less than or equal to 1"),
        ("dropout.known=0,1 --at-least 0.9", "Give its choices"),
        ("seed=1,9 --at-least 0.9", "cannot be varied"),
        ("market.seed=1,9 --at-least 0.9", "a lucky market"),
        ("policy=iparts,gredy --at-least 0.9", "Did you mean 'greedy'"),
        ("policy=1,2 --at-least 0.9", "names of policies"),
        ("policies.osm.quota=1,3 --at-least 0.9", "no policy in this study reads"),
        ("policies.iparts.round=1,3 --at-least 0.9", "policies.iparts.round"),
        ("privacy.epsilon_min=1,4 --lever privacy.epsilon_max=3,6 --at-least 0.9", "With privacy"),
    ],
)
def test_bad_questions_are_refused_before_anything_runs(cli, arguments, words):
    outcome = cli("remedy", "paper", *SET, "--out", "r", "--lever", *arguments.split())
    assert outcome.code == 2 and words in outcome.err and not Path("r").exists()


@pytest.mark.parametrize("metric", [None, ["completion"]])
def test_a_metric_is_one_name_or_one_function(tiny, metric):
    with pytest.raises(mcs_sim.InputError, match="as a name or a function"):
        mcs_sim.remedy(tiny, {"market.workers": (10, 20)}, metric=metric, at_least=0.9)


def test_a_cost_function_from_a_file(cli):
    Path("costs.py").write_text(
        "def near(row):\n    return abs(row['market.budget'] - 225)\n"
        "def typo(row):\n    return row['pay']\n"
    )
    command = ("remedy", "paper", *SET, "--lever", "market.budget=100,300", "--at-least", 0)
    command += ("--seeds", 1, "--jobs", 1, "--trials", 3, "--minimise")
    found = cli(*command, "costs.py:near", "--json").json
    assert found["values"] == {"market.budget": [200, 250]}
    assert "is the scenario as it is" in found["answer"] and "also" not in found["answer"]
    assert "cost function failed at market.budget=[200,250]" in cli(*command, "costs.py:typo").err
