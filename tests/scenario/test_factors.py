import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.errors import InputError
from mcs_sim.scenario.arguments import parse_axes
from mcs_sim.scenario.references import flatten


@pytest.mark.parametrize(
    ("before", "key", "factor", "after"),
    [
        ({}, "market.budget", "x0.9", (180, 225)),
        ({"dropout.rate": 0.2}, "dropout.rate", "x1.5", 0.3),
        ({"market.budget": 5}, "market.budget", "X.5", 2.5),
        ({"market.workers": 45}, "market.workers", "x0.5", 23),
        ({}, "market.arrivals.lifetime_slots", "x0.25", (1, 4)),
        ({}, "market.distance_weights", "x2", (2, 2, 2)),
        ({"policies.mine.weight": 3}, "policies.mine.weight", "x0.5", 1.5),
        ({}, "policies.mine.mode", "x2", "x2"),
        ({"market.trace.columns.km": "a"}, "market.trace.columns.km", "x2", "x2"),
    ],
)
def test_a_factor_multiplies_a_number_and_leaves_text(before, key, factor, after):
    scenario = mcs_sim.load_scenario("paper", before)
    assert flatten(scenario.with_values({key: factor}))[key] == after
    assert flatten(mcs_sim.load_scenario(scenario, {key: factor}))[key] == after


def test_a_factor_in_a_file_and_one_laid_over_it_both_count(tmp_path):
    (file := tmp_path / "s.toml").write_text('[market]\nbudget = "x0.5"\ntables.tasks = "x2"\n')
    market = mcs_sim.load_scenario(file, {"market": {"budget": "x0.5"}}).market
    assert (market.budget, market.tables.tasks) == ((50, 62.5), str(tmp_path / "x2"))


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("market.reach_km", "market.reach_km is unset or not a number, so x2 has nothing"),
        ("dropout.known", "dropout.known is unset or not a number"),
        ("market.arrival_prob", "less than or equal to 1.*That is after market.arrival_prob=x2"),
        ("market.budgett", "unknown key 'market.budgett'"),
    ],
)
def test_a_factor_that_cannot_hold_is_refused(key, message):
    with pytest.raises(InputError, match=message):
        mcs_sim.load_scenario("paper", {key: "x2"})


def test_a_factor_on_zero_gets_a_note(caplog):
    mcs_sim.load_scenario("paper", {"dropout.rate": "x1.2", "market.budget": "x0"})
    assert [line[:28] for line in caplog.messages] == ["dropout.rate=x1.2 comes to 0"]


def test_factors_come_in_steps():
    assert parse_axes(["market.budget=x0.7:x1:x0.1,x2"]) == {
        "market.budget": ["x0.7", "x0.8", "x0.9", "x1", "x2"]
    }


@pytest.fixture
def listed(tmp_path):
    tables = {
        "tasks": {"task": ["a", "b"], "budget": [100, 30], "demand": [8, 4], "redundancy": 0.1},
        "workers": {"worker": ["u", "v"], "arrival_prob": [0.8, 0.4]},
        "pairs": {"task": ["a", "b"], "worker": ["u", "v"], "quality": 9, "payment": [20, 25]},
    }
    tables["pairs"]["cost"] = 2
    values = {"market.source": "tables", "time": {"epochs": 3, "slots_per_epoch": 2}}
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(tmp_path / f"{name}.csv", index=False)
        values[f"market.tables.{name}"] = tmp_path / f"{name}.csv"
    return mcs_sim.load_scenario("paper", values | {"policy": "greedy"})


def test_a_factor_multiplies_a_users_own_column(listed, tmp_path):
    factors = {
        "budget": "x0.9",
        "payment": "x2",
        "arrival_prob": "x1.25",
        "tables.scale.cost": "x3",
    }
    run = mcs_sim.run(listed.with_values({"market": factors}), out=tmp_path / "run")
    assert run.table("tasks")["budget"].tolist() == [90, 27]
    assert run.table("workers")["arrival_prob"].tolist() == [1, 0.5]
    assert run.table("pairs")[["payment", "cost"]].to_numpy().tolist() == [[40, 6], [50, 6]] * 3
    assert not any("does not use" in note for note in run.notes)
    stored = mcs_sim.open_run(tmp_path / "run")
    assert mcs_sim.check(stored).ok
    assert mcs_sim.run(stored.scenario).table("deliveries").equals(run.table("deliveries"))


def test_a_column_out_of_bounds_names_its_row_and_an_idle_factor_gets_a_note(listed, small):
    with pytest.raises(InputError, match=r"row 2.*0.8.* times 1.3 is not a probability"):
        mcs_sim.run(listed.with_values({"market.arrival_prob": "x1.3"}))
    run = mcs_sim.run(small.with_values({"market.tables.scale.cost": 2, "policy": "greedy"}))
    assert 'This "synthetic" market does not use market.tables.scale.cost.' in run.notes


def test_factors_in_changes_and_scripts_multiply_what_is_in_force(listed):
    changes = [{"slot": 1, "set": {"market.budget": "x0.5", "dropout.rate": 0.2}}]
    sim = mcs_sim.Simulation(listed.with_values({"changes": changes}))
    sim.step(1)
    sim.set({"market.budget": "x0.8", "dropout.rate": "x2"})
    sim.step(2)
    sim.set({"market.budget": "x2"})
    run = sim.finish()
    assert np.allclose(run.table("terms")["budget"], [100, 30, 40, 12, 80, 24])
    assert "dropout.rate = 0.4" in run.table("events").to_csv()
    assert mcs_sim.check(run).ok


def test_a_factor_on_an_option_that_is_not_set_multiplies_its_default(small):
    made = []

    def mine(size: int = 5, weight: float = 2, mode="a"):
        made.append((size, weight, mode))
        return mcs_sim.built_in_policy("greedy")

    options = {"size": "x0.5", "weight": "x0.9", "mode": "x2"}
    mcs_sim.Simulation(small.with_values({"policies.mine": options}), policy=mine)
    assert made[-1] == (3, 1.8, "x2")
