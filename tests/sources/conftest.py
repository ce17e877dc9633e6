from pathlib import Path

import pytest

import mcs_sim
from mcs_sim.sources.population import build_population


@pytest.fixture(scope="session")
def samples():
    """Made-up files in the shapes of public data sets."""
    return Path(__file__).parent / "small"


@pytest.fixture
def traced(tmp_path):
    """Write a trace from text, and report on it."""

    def report(text, name="trace.csv", **trace):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return mcs_sim.trace(tmp_path / name, {"market.trace": trace})

    return report


@pytest.fixture
def population_of():
    """A trace's market in which a pair's cost is its worker's d1."""

    def build(path, workers, seed=1, **trace):
        market = {
            "workers": workers,
            "cost_per_km": 1,
            "distance_weights": [1, 0, 0],
            "trace": {"path": path, "keep_arrival_prob": [0, 1], **trace},
        }
        values = {"market": market, "privacy.mode": "none", "seed": seed}
        return build_population(mcs_sim.load_scenario("trace", values))

    return build
