"""Workers who follow their own record, and one's own tasks among them."""

import numpy as np
import pandas as pd
import pytest

import mcs_sim

STEP = 0.001  # of latitude: 111.195 m
TRIPS = pd.DataFrame(
    [
        ("a", "08:20", 1, 2),
        ("a", "08:25", 2, 3),  # its second in that period
        ("a", "08:50", 400, 401),  # far outside the region
        ("b", "08:00", -1, -2),
        ("b", "08:31", 4, 5),
    ],
    columns=["vehicle", "clock", "north", "end_north"],
)
POINTS = pd.DataFrame(
    [("a", f"08:{minute:02}", minute / 5 - 5) for minute in (*range(30), *range(45, 60))]
    + [("b", f"08:{minute:02}", 5 - minute / 5) for minute in range(60)],
    columns=["vehicle", "clock", "north"],
)


def following(rows, **values):
    trace = pd.DataFrame(
        {"vehicle": rows["vehicle"], "time": "2024-05-01 " + rows["clock"] + ":00"}
    )
    for end in ("", "end_") if "end_north" in rows else ("",):
        trace[f"{end}latitude"], trace[f"{end}longitude"] = 50 + STEP * rows[f"{end}north"], 8.0
    settings = {"path": trace, "box": [7.99, 49.99, 8.01, 50.01], "period": "15min"}
    market = {"source": "trace", "tasks": 2, "workers": 2, "mobility": "trace"}
    values |= {"market": market, "market.trace": settings | {"keep_arrival_prob": [0, 1]}}
    return mcs_sim.run(
        mcs_sim.load_scenario("paper", {"time": {"epochs": 1, "slots_per_epoch": 5}, **values})
    )


def course(run, worker):
    """In each slot: whether it is present, and the steps north of its place and its trip's end."""
    rows = run.table("places", worker=worker).merge(run.table("presence"))
    assert np.allclose(rows[["x", "end_x"]], 0)
    return list(
        zip(rows["present"], *(rows[["y", "end_y"]] / 0.111195).round(6).to_numpy().T, strict=True)
    )


def test_workers_are_where_their_trips_say():
    run = following(TRIPS)
    assert course(run, "a") == [
        (False, 1, 2),
        (True, 1, 2),
        (False, 1, 2),
        (True, 400, 401),
        (False, 400, 401),
    ]
    assert course(run, "b") == [
        (True, -1, -2),
        (False, -1, -2),
        (True, 4, 5),
        (False, 4, 5),
        (True, -1, -2),
    ]
    assert mcs_sim.check(run).ok and any("start it over" in note for note in run.notes)


def test_workers_are_where_their_points_say():
    steps = [(True, -5, -2.2), (True, -2, 0.8), (False, -2, 0.8), (True, 4, 6.8)]
    assert course(following(POINTS, **{"market.trace.stop": "1h"}), "a")[:4] == steps


def test_ones_own_tasks_go_on_the_traces_map():
    tasks = pd.DataFrame({"task": ["near", "far"], "lon": 8.0, "lat": [50.002, 50.1]})
    run = following(
        TRIPS, **{"market.tables.tasks": tasks.assign(budget=99, demand=1, redundancy=0)}
    )
    assert list(run.table("tasks")["y"]) == pytest.approx([0.22239, 11.1195])
    assert any("1 of your 2 tasks lie outside" in note for note in run.notes)
