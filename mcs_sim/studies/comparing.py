"""`compare`: policies on common seeds."""

import os
from dataclasses import replace
from pathlib import Path

from mcs_sim.errors import InputError, suggest
from mcs_sim.record.folder import versions
from mcs_sim.record.published import BASELINES
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.staging import refuse_overwrite, staged, write_json
from mcs_sim.record.statistics import METRICS, intervals, paired_differences
from mcs_sim.record.study_results import Comparison, Sweep
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.hindsight import hindsight_bound
from mcs_sim.studies.machinery.contenders import Policies, contenders
from mcs_sim.studies.machinery.executors import executor
from mcs_sim.studies.machinery.grid import Grid, make_grid
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.views.comparison import plot_comparison
from mcs_sim.views.style import render

PAPER_POLICIES = ("iparts", *BASELINES)
_MANIFEST = "compare.json"
_FILES = ("results.parquet", "results.csv", "means.csv", "differences.csv", "welfare-messages.png")


def compare(
    scenario: ScenarioLike = "paper",
    policies: Policies = PAPER_POLICIES,
    *,
    seeds: int = 10,
    reference: str | None = None,
    bound: bool = False,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run each policy on the same markets, reports and arrivals.

    `policies` are names, classes or objects, or a dict of them by label. Differences are from the
    `reference`, by default the first. `bound` adds `sw_bound`, the most that any policy could have
    had in hindsight, and each policy's `share_of_bound`.
    """
    scenario, entered = load_scenario(scenario), contenders(policies)
    labels = [contender.label for contender in entered]
    reference = labels[0] if reference is None else reference
    if reference not in labels:
        raise InputError(
            f"The reference '{reference}' is not compared. {suggest(reference, labels)}"
        )
    if out is not None:
        refuse_overwrite(Path(out), _MANIFEST, force=force)
    grid = make_grid(scenario, {}, entered, seeds)
    with executor(jobs, None) as execute:
        done = Runner(execute, None, progress=progress).complete(grid)
        refuse_failures(done)
        runs, metrics = done.results.drop(columns="error"), list(METRICS)
        if bound:
            runs["sw_bound"] = _hindsight(grid, Runner(execute, None, progress=progress))
            runs["share_of_bound"] = runs["sw"] / runs["sw_bound"]
            metrics += ["sw_bound", "share_of_bound"]
    means = intervals(runs, ["policy"], metrics)
    result = Comparison(
        runs, means, paired_differences(runs, reference, (), metrics), reference, done.notes
    )
    if out is not None:
        about = {"format": 1, "policies": labels, "reference": reference, "seeds": list(grid.seeds)}
        about |= {"scenario": scenario.model_dump(mode="json"), "versions": versions()}
        with staged(Path(out), _MANIFEST, _FILES, force=force) as draft:
            tables = map(to_csv, (runs, means, result.differences))
            contents = (
                runs.to_parquet(index=False),
                *tables,
                render(plot_comparison(result).figure),
            )
            for name, content in zip(_FILES, contents, strict=True):
                (draft / name).write_bytes(content)
            write_json(draft / _MANIFEST, about)
    return result


def _hindsight(grid: Grid, runner: Runner) -> list[float]:
    """A bound for each of the grid's runs. Policies with the same privacy mode share theirs."""
    modes = {c.label: c.make(grid.scenario)[0].privacy.mode for c in grid.contenders}
    stand_ins = {
        modes[c.label]: replace(c, label=modes[c.label], probe=hindsight_bound)
        for c in grid.contenders
    }
    done = runner.complete(replace(grid, contenders=list(stand_ins.values())))
    refuse_failures(done)
    bounds = done.results.set_index(["policy", "seed"])["sw_bound"]
    return [bounds[modes[cell.policy], cell.seed] for cell in grid.cells()]


def refuse_failures(done: Sweep) -> None:
    """Means over only the runs that survived would flatter a policy."""
    for failure in done.failures.to_dict("records"):
        point = "".join(f", {key}={failure[key]}" for key in done.keys)
        raise InputError(
            f"Policy '{failure['policy']}' failed with seed {failure['seed']}{point}: "
            f"{failure['error']}\nRun it alone with that seed to see where."
        )
