"""Which pages are written, and whether their commands give their numbers."""

import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import mcs_sim
from mcs_sim.policies.greedy import Greedy
from mcs_sim.views.pictures import pictures_of

FIXTURES = Path(__file__).parents[2] / "fixtures"
SMALL = ("--set", "market.tasks=4", "--set", "market.workers=20", "--set", "time.epochs=1")
OWN = """
from mcs_sim import IParts
class Mine(IParts): pass
def shy(crowd): return crowd.arrival_prob * 0.7
def rows(run): return len(run.table("deliveries"))
"""


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("mcs_sim.studies.machinery.runner.pictures_of", lambda _: ())


def as_a_shell_reads(text):
    """The arguments of each `mcs-sim` in the text, by a real shell's rules."""
    script = "mcs-sim() { printf '%s\\0' \"$@\" END; }\n" + text
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, check=True)
    return [call.split("\0")[:-1] for call in done.stdout.split("END\0")[:-1]]


def typed(section, point, command=0, seed=0):
    replay = section["replays"][point]
    return replay["seeds"][seed].join(replay["commands"][command]["parts"])


def test_the_commands_give_the_points_numbers_whatever_its_values(cli, tiny, content, tmp_path):
    folder = tmp_path / 'it\'s $HOME; `id` "é" *'
    folder.mkdir()
    (folder / "own.py").write_text(OWN)
    scenario = tiny.with_values(
        {
            "seed": 2**60 + 1,
            "dropout.shocks": [{"slots": [0, 1], "share": 0.3, "region": "north"}],
            "changes": [{"slot": 1, "set": {"dropout.model": f"{folder}/own.py:shy"}}],
            "policies.Mine.online": False,
            "market.reach_km": 1.5,
        }
    )
    points = [
        {"market.budget": [90, 120], "market.reach_km": None, "dropout.shocks.0.share": 0.1 + 0.2},
        {"market.budget": 150, "privacy.mode": "none", "dropout.shocks.0.share": 0.9},
    ]
    own = {
        "policies": {"a b": f"{folder}/own.py:Mine"},
        "metrics": {"n $x": f"{folder}/own.py:rows"},
    }
    result = mcs_sim.sweep(scenario, points=points, seeds=2, jobs=1, html="p.html", **own)
    [section] = content(tmp_path / "p.html")["sections"]
    for point in (0, 1):
        run, replay = as_a_shell_reads(typed(section, point, seed=1))
        summary, row = cli(*run, "--json").json, result.results.iloc[2 * point + 1]
        del summary["rt_ms"]
        assert summary == row[list(summary)].to_dict()
        [means] = as_a_shell_reads(typed(section, point, command=1))
        [found] = cli(*means, "--jobs", 1, "--json").json["means"].values()
        for metric in (m for m in section["metrics"] if m["name"] != "rt_ms"):
            for column in ("mean", "low", "high"):
                assert found[metric["name"]][column] == metric[column][point]
    assert cli(*replay).code == 0 and Path(replay[-1]).exists()


def test_python_objects_get_python_that_gives_the_same_numbers(cli, tiny, content, tmp_path):
    def shy(crowd):
        return 0.5

    scenario, policies = tiny.with_values({"dropout.model": shy}), {"x\nraise": Greedy}
    result = mcs_sim.compare(scenario, policies, seeds=2, jobs=1, html="p.html")
    [section] = content(tmp_path / "p.html")["sections"]
    names = {"my_object_1": shy, "my_policy": Greedy}
    for command in (0, 1):
        exec(typed(section, 0, command, seed=1), names)
    assert names["run"].summary["sw"] == result.runs["sw"][1]
    assert list(names["result"].runs["sw"]) == list(result.runs["sw"])


@pytest.mark.parametrize("name", ["format-1/sweep", "format-1/project/out", "format-2/sweep"])
def test_stored_sweeps_have_pages_whose_commands_find_their_moved_files(name, cli, content):
    shutil.copytree(FIXTURES, "moved")
    mcs_sim.write_page(mcs_sim.open_sweep(f"moved/{name}"), "p.html")
    [section] = content(Path("p.html"))["sections"]
    stored = pd.read_csv(f"moved/{name}/intervals.csv").query("metric == 'sw'")
    [welfare] = (metric for metric in section["metrics"] if metric["name"] == "sw")
    assert welfare["mean"] == pytest.approx(list(stored["mean"]), rel=1e-12)
    run, _ = as_a_shell_reads(typed(section, len(stored) - 1))
    assert cli(*run, "--json").json["sw"] == pytest.approx(welfare["mean"][-1])


def test_a_resumed_sweep_replaces_its_own_page_and_no_other_file(cli, content):
    def sweep(*more):
        return cli("sweep", "paper", *SMALL, "--policies", "greedy", "--jobs", 1, *more)

    for seeds in (1, 2):
        assert (
            "Page: out/p.html"
            in sweep("--seeds", seeds, "--out", "out", "--html", "out/p.html").out
        )
    page = Path("out/p.html").read_bytes()
    assert content(Path("out/p.html"))["answer"].startswith("Over 2 seeds")
    Path("file").touch()
    for place, message in {
        ("--out", "other", "--html", "out/p.html"): "or delete it",
        ("--html", "out/p.html"): "exists already",
        ("--html", "out/sweep.json", "--force"): "ends in .html",
        ("--html", "file/p.html"): "no folder",
        ("--out", "x.html/runs", "--html", "x.html"): "both the page and the folder",
    }.items():
        outcome = sweep(*place)
        assert outcome.code == 2 and message in outcome.err
    assert Path("out/p.html").read_bytes() == page and not Path("other").exists()
    assert json.loads(Path("out/sweep.json").read_text())["seeds"] == [1, 2]


def test_failed_runs_give_no_answer_and_lose_no_result(cli, content):
    sweep = ("sweep", "paper", *SMALL, "--seeds", 2, "--jobs", 1, "--vary")
    assert cli(*sweep, "solver.work_limit=1,100000", "--html", "p.html").code == 1
    page = content(Path("p.html"))
    assert page["answer"].startswith("No answer") and "2 of 4 runs failed" in page["notes"][0]
    assert "LimitError" in page["sections"][0]["facts"]["Failed runs"][0]
    outcome = cli(*sweep, "solver.work_limit=1", "--html", "none.html")
    assert outcome.code == 1 and "is not written" in outcome.err and "Page:" not in outcome.out


def test_a_hotspots_command_replays_a_slot_in_which_its_task_failed(cli, content):
    study = ("hotspots", "paper", *SMALL, "--set", "dropout.rate=0.5", "--seeds", 2, "--jobs", 1)
    tasks = cli(*study, "--html", "p.html", "--json").json["tasks"]
    section = content(Path("p.html"))["sections"][0]
    run, replay = as_a_shell_reads(typed(section, 0))
    assert cli(*run).code == cli(*replay).code == 0
    events = mcs_sim.open_run(run[-1]).table("events").query("kind == 'unmet'")
    assert tasks[0]["example_slot"] in list(events["slot"][events["task"] == tasks[0]["task"]])
    [again] = as_a_shell_reads(typed(section, 0, command=1))
    assert cli(*again, "--jobs", 1, "--json").json["tasks"] == tasks


def test_no_worker_is_singled_out_under_a_policy_without_contracts(cli, tiny, content):
    result = mcs_sim.hotspots(tiny, policy="greedy", seeds=1, jobs=1, html="p.html")
    workers = content(Path("p.html"))["sections"][1]
    assert (workers["title"], workers["metric"]) == ("What workers earn", "worker.earnings")
    assert result.workers["earnings"][workers["point"]] == result.workers["earnings"].max() > 0


def test_a_remedys_commands_give_its_trial_and_its_check(cli, content, monkeypatch):
    monkeypatch.setattr("mcs_sim.studies.machinery.runner.pictures_of", pictures_of)
    search = ("--lever", "market.workers=10,30", "--at-least", 0.9, "--minimise", "market.workers")
    small = (*SMALL, "--trials", 4, "--seeds", 2, "--jobs", 1, "--out", "out", "--html", "p.html")
    result = cli("remedy", "paper", *search, *small, "--json").json
    [section] = content(Path("p.html"))["sections"]
    check = result["checks"][1]
    [trial] = (t for t in result["trials"] if t["market.workers"] == check["market.workers"])
    cost = section["metrics"][-1]
    assert cost["label"] == "Number of workers"
    assert cost["mean"][section["point"]] == check["market.workers"]
    for command, row in ((1, trial), (2, check)):
        [again] = as_a_shell_reads(typed(section, section["point"], command))
        found = cli(*again, "--jobs", 1, "--json").json["means"]["iparts"]["completion"]
        assert (found["mean"], found["low"]) == (row["mean"], row["low"])
    assert {"frontier.pdf", "levers.png"} <= {path.name for path in Path("out/plots").iterdir()}
