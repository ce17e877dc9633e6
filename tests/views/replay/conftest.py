from functools import cache

import pytest

import mcs_sim
from tests.views.replay.samples import CASES, ODD_MARKET


@pytest.fixture(scope="session")
def sample(small):
    """The run of a case in CASES, simulated once."""

    @cache
    def run(name):
        policy, values = CASES[name]
        short = {"time.slots_per_epoch": 3, **values}
        return mcs_sim.run(small.with_values(short), policy=policy)

    return run


@pytest.fixture
def odd_run(tables):
    """A market without places, whose ids look like markup."""
    values = {"time": {"epochs": 1, "slots_per_epoch": 2}, "privacy.mode": "none"}
    return mcs_sim.run(tables({**values, "risk.mismatch": 1}, **ODD_MARKET))


@pytest.fixture
def show(tab, tmp_path):
    """Write the page of one or two runs, and open it."""

    def open_page(*runs, link="", **filters):
        path = tmp_path / "replay.html"
        mcs_sim.replay(*runs).to_html(path, **filters)
        tab.goto(path.as_uri() + link)
        tab.wait_for_selector(".legend b")
        return tab

    return open_page
