import json
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import mcs_sim
from mcs_sim.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# What `make test` leaves to `make test-slow`, by the start of each path.
SLOW = (
    *("test_docs", "test_notebooks", "studies/", "output/", "learning/test_gdrl"),
    *("cli/test_replay", "cli/test_start", "views/pages/", "views/replay/test_page"),
    "views/test_forms",
    *("policies/test_contract", "policies/test_mechanisms", "policies/test_users_code"),
    *("privacy/test_posterior", "privacy/test_attacks", "privacy/test_own_mechanisms"),
    *("simulation/test_transfers", "simulation/test_scripts", "simulation/test_changing_market"),
    *("simulation/test_model_contract", "simulation/test_own_models", "record/test_check"),
    *("simulation/test_prices", "policies/test_iparts_flex", "simulation/test_second"),
    *("policies/test_own_policy", "test_stored_formats", "views/replay/test_stories"),
    "views/explore/",
)


def pytest_itemcollected(item):
    if item.path.relative_to(Path(__file__).parent).as_posix().startswith(SLOW):
        item.add_marker("slow")


@pytest.fixture(scope="session")
def small():
    """A market so tight that some tasks go unplanned and recruiting is frequent."""
    return mcs_sim.load_scenario(
        "paper",
        {
            "market": {"tasks": 8, "workers": 45, "budget": [130, 180]},
            "time": {"epochs": 2, "slots_per_epoch": 4},
            "dropout.rate": 0.25,
        },
    )


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real traces may not be redistributed, and are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def past_the_flag():
    """A read-only array's own memory, to write to as compiled code can, or np.add.at before 2.5."""

    def writable(array):
        layout = array.__array_interface__ | {"data": (array.ctypes.data, False)}
        return np.asarray(SimpleNamespace(__array_interface__=layout, owner=array))

    return writable


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "160")

    def invoke(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return invoke


@pytest.fixture
def tables(tmp_path):
    """Write market tables from text or bytes, and return their scenario."""

    def write(values=None, **files):
        paths = {name: tmp_path / f"{name}.csv" for name in files}
        for name, content in files.items():
            paths[name].write_bytes(content if isinstance(content, bytes) else content.encode())
        return mcs_sim.load_scenario(
            "paper", {"market": {"source": "tables", "tables": paths}, **(values or {})}
        )

    return write
