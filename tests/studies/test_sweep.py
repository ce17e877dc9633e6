import json
from pathlib import Path

import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.policies.iparts import IParts
from mcs_sim.studies.machinery import runner

SCENARIO = """
market = { tasks = 6, workers = 30 }
time = { epochs = 1, slots_per_epoch = 2 }

[sweep]
vary.dropout.rate = [0, 0.3]
policies = ["iparts", "own.py:Own"]
seeds = 2
"""
OWN = """
from mcs_sim import Poll

class Own:
    def plan(self, market):
        return []

    def recruit(self, slot):
        yield Poll(slot.candidates[:1])
"""


@pytest.fixture
def study(cli):
    Path("s.toml").write_text(SCENARIO)
    Path("own.py").write_text(OWN)
    return lambda *more: cli("sweep", "s.toml", "--jobs", 1, "--out", "out", *more)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("mcs_sim.studies.machinery.runner.pictures_of", lambda _: ())


@pytest.fixture
def simulated(monkeypatch):
    calls, make = [], runner.Job
    monkeypatch.setattr(runner, "Job", lambda *given: calls.append(given[0]) or make(*given))
    return calls


def test_each_row_is_the_run_of_its_values_and_can_be_rerun(study, cli):
    assert study("--vary", "dropout.rate=0,0.3", "--vary", "market.budget=[90,100],200").code == 0
    results = pd.read_parquet("out/results.parquet")
    assert list(results.columns[:5]) == ["dropout.rate", "market.budget", "policy", "seed", "sw"]
    assert len(results) == 16 and results.equals(mcs_sim.open_sweep("out").results)
    for row in results.query("policy == 'iparts'").to_dict("records"):
        values = {
            "dropout.rate": row["dropout.rate"],
            "market.budget": json.loads(row["market.budget"]),
        }
        assert (
            mcs_sim.run(mcs_sim.load_scenario("s.toml", values), seed=row["seed"]).summary["sw"]
            == row["sw"]
        )
    assert {"completion.png", "risk.png", "sw-map-Own.png"} <= {
        p.name for p in Path("out/plots").iterdir()
    }
    for row in (9, 14):
        summary = cli("rerun", "out", "--row", row, "--out", f"run{row}", "--json").json
        assert (summary["sw"], summary["il_ms"]) == tuple(results.loc[row, ["sw", "il_ms"]])
    assert "has 16 rows" in cli("rerun", "out", "--row", 16, "--out", "none").err


def test_the_same_command_resumes_and_more_seeds_extend(study, simulated, no_plots):
    study()
    next(Path("out/runs").iterdir()).write_text('{"cut sho')
    counts = [len(simulated)]
    for more in ((), (), ("--seeds", 3), ("--vary", "dropout.rate=0.0,0.5"), ("--force",)):
        assert study(*more).code == 0
        counts.append(len(simulated) - sum(counts))
        if "--vary" in more:
            assert len(pd.read_csv("out/results.csv")) == 16
    assert counts == [8, 2, 1, 5, 5, 8]  # each resumption repeats one run of the user's policy


@pytest.mark.parametrize(
    ("change", "more", "message"),
    [
        (None, ["--set", "market.workers=31"], "market.workers was 30, and is now 31"),
        (None, ["--set", "policies.iparts.online=false"], "policies.iparts.online was None"),
        (None, ["--vary", "risk.quality=0.1"], "it varies dropout.rate"),
        (OWN.replace(":1]", ":2]"), [], "the source of policy 'Own' has changed"),
    ],
)
def test_a_changed_study_is_refused_and_the_old_one_kept(study, no_plots, change, more, message):
    study()
    before = Path("out/results.parquet").read_bytes()
    Path("own.py").write_text(change or OWN)
    outcome = study(*more)
    assert outcome.code == 2 and message in outcome.err
    assert Path("out/results.parquet").read_bytes() == before


def test_a_changed_input_file_is_refused(tables, tmp_path):
    files = {
        "tasks": "task,budget,demand,redundancy,x,y\nt,99,1,0,0,0",
        "workers": "worker,arrival_prob,x,y\nw,1,0,0",
    }
    mcs_sim.sweep(tables(**files), seeds=1, jobs=1, out=tmp_path / "out")
    changed = tables(**{**files, "tasks": files["tasks"].replace("99", "98")})
    with pytest.raises(InputError, match=r"input file .*tasks\.csv has changed"):
        mcs_sim.sweep(changed, seeds=2, jobs=1, out=tmp_path / "out")
    with pytest.raises(InputError, match=r"tasks\.csv has changed"):
        mcs_sim.rerun(tmp_path / "out", 0)
    with pytest.raises(InputError, match=r"does not use market\.workers"):
        mcs_sim.sweep(changed, {"market.workers": [1, 2]})


def test_an_object_with_other_state_is_refused(small, tmp_path):
    for _ in range(2):
        mcs_sim.sweep(small, policies=[IParts(max_rounds=1)], seeds=1, jobs=1, out=tmp_path)
    with pytest.raises(InputError, match="source of policy 'IParts' has changed"):
        mcs_sim.sweep(small, policies=[IParts(max_rounds=2)], seeds=1, jobs=1, out=tmp_path)


def test_after_an_upgrade_a_sweep_resumes_only_if_its_figures_still_come_out(
    study, no_plots, monkeypatch
):
    def pretend_upgrade():
        manifest = json.loads(Path("out/sweep.json").read_text())
        for policy in manifest["policies"].values():
            policy["package"] = "older"
        Path("out/sweep.json").write_text(json.dumps(manifest))

    study()
    pretend_upgrade()
    assert study().code == 0
    pretend_upgrade()
    monkeypatch.setattr(IParts, "plan", lambda self, market: [])
    assert study("--policies", "greedy").code == 0  # which vouches for no other policy
    assert "policy 'iparts' now gives other results, and mcs-sim or one of" in study().err


def test_another_policy_under_an_old_label_is_refused(cli, small):
    class Other(IParts):
        pass

    class Another(IParts):
        pass

    def limited(rounds):
        return lambda: IParts(max_rounds=rounds)

    Path("two.py").write_text(f"{OWN}\nclass Second(Own): pass")
    swaps = [("two.py:Own", "two.py:Second"), (Other, Another), (limited(50), limited(51))]
    for number, (first, second) in enumerate(swaps):
        same = {"seeds": 1, "jobs": 1, "out": f"out{number}"}
        for _ in range(2):
            mcs_sim.sweep(small, policies={"mine": first}, **same)
        with pytest.raises(InputError, match="source of policy 'mine' has changed"):
            mcs_sim.sweep(small, policies={"mine": second}, **same)


def test_a_change_in_what_a_policy_reads_is_refused(study, no_plots, monkeypatch):
    Path("own.py").write_text("import os" + OWN.replace(":1]", ":int(os.environ['POLLS'])]"))
    monkeypatch.setenv("POLLS", "1")
    assert study().code == 0
    monkeypatch.setenv("POLLS", "2")
    assert "policy 'Own' now gives other results, so some code" in study("--seeds", 3).err


def test_an_object_in_a_module_starts_each_run_afresh(cli, small, monkeypatch):
    tiring = OWN.replace("yield", "self.polls -= 1\n        yield").replace(":1]", ":self.polls]")
    Path("tiring.py").write_text(f"{tiring}\npolicy = Own()\npolicy.polls = 20")
    monkeypatch.syspath_prepend(Path.cwd())
    polls = mcs_sim.sweep(small, policies="tiring:policy", seeds=2, jobs=1).results["ni"]
    assert list(polls) == [15.5, 15.5]  # the mean of 19 down to 12


def test_an_extended_sweep_keeps_the_users_plots_and_numbers_rows_as_rerun_does(small, tmp_path):
    same = {"policies": "greedy", "seeds": 1, "jobs": 1, "out": tmp_path}
    mcs_sim.sweep(small, {"dropout.rate": [0, 0.6]}, **same)
    (tmp_path / "plots/mine.png").write_text("mine")
    results = mcs_sim.sweep(small, {"dropout.rate": [0.3, 0.6]}, **same).results
    assert (tmp_path / "plots/mine.png").read_text() == "mine"
    for row, rate in results["dropout.rate"].items():
        assert mcs_sim.rerun(tmp_path, row).scenario.dropout.rate == rate


@pytest.mark.parametrize(
    ("policy", "key", "values"),
    [("nop", "privacy.mode", ["none", "fresh"]), ("noon", "policies.iparts.online", [True, False])],
)
def test_a_key_that_an_ablation_fixes_cannot_be_varied(small, policy, key, values):
    with pytest.raises(InputError, match=f"'{policy}' fixes {key}"):
        mcs_sim.sweep(small, {key: values}, policies=["iparts", policy])


def test_a_failing_run_is_recorded_and_the_others_go_on(study, no_plots):
    outcome = study("--vary", "solver.work_limit=1,100000", "--json")
    assert outcome.code == 1 and "2 of 8 runs failed" in outcome.err
    results = pd.read_parquet("out/results.parquet")
    assert (
        results["error"].str.contains("LimitError").sum() == 2 and results["sw"].notna().sum() == 6
    )


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ("dropout.rate=", "has no values"),
        ("dropout.rate=0,1.4", "dropout.rate should be less than or equal to 1"),
        ("dropout.rate=0,,1", "dropout.rate should be a valid number"),
        ("dropout.rate=0,0.0", "twice"),
        ("dropout.rat=0", "Did you mean 'dropout.rate'"),
        ("dropout.replay=false,true", "With dropout.replay=True: dropout.replay needs"),
        ("policies.iparts.start=repair,nonsense", "policies.iparts.start should be"),
        ("policies.osm.quota=1,2", "no policy in this study reads"),
        ("seed=1,2", "Use --seeds"),
        ("dropout.rate", "--vary takes"),
    ],
)
def test_a_bad_axis_is_refused_before_anything_runs(study, axis, message):
    outcome = study("--vary", axis)
    assert outcome.code == 2 and message in outcome.err and not Path("out").exists()


@pytest.mark.parametrize(("known", "plans"), [(False, 2), (True, 6)])
def test_a_plan_is_reused_only_when_the_key_cannot_change_it(small, monkeypatch, known, plans):
    calls, plan = [], IParts.plan
    monkeypatch.setattr(IParts, "plan", lambda self, market: calls.append(1) or plan(self, market))
    mcs_sim.sweep(
        small.with_values({"dropout.known": known}),
        {"dropout.rate": [0, 0.1, 0.2]},
        seeds=1,
        jobs=1,
    )
    assert len(calls) == plans
