"""No command loses or changes a file that it did not write."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
from itertools import permutations
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.output.holding import hold
from mcs_sim.studies import privacy, reproduction
from mcs_sim.studies.machinery.contenders import contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.views import pictures
from tests.waiting import wait_for

TINY = "market = { tasks = 3, workers = 12 }\ntime = { epochs = 1, slots_per_epoch = 1 }"
STUDY = ("--seeds", 2, "--jobs", 1)
COMMANDS = {
    "run": ("run", "s.toml", "--jsonl"),
    "rerun": ("rerun", "source", "--row", 0),
    "compare": ("compare", "s.toml", "--policies", "greedy", *STUDY),
    "sweep": ("sweep", "s.toml", "--vary", "dropout.rate=0,0.3", *STUDY),
    "breaking-point": (
        *("breaking-point", "s.toml", "--key", "market.tasks", "--between", "1,2"),
        *("--at-least", 0.5, *STUDY),
    ),
    "privacy": ("privacy", "s.toml", *STUDY),
    "reproduce": ("reproduce", "s.toml", "--quick", *STUDY),
}
LOOKALIKES = (
    *("run.json", "sweep.json", "compare.json", "tasks.parquet", "results.csv", "messages.jsonl"),
    *("plots/sw-map-annotated.png", "plots/completion-map-iparts.png", "plots/breaking-point.png"),
    *("runs/notes.txt", "runs/first/run.json", f"runs/{'0a' * 12}.json", "figures/mine.pdf"),
    *(".partial-0123abcd/notes.txt", ".partial-0123abcd89abcdef", ".mcs-sim.lock"),
)
CONTENTS = (b"mine", b'{"format": 1, "figures": {}}', b"[1, 2]", b"policy,seed\r\na,1\r\n")


def files_in(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


@pytest.fixture
def thrifty(monkeypatch):
    """The same names and the same writing, without drawing or working anything out twice."""
    monkeypatch.setattr(pictures, "render", lambda figure, kind="png": b"a picture")
    studies, study = [], privacy._study

    def study_once(*given):
        if not studies:
            studies.append(study(*given))
        return studies[0]

    monkeypatch.setattr(privacy, "_study", study_once)

    def evaluate(scenario, seeds, quick, runner_for):
        part = runner_for("welfare")
        part.complete(make_grid(scenario, {}, contenders("greedy"), seeds))
        part.write_tables()
        return SimpleNamespace(notes=[])

    report = {"report.html": b"<p>", "figures/welfare.png": b"png", "data/claims.csv": b"a,b"}
    monkeypatch.setattr(reproduction, "evaluate", evaluate)
    monkeypatch.setattr(reproduction, "report_files", lambda *given: report.items())
    verdicts = pd.DataFrame(columns=["claim", "verdict"])
    monkeypatch.setattr(reproduction, "claims", lambda _: (verdicts, None))


@pytest.mark.parametrize("command", COMMANDS)
def test_foreign_files_of_our_own_names_are_never_lost_or_changed(cli, thrifty, command):
    Path("s.toml").write_text(TINY)
    mcs_sim.sweep("s.toml", seeds=1, jobs=1, out="source")
    arguments = (*COMMANDS[command], "--json")
    assert cli(*arguments, "--out", "clean").code == 0
    ours, rng, codes = sorted(files_in(Path("clean"))), random.Random(command), set()
    for trial in range(8):
        out = Path(f"out{trial}")
        if trial:  # the first folder has never held a result
            shutil.copytree("clean", out)
        names = rng.sample(ours, trial % 3) + rng.sample(LOOKALIKES, 6)
        if trial in (3, 6):  # nothing is in the way, so these succeed
            names = [name for name in LOOKALIKES[:-1] if name not in ours]
            names = [name for name in names if command != "rerun" or name != "messages.jsonl"]
        foreign = {name: rng.choice(CONTENTS) for name in names}
        for name, content in foreign.items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (out / name).write_bytes(content)
        for force in ((), ("--force",)):
            codes.add(cli(*arguments, "--out", out, *force).code)
            assert files_in(out).items() >= foreign.items(), (trial, force)
    assert codes == {0, 2}


ONE_KEY = ("s.toml", "--set", "market.seed=1", *STUDY)
STUDIES = {
    **{name: COMMANDS[name] for name in ("run", "compare", "privacy", "reproduce")},
    # Each of these could resume some of the others' runs.
    "sweep": ("sweep", *ONE_KEY, "--vary", "market.tasks=1,2"),
    "sweep of no key": ("sweep", *ONE_KEY),
    "hotspots": ("hotspots", *ONE_KEY),
    "remedy": ("remedy", *ONE_KEY, "--lever", "market.tasks=1,2", "--at-least", 0.5),
    "breaking-point": (*COMMANDS["breaking-point"], "--set", "market.seed=1"),
}


def test_no_study_removes_anothers_files_unasked(cli, thrifty):
    Path("s.toml").write_text(TINY)
    for name, command in STUDIES.items():
        assert cli(*command, "--json", "--out", name).code == 0

    def try_in(folder, name):
        before = files_in(Path(folder))
        assert cli(*STUDIES[name], "--out", folder).code == 2, (folder, name)
        assert files_in(Path(folder)) == before, (folder, name)

    for folder, name in permutations(STUDIES, 2):
        try_in(folder, name)

    resuming = list(STUDIES)[4:]
    for folder in resuming:  # as earlier releases stored them
        manifest = json.loads(Path(folder, "sweep.json").read_text())
        del manifest["study"]
        Path(folder, "sweep.json").write_text(json.dumps(manifest))
    for folder, name in permutations(resuming, 2):
        try_in(folder, name)
    for name in resuming:
        assert cli(*STUDIES[name], "--json", "--out", name).code == 0

    assert "holds the result of `remedy`" in cli(*STUDIES["sweep"], "--out", "remedy").err
    assert cli(*STUDIES["sweep"], "--out", "remedy", "--force").code == 0
    assert not Path("remedy/checks.csv").exists()


@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_costs_one_note(cli, thrifty, monkeypatch, code):
    def flock(*_):
        raise OSError(getattr(errno, code), os.strerror(getattr(errno, code)))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    Path("s.toml").write_text(TINY)
    outcome = cli(*COMMANDS["reproduce"], "--json", "--out", "paper-out")
    assert outcome.code == 0 and outcome.err.count("has no locks") == 1
    with hold(Path("run")) as drafts:  # a second command cannot be refused, and spares these
        assert cli(*COMMANDS["run"], "--out", "run").code == 0 and drafts.exists()
    assert mcs_sim.check("run").ok and not list(Path("run").glob(".*"))


def test_a_forced_sweep_discards_only_its_own_runs(small, tmp_path):
    same = {"policies": "greedy", "jobs": 1, "out": tmp_path}
    mcs_sim.sweep(small, seeds=3, **same)
    mine = mcs_sim.run(small, out=tmp_path / "runs/mine")
    shutil.copy(next(tmp_path.glob("runs/*.json")), tmp_path / "runs/kept.json")
    mcs_sim.sweep(small, seeds=1, force=True, **same)
    assert len(list(tmp_path.glob("runs/*.json"))) == 2 and mcs_sim.check(mine).ok


def test_an_input_is_never_replaced_even_if_we_wrote_it(cli, small):
    mcs_sim.run(small, out="a")
    before = files_in(Path("a"))
    tables = [f"--set=market.tables.{name}=a/{name}.parquet" for name in ("tasks", "workers")]
    for command in (
        ("run", "paper", "--set=market.source=tables", *tables, "--out", "a"),
        ("replay", "a", "--html", "a/run.json"),
        ("train", mcs_sim.init("s.toml"), "--out", "s.toml"),
    ):
        assert "is an input of this command" in cli(*command, "--force").err
    reader = type("Reader", (mcs_sim.IParts,), {"input_files": ["a/deliveries.parquet"]})
    with pytest.raises(InputError, match="is an input"):
        mcs_sim.run(small, policy=reader, out="a", force=True)
    assert files_in(Path("a")) == before


def test_a_manifest_cannot_have_a_file_outside_its_folder_deleted(small, tmp_path):
    run, outside = mcs_sim.run(small, out=tmp_path / "run"), tmp_path / "slots.parquet"
    shutil.copy(run.path / "slots.parquet", outside)
    for name in ("../slots.parquet", str(outside)):
        run.manifest["files"][name] = run.manifest["files"]["slots.parquet"]
    (run.path / "run.json").write_text(json.dumps(run.manifest))
    mcs_sim.run(small, out=run.path, force=True)
    assert outside.exists()


STUCK = """
import pathlib, time
class Stuck:
    def plan(self, market):
        pathlib.Path("started").touch()
        time.sleep(600)
    def recruit(self, slot):
        yield from ()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_a_folder_in_use_is_refused_and_free_again_however_its_holder_ends(cli, ending):
    Path("stuck.py").write_text(STUCK)
    command = ["run", "paper", "--policy", "stuck.py:Stuck", "--out", "new/out"]
    with subprocess.Popen([sys.executable, "-m", "mcs_sim", *command]) as holder:
        try:
            wait_for(Path("started").exists)
            second = cli("sweep", "paper", "--seeds", 1, "--out", "new/out", "--force")
        finally:
            holder.send_signal(getattr(signal, ending))
    assert second.code == 2 and "in use by another command" in second.err
    assert holder.returncode == -getattr(signal, ending)
    assert Path("new").exists() == (ending == "SIGKILL")
    assert cli("run", "paper", "--set", "time.epochs=1", "--out", "new/out").code == 0
    assert not list(Path("new/out").glob(".*"))


def test_a_sweep_holds_its_folder_until_it_has_ended(small, tmp_path):
    def barge_in(done, _total):
        with pytest.raises(InputError, match="in use"):
            mcs_sim.sweep(small, seeds=1, jobs=1, out=tmp_path, force=True)
        tried.append(done)

    tried = []
    mcs_sim.sweep(small, policies="greedy", seeds=2, jobs=1, out=tmp_path, progress=barge_in)
    assert tried == [0, 1, 2] and set(mcs_sim.open_sweep(tmp_path).results["policy"]) == {"greedy"}


def test_matplotlib_settings_that_cannot_work_cost_nothing(tmp_path):
    (tmp_path / "s.toml").write_text(TINY)
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    command = [sys.executable, "-m", "mcs_sim", *map(str, COMMANDS["compare"]), "--out", "out"]
    environment = {**os.environ, "MPLBACKEND": "no_such_backend", "PATH": ""}
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    assert (tmp_path / "out/welfare-messages.png").read_bytes().startswith(b"\x89PNG")


def test_numbers_outlive_a_plot_that_fails(cli, monkeypatch):
    Path("s.toml").write_text(TINY)
    monkeypatch.setattr(pictures, "figure_of", lambda picture: 1 / 0)
    outcome = cli(*COMMANDS["compare"], "--out", "out")
    assert outcome.code == 0 and "a plot could not be drawn" in outcome.err
    assert len(pd.read_csv("out/results.csv")) == 2
