"""Real processes and a real Dask cluster on loopback, undisturbed and killed."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim.policies.greedy import Greedy

# With HOLD set, one run writes its process id there and hangs, so that a kill lands mid-run.
POLICY = """
import os, time
from mcs_sim.policies.greedy import Greedy

class Held(Greedy):
    def plan(self, market):
        hold = os.environ.get("HOLD")
        if hold and len(market.workers) == 31:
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


def wait_for(condition):
    for _ in range(2400):
        if result := condition():
            return result
        time.sleep(0.05)
    pytest.fail("gave up waiting")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "held.py").write_text(POLICY)
    (folder / "s.toml").write_text(SCENARIO)
    return folder / "s.toml", figures(mcs_sim.sweep(folder / "s.toml", jobs=1).results)


@pytest.fixture
def start(tmp_path):
    started = []

    def launch(*arguments):
        environment = {**os.environ, "HOLD": str(tmp_path / "hold")}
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


def test_dask_gives_the_same_result_even_when_a_worker_is_killed(study, start, tmp_path):
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start("dask", "scheduler", "--port", 0, "--scheduler-file", "scheduler.json", *quiet)
    file = tmp_path / "scheduler.json"
    address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
    workers = [
        start("dask", "worker", address, "--nthreads", 1, "--no-nanny", *quiet) for _ in range(2)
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


def test_a_run_that_kills_its_process_fails_alone(small):
    class Fatal(Greedy):
        def plan(self, market):
            return os._exit(1) if len(market.workers) == 21 else []

    result = mcs_sim.sweep(
        small, {"market.workers": [20, 21, 22]}, policies=[Fatal], seeds=1, jobs=2
    )
    assert result.results["error"].notna().tolist() == [False, True, False]
    assert "died" in result.failures["error"].iloc[0]
