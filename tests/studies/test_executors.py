"""Real processes and a real Dask cluster on loopback, undisturbed and killed."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim.policies.greedy import Greedy
from mcs_sim.studies.machinery import waiting
from tests.waiting import wait_for

# With HOLD set, one run writes its process id there and hangs, so that a kill lands mid-run.
POLICY = """
import os, time
import neighbour
from mcs_sim.policies.greedy import Greedy

class Held(Greedy):
    def plan(self, market):
        hold = os.environ.get("HOLD")
        if hold and len(market.workers) == neighbour.HELD_AT:
            try:
                with open(hold, "x") as file:
                    file.write(str(os.getpid()))
                time.sleep(600)
            except FileExistsError:
                pass
        return []
"""
SCENARIO = """
market.tasks = 6
time = { epochs = 1, slots_per_epoch = 2 }
[sweep]
vary = { "market.workers" = [30, 31], "dropout.rate" = [0, 0.3] }
policies = ["iparts", "dpcmab", "held.py:Held"]
seeds = 3
"""


def figures(results):
    return results.drop(columns="rt_ms")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "held.py").write_text(POLICY)
    (folder / "neighbour.py").write_text("HELD_AT = 31")
    (folder / "s.toml").write_text(SCENARIO)
    return folder / "s.toml", figures(mcs_sim.sweep(folder / "s.toml", jobs=1).results)


@pytest.fixture
def start(tmp_path):
    started = []

    def launch(*arguments, **more):
        environment = {**os.environ, "HOLD": str(tmp_path / "hold"), **more}
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(
            subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL)
        )
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


def held_process(tmp_path):
    return int(wait_for(lambda: (tmp_path / "hold").exists() and (tmp_path / "hold").read_text()))


def test_two_processes_equal_one(study):
    assert_frame_equal(figures(mcs_sim.sweep(study[0], jobs=2).results), study[1], check_exact=True)


@pytest.mark.skipif(
    not Path("/proc").is_dir(), reason="looks for the killed sweep's workers in /proc"
)
def test_a_killed_sweep_resumes_to_the_same_result_and_leaves_no_worker(study, start, tmp_path):
    sweep = start("mcs_sim", "sweep", study[0], "--jobs", 2, "--out", "out")
    worker = Path(f"/proc/{held_process(tmp_path)}/cmdline")
    wait_for(lambda: len(list(tmp_path.glob("out/runs/*.json"))) >= 4)
    sweep.kill()
    sweep.wait()
    assert 0 < len(mcs_sim.open_sweep(tmp_path / "out").results) < 36
    assert not (tmp_path / "out/results.parquet").exists()
    wait_for(lambda: not worker.exists() or not worker.read_bytes())
    mcs_sim.sweep(study[0], jobs=1, out=tmp_path / "out")
    assert_frame_equal(
        figures(pd.read_parquet(tmp_path / "out/results.parquet")), study[1], check_exact=True
    )


QUIET = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def address(start, tmp_path):
    start("dask", "scheduler", "--port", 0, "--scheduler-file", "scheduler.json", *QUIET)
    file = tmp_path / "scheduler.json"
    return json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]


def test_a_cluster_with_no_worker_says_so_and_one_with_other_code_is_refused(
    small, start, address, tmp_path, caplog
):
    other = shutil.copytree(Path(mcs_sim.__file__).parent, tmp_path / "other/mcs_sim")
    with (other / "errors.py").open("a") as file:
        file.write("# another release")

    def start_a_worker(*_):
        assert "has no workers" in caplog.text
        start(
            "dask",
            "worker",
            address,
            "--nthreads",
            1,
            "--no-nanny",
            *QUIET,
            PYTHONPATH=str(other.parent),
        )

    with pytest.raises(mcs_sim.InputError, match="mcs-sim is not the same code"):
        mcs_sim.sweep(
            small, seeds=1, scheduler=address, out=tmp_path / "out", progress=start_a_worker
        )
    assert mcs_sim.open_sweep(tmp_path / "out").results.empty


def test_dask_gives_the_same_result_even_when_a_worker_is_killed(
    small, study, start, address, tmp_path
):
    workers = [
        start("dask", "worker", address, "--nthreads", 1, "--no-nanny", *QUIET) for _ in range(2)
    ]
    sweep = start("mcs_sim", "sweep", study[0], "--scheduler", address, "--out", "out")
    held = held_process(tmp_path)
    next(worker for worker in workers if worker.pid == held).kill()
    assert sweep.wait(120) == 0
    assert_frame_equal(
        figures(pd.read_parquet(tmp_path / "out/results.parquet")), study[1], check_exact=True
    )
    assert_frame_equal(
        figures(mcs_sim.sweep(study[0], scheduler=address).results), study[1], check_exact=True
    )
    levers, ask = {"market.workers": (10, 40)}, {"at_least": 0.8, "trials": 6, "seeds": 1}
    far, near = {"scheduler": address}, {"jobs": 1}
    assert_frame_equal(*(mcs_sim.remedy(small, levers, **ask, **on).trials for on in (far, near)))
    assert_frame_equal(*(mcs_sim.hotspots(small, seeds=2, **on).tasks for on in (far, near)))
    own = {"dropout.model": lambda crowd: 1, "market.pair_model": lambda pairs: {"payment": 50}}
    metrics = {"rows": lambda run: len(run.table("deliveries"))}
    scenario = small.with_values({**own, "dropout.rate": 0})
    runs = mcs_sim.compare(
        scenario, "greedy", metrics=metrics, seeds=1, scheduler=address, time_limit=300
    ).runs
    assert (runs["absent"][0], runs["paid"][0]) == (0, 50 * runs["rows"][0] / 8)


def test_a_run_that_dies_or_sticks_fails_alone_and_the_wait_is_told(
    small, tmp_path, caplog, monkeypatch
):
    class Fatal(Greedy):
        def plan(self, market):
            time.sleep(600 * (len(market.workers) == 22))
            return os._exit(1) if len(market.workers) == 21 else []

    monkeypatch.setattr(waiting, "PATIENCE_S", 0.2)
    same = {"policies": [Fatal], "seeds": 1, "jobs": 1, "out": tmp_path}
    mcs_sim.sweep(small, {"market.workers": [20, 21]}, **same)
    mcs_sim.sweep(small, {"market.workers": [22]}, time_limit=3, **same)
    fine, died, stuck = pd.read_parquet(tmp_path / "results.parquet")["error"]
    assert pd.isna(fine) and "died" in died and "time limit of 3 s" in stuck
    assert "Waiting for policy 'Fatal' with seed 1, market.workers=22" in caplog.text
