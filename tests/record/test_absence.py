"""Ordinary absence is what a run of the same seed has without dropout."""

import pandas as pd
import pytest

import mcs_sim
from mcs_sim.record.absence import ADDED, EITHER, ORDINARY, Absences, absent_by_kind
from mcs_sim.record.by_slot import SlotTables
from mcs_sim.scenario.schedule import Schedule


def halved(crowd):
    return crowd.arrival_prob / 2


@pytest.mark.parametrize(
    ("common", "added"),
    [
        ({}, {"dropout.rate": 0.4}),
        ({"market.seed": 9}, {"dropout.model": halved}),
        ({"dropout.persistence": 0.7}, {"dropout.rate": 0.4}),
        ({}, {"dropout.outages.chance": 0.7, "dropout.shocks": [{"slots": 2, "share": 0.5}]}),
        ({"dropout.cycle": [1, 3], "dropout.swings": [[1, 0.5], [3, 1]]}, {"dropout.scale": 1.5}),
        ({}, {"changes": [{"slot": 3, "set": {"dropout.rate": 0.5}}]}),
    ],
)
def test_the_parts_of_absent(small, common, added):
    calm = small.with_values({"dropout.rate": 0, **common})
    twin, run = (mcs_sim.run(s, policy="random") for s in (calm, calm.with_values(added)))
    usual, whole = twin.summary["absent"], run.summary["absent"]
    assert 0 < usual < whole
    assert absent_by_kind(run) == pytest.approx({ORDINARY: usual, ADDED: whole - usual})
    assert absent_by_kind(twin) == {ORDINARY: usual, ADDED: 0}
    absences, came = Absences(SlotTables(run), Schedule(run.scenario)), twin.table("presence")
    for number in (6, 2, 3):  # in any order
        away = ~came["present"].to_numpy().reshape(8, -1)[number]
        assert list(absences.kinds(number) == ORDINARY) == list(away)


def test_under_a_trace_dropout_hides_whether_there_was_a_trip():
    days = [(f"cab{cab}", day) for cab in range(12) for day in range(1, 5) if (cab + day) % 3]
    trips = pd.DataFrame([(cab, f"2024-01-0{day}") for cab, day in days], columns=["taxi", "time"])
    trips = trips.assign(lat=50.001, lon=10.001, end_lat=50.009, end_lon=10.009)
    trace = {"path": trips, "box": [10, 50, 10.01, 50.01], "keep_arrival_prob": [0, 1]}
    market = {"tasks": 2, "workers": 12, "trace": trace}
    time = {"epochs": 1, "slots_per_epoch": 4}
    scenario = mcs_sim.load_scenario(
        "trace", {"market": market, "time": time, "dropout.replay": True}
    )
    run = mcs_sim.run(scenario.with_values({"dropout.rate": 0.5}), policy="random")
    parts = absent_by_kind(run)
    assert parts.keys() == {ORDINARY, EITHER} and 0 < parts[ORDINARY] < 1 / 3
    assert sum(parts.values()) == pytest.approx(run.summary["absent"])


def test_the_summary_gives_both_parts(cli):
    sizes = ["--set=market.tasks=8", "--set=market.workers=45", "--policy=random"]
    usual, whole = (
        cli("run", "paper", *sizes, f"--set=dropout.rate={rate}", "--json").json["absent"]
        for rate in (0, 0.3)
    )
    words = " ".join(cli("run", "paper", *sizes, "--set=dropout.rate=0.3").out.split())
    assert f"{usual:.3f} of which ordinary absence" in words
    assert f"{whole - usual:.3f} of which added by the dropout settings" in words
