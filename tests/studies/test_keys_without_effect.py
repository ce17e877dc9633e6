"""A varied key that changes nothing gets a note, in every study, and no other key does."""

import re

import pytest

import mcs_sim

RADIUS, RATE = "dropout.outages.radius_km", "dropout.rate"
QUICKLY = {"seeds": 2, "jobs": 1}


@pytest.fixture(scope="module")
def tiny():
    sizes = {"market": {"tasks": 4, "workers": 20}, "time": {"epochs": 1, "slots_per_epoch": 2}}
    return mcs_sim.load_scenario("paper", sizes)


def named(result):
    return re.findall(r"Varying (\S+) had no effect", " ".join(result.notes))


@pytest.mark.parametrize(
    ("vary", "idle"),
    [
        ({RADIUS: [0.5, 2], RATE: [0, 0.5]}, [RADIUS]),
        ({RADIUS: [0.1, 2], "dropout.outages.chance": [0, 1]}, []),  # it acts at some points
        (
            {"messaging.retries": [0, 3], "time.slot_s": [900, 7777.7]},
            ["messaging.retries", "time.slot_s"],
        ),
        ({"messaging.task_power_w": [6, [7, 8]]}, []),  # it moves only the energy
        ({RADIUS: [1]}, []),
    ],
    ids=str,
)
def test_a_sweep_names_just_the_keys_that_change_nothing(tiny, vary, idle):
    assert named(mcs_sim.sweep(tiny, vary, **QUICKLY)) == idle


def test_points_that_are_no_grid(tiny):
    def with_points(key, values):
        points = [{RADIUS: radius, key: v} for radius, v in zip((1, 2), values, strict=True)]
        return named(mcs_sim.sweep(tiny, points=points, **QUICKLY))

    assert with_points("messaging.retries", (0, 1)) == [RADIUS, "messaging.retries"]
    assert with_points(RATE, (0, 0.5)) == []  # either might be the cause


def test_a_users_own_timing_does_not_hide_it_and_the_folder_keeps_it(tiny, tmp_path):
    metrics = {"deciding": lambda run: run.summary["rt_ms"]}
    result = mcs_sim.sweep(tiny, {RADIUS: [1, 2]}, metrics=metrics, out=tmp_path, **QUICKLY)
    assert named(result) == named(mcs_sim.open_sweep(tmp_path)) == [RADIUS]
    assert result.notes[0].endswith("did differ: deciding.")


def test_the_searches_name_it_too(tiny):
    assert named(mcs_sim.breaking_point(tiny, RADIUS, (1, 2), at_least=0.5, **QUICKLY)) == [RADIUS]
    levers = {RADIUS: (1, 2), "market.workers": (10, 30)}
    assert named(mcs_sim.remedy(tiny, levers, at_least=0.9, trials=12, **QUICKLY)) == [RADIUS]
