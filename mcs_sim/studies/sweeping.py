"""`sweep` and `rerun`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mcs_sim.digests import file_digest
from mcs_sim.driving.provenance import PACKAGE, market_made_from
from mcs_sim.driving.running import run_and_note
from mcs_sim.driving.stepping import resolve
from mcs_sim.errors import InputError
from mcs_sim.policies.registry import PolicyLike
from mcs_sim.record.folder import Run
from mcs_sim.record.study_results import Sweep
from mcs_sim.record.sweep_folder import SweepFolder, as_a_whole
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.references import references
from mcs_sim.simulation.clock import Progress
from mcs_sim.sources.files import input_files
from mcs_sim.studies.machinery.contenders import Policies, contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.metrics import Metrics, own_metrics
from mcs_sim.studies.machinery.points import Points, listed_points
from mcs_sim.studies.machinery.resuming import difference, same_figures
from mcs_sim.studies.machinery.runner import studying
from mcs_sim.views.sweep_plots import standard_plots


def sweep(
    scenario: ScenarioLike = "paper",
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    points: Points | None = None,
    policies: Policies | None = None,
    metrics: Metrics = None,
    seeds: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """Run every combination of some settings, policies and seeds.

    The result has three DataFrames. `results` has a row for each run, and its index is the row to
    give `rerun`. `intervals` has each metric's mean over the seeds, with its 95% interval.
    `failures` has the runs that ended in an `error`.

    What you leave out comes from the scenario's `[sweep]` table.

    Args:
        scenario: A TOML file, the name of a bundled scenario, or a `Scenario`.
        vary: The values to try, by their dotted key.
        points: Settings that need not form a grid: dicts, a DataFrame or a CSV file.
        policies: Names, classes or objects, or a dict of them by label.
        metrics: Metrics of your own, by name. Each is a function from a `Run` to a number.
        seeds: How many seeds, counting up from the scenario's.
        jobs: How many processes to use. By default, one for each core.
        scheduler: The address of a Dask cluster to run on instead.
        time_limit: A run fails if it takes more seconds than this.
        out: A folder to save runs in as they finish. The same call then resumes.
        html: A file to write the result in, as a web page. It has all the runs in `out`.
        force: Discard a different sweep that is in `out`.
        progress: A function that is called with the runs done and the runs in all.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> sweep = mcs_sim.sweep(short, {"dropout.rate": [0, 0.5]}, seeds=2, jobs=1)
        >>> sweep.results[["dropout.rate", "seed", "completion"]].round(2)
           dropout.rate  seed  completion
        0           0.0     1        1.00
        1           0.0     2        1.00
        2           0.5     1        0.79
        3           0.5     2        0.62
    """
    scenario = load_scenario(scenario)
    table = scenario.sweep
    if policies is None:
        policies = [scenario.policy] if table.policies is None else table.policies
    if vary is None and points is None:
        vary, points = table.vary, table.points
    grid = make_grid(
        scenario,
        vary or {},
        contenders(policies),
        table.seeds if seeds is None else seeds,
        own_metrics(metrics, table.metrics),
        [{}] if points is None else listed_points(points),
    )
    with studying("sweep", jobs, scheduler, time_limit, progress, out, html, force) as runner:
        if isinstance(points, str | os.PathLike):
            runner.spare(Path(points))
        result = as_a_whole(runner.attempt(grid), grid.setup)
        if (whole := runner.save(result, standard_plots)) and whole.path:
            result = replace(result, setup=whole.setup)  # which finds a file that has moved
            # The folder may hold more runs, and `rerun` counts its rows.
            finished = enumerate(SweepFolder(whole.path).finished())
            rows = {cell.name: row for row, (cell, _) in finished}
            result.results.index = pd.Index([rows[cell.name] for cell in runner.grid.cells()])
    return result


def rerun(
    folder: str | os.PathLike[str],
    row: int,
    *,
    out: str | os.PathLike[str] | None = None,
    policy: PolicyLike | None = None,
    values: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Repeat one run of a saved sweep, this time with all its tables, to check or replay it.

    A folder stores no Python object. If the sweep was given its policy as one, pass it again as
    `policy`, and a model or a DataFrame by its key in `values`.

    Args:
        folder: The sweep's `out`.
        row: The run's index in the sweep's `results`, from 0.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> sweep = mcs_sim.sweep(short, seeds=3, jobs=1, out="runs/seeds")
        >>> worst = sweep.results["sw"].idxmin()
        >>> mcs_sim.rerun("runs/seeds", worst).scenario.seed
        1
    """
    stored = SweepFolder(Path(folder))
    setup, (cell, outcome) = stored.setup(), stored.cell_of_row(row)
    name = setup.policies[cell.policy]
    if policy is None and name is None:
        raise InputError(
            f"Policy '{cell.policy}' was a Python object. Pass it again as the policy."
        )
    scenario = load_scenario(setup.scenario_at(cell.point), values)
    made_from = outcome.get("made_from", {})
    change = difference(made_from, market_made_from(scenario), cell.policy)
    weights = [Path(path) for _, path in references(scenario, "policies.gdrl.weights")]
    for file in (*input_files(scenario), *(weights if name == "gdrl" else ())):
        if file_digest(file) not in setup.inputs.values():
            change = f"the input file {file} has changed"
    if change:
        raise InputError(f"Row {row} cannot be repeated: {change}.")
    policy = policy or setup.located(name or "")

    def caution(result: Run) -> list[str]:
        fresh = {"figures": result.summary | result.risks}
        if "figures" not in outcome or same_figures(outcome, fresh):
            return []
        own = {key: entry for key, entry in result.manifest["made_from"].items() if key != PACKAGE}
        reason = difference(made_from, own, cell.policy) or "the code has changed since"
        return [f"These metrics differ from row {row}'s: {reason}."]

    return run_and_note(*resolve(scenario, policy, cell.seed), out, force, False, progress, caution)
