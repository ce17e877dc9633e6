"""`train`: GDRL's weights, from a seed."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.learning.replay_buffer import MOST_EDGES, MOST_TASKS, MOST_WORKERS, ReplayBuffer
from mcs_sim.learning.slots import first_slot
from mcs_sim.model.market import Ints
from mcs_sim.model.quality import welfare
from mcs_sim.output.files import claim_files, write_file
from mcs_sim.policies.draft import Draft, fill_greedily
from mcs_sim.policies.gdrl.episode import Episode
from mcs_sim.policies.gdrl.experience import experience_of, traits
from mcs_sim.policies.gdrl.network import Weights, initial_weights
from mcs_sim.policies.gdrl.weights import pack_weights
from mcs_sim.policies.protocol import SlotView
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.sources.files import input_files
from mcs_sim.views.learning_curve import plot_learning_curve
from mcs_sim.views.pictures import pictures

UPDATES = 2000
_BATCH, _CAPACITY, _UPDATES_AN_EPISODE, _CURVE_POINTS, _TEST_SLOTS = 32, 15_000, 4, 20, 3
# Far from the seeds that people run, so that those stay unseen.
_TRAINING_SEEDS = (2**40, 2**41)


def train(
    out: str | os.PathLike[str],
    scenario: ScenarioLike = "paper",
    *,
    seed: int = 1,
    updates: int = UPDATES,
    plot: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Train the neural network of the policy `gdrl`. It needs the `train` extra.

    It learns on small markets of the scenario's kind. The result is the learning curve: by
    `update`, the `share_of_greedy` in welfare on held-out slots of the scenario at its full size.

    Args:
        out: The file to save the weights in. Use it as the key `policies.gdrl.weights`.
        scenario: A synthetic market, or one from a trace.
        seed: Decides the first weights and the markets.
        updates: How many gradient steps to take.
        plot: A PNG file to draw the learning curve in.
        force: Replace those files if they exist.
        progress: A function that is called with the updates done and the updates in all.

    Examples:
        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> curve = mcs_sim.train("weights.npz", small, updates=4)  # far too few to learn from
        >>> trained = small.with_values({"policies.gdrl.weights": "weights.npz"})
        >>> mcs_sim.check(mcs_sim.run(trained, policy="gdrl")).ok
        True
    """
    from mcs_sim.learning.double_dqn import Learner

    read = [] if isinstance(scenario, Scenario) else [Path(scenario)]
    scenario = load_scenario(scenario)
    if updates < 1 or seed < 0:
        raise InputError("Training needs at least 1 update, and a seed of 0 or more.")
    if scenario.market.source == "tables":
        raise InputError(
            "Training draws markets of many sizes, so it needs a synthetic or trace one."
        )
    claim_files(
        map(Path, filter(None, (out, plot))), force=force, inputs=[*read, *input_files(scenario)]
    )
    rng = np.random.default_rng(seed)
    learner, buffer = Learner(initial_weights(rng), updates), ReplayBuffer(_CAPACITY, rng)
    held_out = [first_slot(scenario, _TRAINING_SEEDS[1] + number) for number in range(_TEST_SLOTS)]
    # Early points lie closer together, since most is learnt early.
    checkpoints = set(np.round(np.linspace(0, 1, _CURVE_POINTS + 1) ** 2 * updates).tolist())
    curve, markets = [], []
    for update in range(updates + 1):
        if update in checkpoints:
            curve.append((update, share_of_greedy(learner.weights, held_out)))
        if progress:
            progress(update, updates)
        if update < updates:
            if update % _UPDATES_AN_EPISODE == 0:
                exploration = max(0.1, 1 - 4 * update / updates)
                episode = _small_episode(scenario, rng)
                markets.append(traits(episode.draft.market))
                buffer.play(episode, learner.weights, exploration)
            learner.learn(buffer.sample(_BATCH))
    about = {"seed": seed, "updates": updates, "curve": curve, "experience": experience_of(markets)}
    write_file(Path(out), pack_weights(learner.weights, about))
    learning = pd.DataFrame(curve, columns=["update", "share_of_greedy"])
    if plot:
        kind = "pdf" if Path(plot).suffix.lower() == ".pdf" else "png"
        drawn = ((name, plot_learning_curve(learning).figure) for name in ["curve"])
        for _, content in pictures(drawn, [kind]):
            write_file(Path(plot), content)
    return learning


def _small_episode(scenario: Scenario, rng: np.random.Generator) -> Episode:
    for _ in range(200):
        tasks = int(rng.integers(4, MOST_TASKS + 1))
        workers = min(int(tasks * rng.uniform(1.5, 8)), MOST_WORKERS, scenario.market.workers)
        small = scenario.with_values({"market.tasks": tasks, "market.workers": workers})
        slot, present = first_slot(small, int(rng.integers(*_TRAINING_SEEDS)))
        episode = Episode(Draft(slot), present)
        if 0 < len(episode.pairs) <= MOST_EDGES:
            return episode
    raise InputError(
        "Small markets of this scenario have no pair to hire, so nothing can be learnt."
    )


def share_of_greedy(weights: Weights, slots: list[tuple[SlotView, Ints]]) -> float:
    learnt = greedy = 0.0
    for slot, present in slots:
        ours, theirs = Draft(slot), Draft(slot)
        Episode(ours, present).play(weights)
        fill_greedily(theirs, present)
        learnt += welfare(slot.market, np.array(ours.pairs, dtype=np.int64))
        greedy += welfare(slot.market, np.array(theirs.pairs, dtype=np.int64))
    if not greedy:
        raise InputError("No pair in this scenario adds welfare, so nothing can be learnt.")
    return learnt / greedy
