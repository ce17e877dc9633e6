"""`run`: one simulation, from a scenario to its record."""

import os

from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.folder import Run
from mcs_sim.record.writer import TableWriter
from mcs_sim.scenario.loading import ScenarioLike
from mcs_sim.simulation.clock import Progress
from mcs_sim.simulation.results import Ingredients, saving
from mcs_sim.simulation.stepping import resolve, simulation_into
from mcs_sim.sources.files import input_files
from mcs_sim.usercode.code import Code


def run(
    scenario: ScenarioLike = "paper",
    *,
    policy: PolicyLike | Code | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    jsonl: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario. Its tables stream to the folder `out`, or else stay in memory.

    `jsonl` writes the messages as JSON Lines too. `progress` is called with the slots done and the
    slots in all.
    """
    scenario, source = resolve(scenario, policy, seed)
    with saving(out, force=force, jsonl=jsonl, inputs=input_files(scenario)) as folder:
        writer = None if folder is None else TableWriter(folder.shelf)
        done = simulation_into(writer, Ingredients.of(scenario), source).finish(progress=progress)
        if folder is None or writer is None:
            return done
        writer.flush()
        return folder.save(done.manifest)
