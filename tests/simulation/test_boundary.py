"""The platform decides from reports and replies alone."""

import gc
import os
import subprocess
import sys
from dataclasses import replace
from types import FunctionType, ModuleType

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim.driving import results
from mcs_sim.policies.iparts import IParts
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.record.schema import TABLES
from mcs_sim.sources.population import build_population


def test_changing_true_intents_under_fixed_reports_changes_no_decision(small, monkeypatch):
    honest = mcs_sim.run(small)
    population, report = build_population(small), Randomiser.report
    monkeypatch.setattr(
        results, "build_population", lambda _: replace(population, intent=~population.intent)
    )
    monkeypatch.setattr(
        Randomiser, "report", lambda self, intent, *when: report(self, ~intent, *when)
    )
    inverted = mcs_sim.run(small)
    assert (honest.table("pairs")["intent"] != inverted.table("pairs")["intent"]).all()
    assert (honest.table("deliveries")["stage"] == "recruit").any()
    for name in ("plans", "contracts", "deliveries", "messages", "events"):
        assert_frame_equal(honest.table(name), inverted.table(name))


def reachable(root):
    seen, pending = {}, [root]
    while pending:
        item = pending.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen[id(item)] = item
            pending += gc.get_referents(item)
            if isinstance(item, np.ndarray):
                pending.append(item.base)
    return list(seen.values())


def test_nothing_secret_can_be_reached_from_what_a_policy_is_given(small, monkeypatch):
    views, recruit = [], IParts.recruit
    monkeypatch.setattr(
        IParts, "recruit", lambda self, slot: views.append(slot) or recruit(self, slot)
    )
    mcs_sim.run(small)
    found = reachable(views[-1])
    homes = {type(item).__module__ for item in found}
    assert {home for home in homes if home.startswith(("mcs_sim", "simpy"))} == {
        "mcs_sim.model.market",
        "mcs_sim.model.posterior",
        "mcs_sim.policies.protocol",
        "mcs_sim.solvers.best_response",
    }
    # Intents and presence are arrays of flags. So are only `once`, and what replies have told.
    flags = {id(item) for item in found if isinstance(item, np.ndarray) and item.dtype == bool}
    market = views[-1].market
    told = [market.pairs.read_posterior.__self__._heard, market.pairs.in_reach, views[-1].answered]
    assert flags == {id(item) for item in reachable([market.tasks.once, *told])} & flags
    assert not views[-1].answered.all()
    with pytest.raises(ValueError, match="read-only"):
        views[-1].market.tasks.budget[0] = 1e9


def test_one_seed_gives_the_same_tables_in_another_process(small, tmp_path):
    here = mcs_sim.run(small, out=tmp_path / "here")
    script = "import mcs_sim; mcs_sim.run(mcs_sim.open_run('here').scenario, out='there')"
    environment = {**os.environ, "PYTHONHASHSEED": "4242"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    for other in (mcs_sim.open_run(tmp_path / "there"), mcs_sim.run(small)):
        for name in TABLES:
            left, right = (
                run.table(name).drop(columns="rt_ms", errors="ignore") for run in (here, other)
            )
            assert_frame_equal(left, right, check_exact=True)
    assert mcs_sim.run(small, seed=2).summary["sw"] != here.summary["sw"]
