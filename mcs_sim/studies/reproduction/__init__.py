"""`reproduce`: the paper's evaluation, and a verdict on each of its claims."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.output.folder import Kind, claim
from mcs_sim.record.folder import read_manifest, versions
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.sources.files import input_files
from mcs_sim.studies.machinery.executors import executor
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.studies.reproduction.claims import claims
from mcs_sim.studies.reproduction.runs import evaluate
from mcs_sim.views.pictures import workable_settings
from mcs_sim.views.reproduction.report import REPORT, report_files

_MANIFEST = "reproduction.json"
_REPRODUCTION = Kind(_MANIFEST, (REPORT,), resumes=True)


def reproduce(
    scenario: ScenarioLike = "paper",
    *,
    out: str | os.PathLike[str],
    seeds: int | None = None,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    force: bool = False,
    progress: Callable[[int, int, str], None] | None = None,
) -> pd.DataFrame:
    """Remake the paper's plots and tables, and judge each of its claims.

    The result has a row for each `claim`, with its `verdict`. The columns that end in `_demand` are
    for baselines that stop hiring once a task's demand is met. Its `attrs["notes"]` has the
    report's notes.

    The arguments that are not listed here are those of `sweep`.

    Args:
        out: The folder for `report.html` and its runs. The same call resumes.
        seeds: How many seeds. By default 100, or 3 if `quick`.
        quick: Use tiny markets, only to see that it runs. Do not cite those verdicts.
        progress: A function that is called with the runs done, the runs in all, and the name of
            the part in hand.

    Examples:
        >>> claims = mcs_sim.reproduce(out="runs/paper", quick=True, seeds=2, jobs=1)
        >>> claims.set_index("claim")["verdict"]["A worker's payment always covers its cost."]
        'holds'
    """
    scenario, folder = load_scenario(scenario), Path(out)
    seeds = (3 if quick else 100) if seeds is None else seeds
    if seeds < 2:
        raise InputError("Verdicts rest on intervals, which need at least 2 seeds.")
    about = {"format": 2, "seeds": seeds, "seed": scenario.seed, "quick": quick}
    about |= {"versions": versions()}  # type: ignore[dict-item]
    with ExitStack() as stack:
        inputs = input_files(scenario)
        output = stack.enter_context(claim(folder, _REPRODUCTION, force=force, inputs=inputs))
        if output.earlier and not force:
            _refuse_another(folder, scenario.seed, seeds, quick)
        execute = stack.enter_context(executor(jobs, scheduler, time_limit))

        def runner_for(name: str) -> Runner:
            if not (folder / _MANIFEST).exists():
                output.replace(about, {})

            def report(done: int, total: int) -> None:
                # A report stands only for runs that have all ended.
                if done < total and (folder / REPORT).exists():
                    output.replace(about, {})
                if progress:
                    progress(done, total, name)

            runner = Runner(execute, folder / "sweeps" / name, force=force, progress=report)
            return stack.enter_context(runner)

        evaluation = evaluate(scenario, seeds, quick, runner_for)
        verdicts, summary = claims(evaluation)
        output.replace(about, {})
        with workable_settings():
            output.add(report_files(evaluation, verdicts, summary))
    verdicts.attrs["notes"] = evaluation.notes
    return verdicts


def _refuse_another(folder: Path, seed: int, seeds: int, quick: bool) -> None:
    sections = {"seeds": int, "quick": bool, "seed": int}
    old = read_manifest(folder, _MANIFEST, "reproduction", 2, sections)
    if (old["quick"], old["seed"]) != (quick, seed) or old["seeds"] > seeds:
        raise InputError(
            f"{folder} holds a {'quick' if old['quick'] else 'full'} reproduction with "
            f"{old['seeds']} seeds from {old['seed']}. Choose another folder, or pass --force."
        )
