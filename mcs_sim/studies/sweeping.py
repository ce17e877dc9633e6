"""`sweep` and `rerun`."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.folder import Run
from mcs_sim.record.staging import write_atomically
from mcs_sim.record.study_results import Sweep
from mcs_sim.record.sweep_folder import MANIFEST, SweepFolder
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.settings import validate
from mcs_sim.simulation.clock import Progress
from mcs_sim.simulation.running import run
from mcs_sim.studies.machinery.contenders import Policies, contenders
from mcs_sim.studies.machinery.executors import executor
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.resuming import changed_input, same_figures
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.views.style import render
from mcs_sim.views.sweep_plots import standard_plots


def sweep(
    scenario: ScenarioLike = "paper",
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    policies: Policies | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """Run every combination of the values in `vary`, the policies and the seeds.

    What is not given comes from the scenario's `[sweep]` table. With `out`, runs are saved as they
    finish, and the same call resumes. A run that fails has its `error` in the results, whose index
    is the row to give `rerun`.
    """
    scenario = load_scenario(scenario)
    table = scenario.sweep
    if policies is None:
        policies = [scenario.policy] if table.policies is None else table.policies
    axes = table.vary if vary is None else vary
    grid = make_grid(scenario, axes, contenders(policies), table.seeds if seeds is None else seeds)
    with executor(jobs, scheduler) as execute:
        runner = Runner(execute, out, force=force, progress=progress)
        result = runner.complete(grid)
    if (whole := runner.write_tables()) and whole.path:
        # The folder may hold more runs, and `rerun` counts its rows.
        rows = {cell.name: row for row, (cell, _) in enumerate(SweepFolder(whole.path).finished())}
        result.results.index = pd.Index([rows[cell.name] for cell in grid.cells()])
        for name, figure in standard_plots(whole):
            safe_name = re.sub(r"[^\w-]", "_", name)[:100]
            write_atomically(whole.path / "plots" / f"{safe_name}.png", render(figure))
    return result


def rerun(
    folder: str | os.PathLike[str],
    row: int,
    *,
    out: str | os.PathLike[str] | None = None,
    policy: PolicyLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run one row of a sweep's results again, this time with all its tables.

    `policy` is needed only if the sweep was given it as a Python class or object.
    """
    stored = SweepFolder(Path(folder))
    manifest = stored.manifest()
    cell, outcome = stored.cell_of_row(row)
    entry = manifest["policies"][cell.policy]
    policy = policy or entry["name"]
    if policy is None:
        raise InputError(
            f"Policy '{cell.policy}' was a Python object. Pass it again as the policy."
        )
    if change := changed_input(manifest):
        raise InputError(f"Row {row} cannot be repeated: {change}.")
    scenario = validate(manifest["scenario"], MANIFEST).with_values(cell.point)
    result = run(scenario, policy=policy, seed=cell.seed, out=out, force=force, progress=progress)
    if "figures" in outcome and not same_figures(
        outcome, {"figures": result.summary | result.risks}
    ):
        result.notes.append(f"These figures differ from row {row}'s: the code has changed since.")
    return result
