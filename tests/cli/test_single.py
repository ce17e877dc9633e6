import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mcs_sim

SMALL = ("--set", "market.tasks=6", "--set", "market.workers=30", "--set", "time.epochs=1")


def test_init_run_and_check(cli):
    assert cli("init").code == 0
    assert cli("init").code == 2
    outcome = cli("run", "scenario.toml", *SMALL, "--seed", 4, "--out", "runs/a")
    assert "social welfare" in outcome.out and "Run folder: runs/a" in outcome.out
    assert mcs_sim.open_run("runs/a").scenario.seed == 4
    assert cli("check", "runs/a", "--json").json["ok"] is True
    pd.read_parquet("runs/a/messages.parquet")[:-1].to_parquet("runs/a/messages.parquet")
    outcome = cli("check", "runs/a")
    assert outcome.code == 1 and "A message is missing" in outcome.out


def test_json_is_the_summary_or_the_plan(cli):
    summary = cli("run", "paper", *SMALL, "--json", "--out", "a").json
    assert summary == mcs_sim.open_run("a").summary
    assert (
        " ".join(summary)
        == "sw sw_paper tu wu insw completion ni il_ms iec_mj rt_ms paid absent rounds staffing_s"
    )
    plan = cli("plan", "paper", "--set", "market.workers=60", "--json").json
    assert plan["unplanned"] and len(plan["teams"].keys() | plan["unplanned"].keys()) == 60
    assert plan["expected_welfare"] > 0 and plan["seconds"] > 0 and plan["upper_bound"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "papr"], "Did you mean 'paper'?"),
        (["run", "chicago", "--out", "a"], "market.trace.path is not set"),
        (
            ["run", "paper", "--set", "risk.quality=1.4", "--out", "a", "--json"],
            "risk.quality should",
        ),
        (["run", "paper", "--set", "solver.work_limit=9", "--out", "a"], "solver.work_limit"),
        (["run", "paper", "--jsonl"], "give --out"),
        (["plan", "paper", "--seed", "-1"], "seed should be"),
        (["check", "."], "not a run folder"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err and "Traceback" not in outcome.err
    assert not list(Path().iterdir())


def test_ids_stay_text_in_the_terminal(cli):
    Path("t.csv").write_text(
        "task,budget,demand,redundancy,x,y\n[bold]a[/x],99,1,0,0,0\n\x1b[2Jb,0,1,0,0,0"
    )
    Path("w.csv").write_text("worker,arrival_prob,x,y\n:smile:,1,0,0")
    Path("s.toml").write_text(
        'intent.prior = 1\nprivacy.mode = "none"\n'
        'market = { source = "tables", tables = { tasks = "t.csv", workers = "w.csv" } }'
    )
    out = cli("plan", "s.toml").out
    assert (
        all(text in out for text in ("[bold]a[/x]", ":smile:", "\\x1b[2Jb")) and "\x1b" not in out
    )


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mcs_sim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "plan" in done.stdout and "typer" in done.stderr
    assert "numba" not in done.stderr and "pandas" not in done.stderr


def test_a_default_run_imports_only_what_it_needs():
    script = (
        "import sys; from mcs_sim.cli.app import main\n"
        "try: main(['run', 'paper', '--set', 'time.epochs=1'])\n"
        "finally: print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    loaded = set(done.stderr.split())
    assert done.returncode == 0 and {"simpy", "mcs_sim.simulation.world"} <= loaded
    libraries = "networkx shapely highspy matplotlib PIL openpyxl loky distributed jax gymnasium"
    scipy = "scipy.stats scipy.special scipy.sparse scipy.spatial scipy.optimize"
    ours = "sources.formats sources.traces record.checker record.study_results studies views.replay"
    needless = {*libraries.split(), *scipy.split(), *(f"mcs_sim.{name}" for name in ours.split())}
    assert loaded & needless == set()


def test_users_compiled_code_has_blas_though_a_run_starts_without_it():
    script = (
        "import sys; from mcs_sim.driving.importing import import_simulator\n"
        "import_simulator(); print('scipy.linalg' in sys.modules)\n"
        "import numba, numpy; print(numba.njit(lambda x: x @ x)(numpy.arange(4.0)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False", b"14.0"]


def test_the_version_is_the_one_that_runs_record(cli):
    assert cli("--version").out == f"mcs-sim {mcs_sim.__version__}\n"
    assert cli("run", "paper", *SMALL, "--out", "a").code == 0
    assert mcs_sim.open_run("a").manifest["versions"]["mcs-sim"] == mcs_sim.__version__
