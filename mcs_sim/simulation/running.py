"""`run`: one simulation, from a scenario to its record."""

import os
from collections.abc import Callable

from mcs_sim.policies.registry import Found, PolicyLike
from mcs_sim.record.folder import Run
from mcs_sim.record.writer import TableWriter
from mcs_sim.scenario.loading import ScenarioLike
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.simulation.results import Ingredients, saving
from mcs_sim.simulation.stepping import files_read_by, resolve, simulation_into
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
    return run_and_note(*resolve(scenario, policy, seed), out, force, jsonl, progress, lambda _: [])


def run_and_note(
    scenario: Scenario,
    policy: Found,
    out: str | os.PathLike[str] | None,
    force: bool,
    jsonl: bool,
    progress: Progress | None,
    more_notes: Callable[[Run], list[str]],
) -> Run:
    with saving(out, force=force, jsonl=jsonl, inputs=input_files(scenario)) as folder:
        writer = None if folder is None else TableWriter(folder.shelf)
        simulation = simulation_into(writer, Ingredients.of(scenario), policy)
        if folder is not None:
            folder.output.spare(files_read_by(simulation))
        done = simulation.finish(progress=progress)
        done.notes.extend(more_notes(done))
        if folder is None or writer is None:
            return done
        writer.flush()
        return folder.save(done.manifest)
