from pathlib import Path

import pandas as pd
import pytest

import mcs_sim
from mcs_sim.studies.breaking import Search, locate


def find(curve, meets, first, last, width=0.05, whole=False):
    def measure(values):
        return pd.DataFrame(
            [{"mean": curve(v), "low": curve(v) - width, "high": curve(v) + width} for v in values]
        )

    return locate(Search(measure, meets, whole), first, last, "x", "goal")


@pytest.mark.parametrize(
    ("curve", "meets", "words"),
    [
        (lambda x: 1 - x, lambda y: y >= 0.7, "up to"),
        (lambda x: 1 - x, lambda y: y <= 0.7, "from"),
        (lambda x: x, lambda y: y >= 0.3, "from"),
        (lambda x: x, lambda y: y <= 0.3, "up to"),
    ],
)
def test_a_line_crosses_where_algebra_says(curve, meets, words):
    answer, value, low, high = find(curve, meets, 0, 1)
    assert (value, low, high) == pytest.approx((0.3, 0.25, 0.35), abs=1 / 256)
    assert meets(curve(value)) and low <= 0.25 and high >= 0.35 and f"holds {words} x" in answer


def test_whole_numbers_are_found_exactly():
    assert find(lambda n: n / 1000, lambda y: y >= 0.4325, 10, 900, 0.01, whole=True)[1:] == (
        433,
        422,
        443,
    )


def test_plain_answers_without_a_single_clear_crossing():
    assert find(lambda x: 1, lambda y: y >= 0.5, 0, 1) == (
        "No crossing: goal holds at every value of x tried from 0 to 1.",
        None,
        None,
        None,
    )
    assert "at no value" in (answer := find(lambda x: 0.48, lambda y: y >= 0.5, 0, 1)[0])
    assert "more seeds" in answer
    assert find(lambda x: 1 - x, lambda y: y >= 0.97, 0, 1)[2] is None
    assert "2 times" in find(lambda x: abs(x - 0.5), lambda y: y >= 0.2, 0, 1)[0]


def test_a_search_that_finds_nothing_says_which_way_to_look(small):
    for curve, meets, words in [
        (lambda x: 1 / x, lambda y: y >= 2, "x = 1, so try lower values."),
        (lambda x: 1 / x, lambda y: y <= 0, "x = 9, so try higher values."),
        (lambda x: -abs(x - 4), lambda y: y >= 1, "nearest at x = 4."),
    ]:
        assert find(curve, meets, 1, 9)[0].endswith(words)
    brief = small.with_values({"time": {"epochs": 1, "slots_per_epoch": 1}})
    for between, is_told in [((45, 46), True), ((44, 45), False)]:
        found = mcs_sim.breaking_point(
            brief, "market.workers", between, metric="sw", at_least=1e9, seeds=2, jobs=1
        )
        assert any("Nothing below the scenario's own" in n for n in found.notes) == is_told


def test_the_search_recovers_a_known_dropout_rate(tables):
    """Each task has one sure worker of its own, so completion is 1 − rate."""
    each = range(30)
    scenario = tables(
        {"privacy.mode": "none", "time.epochs": 1},
        tasks="task,budget,demand,redundancy\n" + "\n".join(f"{n},9,1,0" for n in each),
        workers="worker,arrival_prob\n" + "\n".join(f"{n},1" for n in each),
        pairs="task,worker,quality,payment,cost\n" + "\n".join(f"{n},{n},5,1,0" for n in each),
    )
    found = mcs_sim.breaking_point(scenario, "dropout.rate", (0, 1), at_least=0.7, seeds=4, jobs=1)
    assert found.low <= 0.3 <= found.high and found.value == pytest.approx(0.3, abs=0.04)


def test_the_command_finds_the_fewest_workers(cli):
    size = ("--set", "market.tasks=5", "--set", "time.epochs=1", "--set", "time.slots_per_epoch=3")
    search = (
        "--key",
        "market.workers",
        "--between",
        "5,40",
        "--at-least",
        0.8,
        "--seeds",
        2,
        "--jobs",
        1,
    )
    found = cli("breaking-point", "paper", *size, *search, "--out", "b", "--json").json
    curve = {point["value"]: point["mean"] for point in found["curve"]}
    assert curve[found["value"] - 1] < 0.8 <= curve[found["value"]]
    assert Path("b/plots/breaking-point.png").exists()
    assert "--at-least or --at-most" in cli("breaking-point", "paper", *search[:4]).err


def test_a_policys_whole_number_option_is_searched_in_whole_numbers(small):
    found = mcs_sim.breaking_point(
        small, "policies.osm.quota", (1, 4), policy="osm", at_least=0.5, seeds=2, jobs=1
    )
    assert list(found.curve["value"]) == [1, 2, 3, 4]
