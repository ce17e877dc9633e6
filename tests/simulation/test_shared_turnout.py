"""The roster, and the keys that move all workers' chances together."""

import numpy as np
import pandas as pd
import pytest

import mcs_sim

CHANCES = np.linspace(0.5, 1, 200)
ROSTER = pd.DataFrame({"worker": [f"{n:04}" for n in range(200)], "arrival_prob": CHANCES})


def run(values):
    base = {"market": {"tasks": 1, "workers": 200, "roster": ROSTER}, "time.epochs": 2}
    return mcs_sim.run(mcs_sim.load_scenario("paper", base).with_values(values))


def turnout(values):
    return 1 - run(values).table("slots")["absent"].to_numpy()


def test_a_pool_of_any_size_is_of_the_rosters_kind():
    small, large = (
        run({"market.workers": n, "time.epochs": 1}).table("workers") for n in (20, 450)
    )
    assert large["worker"].is_unique and list(small["worker"]) == list(large["worker"][:20])
    for pool in (small, large):
        assert list(pool["arrival_prob"]) == [CHANCES[int(name[:4])] for name in pool["worker"]]
        assert pool["arrival_prob"].mean() == pytest.approx(0.75, abs=0.015)


def test_a_factor_on_arrival_prob_reaches_the_roster():
    found = run({"market.arrival_prob": "x0.5", "time.epochs": 1})
    assert found.table("workers")["arrival_prob"].mean() == pytest.approx(0.375)
    assert "does not use" not in " ".join(found.notes)


@pytest.mark.parametrize(("scale", "wanted"), [(0, 1), (2, 0.5), (9, 0)])
def test_the_scale_multiplies_no_shows_and_the_planner_can_be_told(scale, wanted):
    found = run({"dropout.scale": scale, "dropout.known": True})
    assert 1 - found.summary["absent"] == pytest.approx(wanted, abs=0.02)
    assert found.table("workers")["assumed_prob"].mean() == pytest.approx(wanted, abs=1e-6)
    assert ("dropout.scale above 4 " in " ".join(found.notes)) == (scale == 9)


def test_a_cycle_moves_absences_and_keeps_their_number():
    # Odds of 1 in 9 and 2 in 3 differ sixfold, and their chances average a quarter.
    assert turnout({"dropout.cycle": [1, 6]}).reshape(-1, 2).mean(axis=0) == pytest.approx(
        [0.9, 0.6], abs=0.02
    )


def test_swings_come_in_their_shares_and_last():
    found = turnout({"dropout.swings": [[0.2, 0.25], [0.8, 1]], "dropout.swing_slots": 4})
    is_bad = found < 0.5
    assert sorted(is_bad.reshape(-1, 4).sum(axis=1)) == [0, 0, 0, 0, 4]
    assert found[is_bad].mean() / found[~is_bad].mean() == pytest.approx(0.25, abs=0.03)
    assert found.mean() == pytest.approx(0.75, abs=0.02)
