"""What users stored opens whole in every later release. Never regenerate the fixtures."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import mcs_sim

FIXTURES = Path(__file__).parent / "fixtures"
TABLES_OF_FORMAT = {1: 12, 2: 14, 3: 22}


@pytest.fixture(params=TABLES_OF_FORMAT, ids="format-{}".format)
def stored(request, tmp_path):
    return Path(shutil.copytree(FIXTURES / f"format-{request.param}", tmp_path / "stored"))


def flat(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def test_a_scenario_keeps_every_key(stored):
    written = dict(flat(tomllib.loads((stored / "scenario.toml").read_text(encoding="utf-8"))))
    loaded = dict(flat(mcs_sim.load_scenario(stored / "scenario.toml").model_dump(mode="json")))
    if "sweep.points" in written:
        written["sweep.points"] = [dict(flat(point)) for point in written["sweep.points"]]
    for key, value in written.items():
        is_file = isinstance(value, str) and (".py:" in value or value.endswith(".csv"))
        assert loaded[key] == (str(stored / value) if is_file else value)  # beside the scenario


def test_a_run_opens_whole_and_passes_its_check(stored):
    run, manifest = (
        mcs_sim.open_run(stored / "run"),
        json.loads((stored / "run/run.json").read_bytes()),
    )
    assert run.summary.items() >= manifest["summary"].items()
    settings = dict(flat(run.scenario.model_dump(mode="json")))
    assert settings.items() >= dict(flat(manifest["scenario"])).items()
    files = list(stored.glob("run/*.parquet"))
    assert len(files) == TABLES_OF_FORMAT[manifest["format"]]
    for file in files:
        saved = pd.read_parquet(file)
        assert len(saved), file.name
        pd.testing.assert_frame_equal(run.table(file.stem)[saved.columns], saved)
    assert mcs_sim.check(run).ok


def test_a_run_replays(stored):
    replay = mcs_sim.replay(stored / "run")
    assert len(replay.events()) == len(pd.read_parquet(stored / "run/events.parquet"))
    replay.to_html(stored / "page.html")
    assert (stored / "page.html").stat().st_size


def test_a_sweep_opens_whole_and_reruns(stored):
    saved = pd.read_parquet(stored / "sweep/results.parquet")
    results = mcs_sim.open_sweep(stored / "sweep").results
    pd.testing.assert_frame_equal(results[saved.columns], saved, check_dtype=False)
    again = mcs_sim.rerun(stored / "sweep", 3)
    varied = saved.columns[0]
    assert dict(flat(again.scenario.model_dump()))[varied] == saved[varied][3]
    assert again.summary["sw"] == pytest.approx(saved["sw"][3])


def test_a_sweep_is_extended_and_keeps_its_runs(stored):
    saved = pd.read_parquet(stored / "sweep/results.parquet")
    results = mcs_sim.sweep(stored / "scenario.toml", seeds=2, jobs=1, out=stored / "sweep").results
    assert len(results) == 2 * len(saved)
    assert set(saved["rt_ms"]) <= set(results["rt_ms"])  # a run made again would time differently


def test_weights_still_recruit_well(small):
    scenario = small.with_values({"policies.gdrl.weights": str(FIXTURES / "format-1/weights.npz")})
    learnt, greedy = (
        mcs_sim.run(scenario, policy=name).summary["sw"] for name in ("gdrl", "greedy")
    )
    assert learnt > 0.95 * greedy
