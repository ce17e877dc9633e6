import json
import sys

import numpy as np
import pytest

import mcs_sim
from mcs_sim import Draft, InputError
from mcs_sim.learning.replay_buffer import ReplayBuffer
from mcs_sim.learning.slots import first_slot
from mcs_sim.learning.training import share_of_greedy
from mcs_sim.policies.gdrl import network
from mcs_sim.policies.gdrl.episode import Episode
from mcs_sim.policies.gdrl.weights import SHIPPED, load_weights


@pytest.mark.parametrize(("tasks", "workers"), [(20, 40), (40, 160), (90, 600)])
def test_shipped_weights_match_greedy_on_unseen_sizes_and_untrained_ones_do_not(tasks, workers):
    scenario = mcs_sim.load_scenario("paper", {"market": {"tasks": tasks, "workers": workers}})
    slots = [first_slot(scenario, seed) for seed in (1, 2)]
    assert share_of_greedy(load_weights(SHIPPED), slots) >= 0.97
    with np.load(SHIPPED) as archive:
        seed = json.loads(archive["about"].item())["seed"]
    assert share_of_greedy(network.initial_weights(np.random.default_rng(seed)), slots) < 0.8


@pytest.mark.parametrize(
    ("market", "outside"),
    [
        ({"tasks": 30, "workers": 150}, False),
        ({"tasks": 5, "workers": 100}, True),
        ({"tasks": 10, "workers": 50, "budget": 1000}, True),
        ({"tasks": 10, "workers": 50, "redundancy": 0.8}, True),
        ({"tasks": 10, "workers": 50, "cost_per_km": 4}, True),
    ],
)
def test_a_market_unlike_those_of_training_gives_one_note_in_a_study(market, outside):
    values = {"market": market, "time": {"epochs": 1, "slots_per_epoch": 2}}
    notes = mcs_sim.compare(mcs_sim.load_scenario("paper", values), "gdrl", seeds=3, jobs=1).notes
    assert ["trained on" in note for note in notes] == [True] * outside


def test_numpy_and_jax_agree_and_padding_changes_nothing(small):
    from mcs_sim.learning.double_dqn import JAX, jax

    slot, present = first_slot(small, 1)
    weights, episode = load_weights(SHIPPED), Episode(Draft(slot), present)
    plain = network.encode(network.NUMPY, weights, episode.graph())
    buffer = ReplayBuffer(9, np.random.default_rng(0))
    buffer.play(episode, weights, 0)
    padded = jax.jit(lambda graph: network.encode(JAX, weights, graph))(buffer.steps[0].graph)
    assert np.allclose(padded[: len(plain)], plain, atol=1e-4)


def test_a_pairs_embedding_hears_from_its_neighbours(small):
    slot, present = first_slot(small, 1)
    graph, weights = Episode(Draft(slot), present).graph(), load_weights(SHIPPED)
    edges = graph.edges.copy()
    edges[1] += 1  # another pair of the first pair's task
    before, after = (
        network.encode(network.NUMPY, weights, g) for g in (graph, graph._replace(edges=edges))
    )
    assert not np.allclose(before[0], after[0], atol=1e-6)


def test_training_learns_and_its_weights_run(cli):
    size = ("--set", "market.tasks=10", "--set", "market.workers=50")
    curve = cli("train", *size, "--updates", 200, "--plot", "curve.png", "--json").json["curve"]
    assert curve[0]["share_of_greedy"] < 0.8 and curve[-1]["share_of_greedy"] > 0.9
    assert (
        cli(
            "run", "paper", *size, "--policy", "gdrl", "--set", "policies.gdrl.weights=gdrl.npz"
        ).code
        == 0
    )
    richer = ("--set", "policies.gdrl.weights=gdrl.npz", "--set", "market.budget=900")
    assert "payments a budget" in cli("run", "paper", *size, "--policy", "gdrl", *richer).err
    assert "exists already" in cli("train").err


@pytest.mark.parametrize(
    ("package", "module", "use"),
    [
        ("jax", "double_dqn", lambda: mcs_sim.train("unused.npz")),
        ("gymnasium", "environment", lambda: __import__("mcs_sim.learning.environment")),
        ("distributed", "none", lambda: mcs_sim.sweep(scheduler="tcp://127.0.0.1:1")),
    ],
)
def test_a_missing_extra_names_its_install_command(monkeypatch, package, module, use):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"mcs_sim.learning.{module}", raising=False)
    with pytest.raises(InputError, match=rf'needs {package}.*pip install "\.\[\w+\]"'):
        use()
