import gc
import weakref

import pytest

import mcs_sim
from mcs_sim.driving import garbage

SMALL = {"market.tasks": 4, "market.workers": 20, "time.epochs": 1}


def test_the_collector_waits_within_a_slot_and_is_left_as_it_was_even_after_an_error():
    usual, seen = gc.get_threshold(), []

    def failing(sim):
        yield sim.env.timeout(1)
        seen.append(gc.get_threshold()[0])
        raise RuntimeError("on purpose")

    sim = mcs_sim.Simulation(mcs_sim.load_scenario("paper", SMALL))
    sim.process(failing)
    with pytest.raises(Exception, match="on purpose"):
        sim.step()
    assert seen[0] > usual[0] and gc.get_threshold() == usual


def test_a_large_world_is_freed_before_the_next_is_made(monkeypatch):
    monkeypatch.setattr(garbage, "_PAIRS_BETWEEN_COLLECTIONS", 50)
    scenario = mcs_sim.load_scenario("paper", SMALL)
    sim = mcs_sim.Simulation(scenario)
    gc.collect()  # which makes it old, as a long run does
    env = weakref.ref(sim.env)
    del sim
    assert env() is not None
    mcs_sim.Simulation(scenario)
    assert env() is None
