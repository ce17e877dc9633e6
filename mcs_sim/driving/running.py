"""`run`: one simulation, from a scenario to its record."""

import os
from collections.abc import Callable

from mcs_sim.driving.results import Ingredients, saving
from mcs_sim.driving.stepping import files_read_by, resolve, simulation_into
from mcs_sim.policies.registry import Found, PolicyLike
from mcs_sim.record.folder import Run
from mcs_sim.record.writer import TableWriter
from mcs_sim.scenario.loading import ScenarioLike
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.clock import Progress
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
    """Simulate a scenario from its start to its end. To stop on the way, use `Simulation`.

    Args:
        scenario: A TOML file, the name of a bundled scenario, or a `Scenario`.
        policy: Replaces the scenario's: a name, a class, an object or `"my_file.py:MyPolicy"`.
        seed: Replaces the scenario's. The same seed gives the same market and the same luck.
        out: A folder to save the run in, as it goes. Without one, its tables stay in memory.
        force: Replace an earlier run in `out`.
        jsonl: Save the messages as JSON Lines too.
        progress: A function that is called with the slots done and the slots in all.

    Examples:
        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> run = mcs_sim.run(small, policy="greedy", seed=2)
        >>> round(run.summary["sw"])  # social welfare, as a mean over the slots
        2669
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
