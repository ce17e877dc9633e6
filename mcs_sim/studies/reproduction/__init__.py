"""`reproduce`: the paper's evaluation, and a verdict on each of its claims."""

import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.folder import read_manifest, versions
from mcs_sim.record.staging import refuse_overwrite, write_atomically
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.studies.machinery.executors import executor
from mcs_sim.studies.machinery.runner import Runner
from mcs_sim.studies.reproduction.claims import claims
from mcs_sim.studies.reproduction.runs import evaluate
from mcs_sim.views.reproduction.report import REPORT, report_files

_MANIFEST = "reproduction.json"


def reproduce(
    scenario: ScenarioLike = "paper",
    *,
    out: str | os.PathLike[str],
    seeds: int | None = None,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[int, int, str], None] | None = None,
) -> pd.DataFrame:
    """Write the figures, tables and report to `out`, and return the table of claims.

    It takes 100 seeds, or 3 on tiny markets if `quick`. The same call resumes. `progress` is also
    given the name of the part in hand. The columns that end in `_demand` are for baselines that
    stop hiring once a demand is met. The table's `attrs["notes"]` has the report's notes.
    """
    scenario, folder = load_scenario(scenario), Path(out)
    seeds = (3 if quick else 100) if seeds is None else seeds
    if seeds < 2:
        raise InputError("Verdicts rest on intervals, which need at least 2 seeds.")
    refuse_overwrite(folder, _MANIFEST, force=True)
    if (folder / _MANIFEST).exists() and not force:
        old = read_manifest(
            folder, _MANIFEST, "reproduction", 1, {"seeds": int, "quick": bool, "seed": int}
        )
        if (old["quick"], old["seed"]) != (quick, scenario.seed) or old["seeds"] > seeds:
            raise InputError(
                f"{folder} holds a {'quick' if old['quick'] else 'full'} reproduction with "
                f"{old['seeds']} seeds from {old['seed']}. Choose another folder, or pass --force."
            )
    about = {
        "format": 1,
        "seeds": seeds,
        "seed": scenario.seed,
        "quick": quick,
        "versions": versions(),
    }
    save_manifest = partial(
        write_atomically, folder / _MANIFEST, json.dumps(about, indent=2).encode()
    )

    with executor(jobs, scheduler) as execute:

        def runner_for(name: str) -> Runner:
            if not (folder / _MANIFEST).exists():
                save_manifest()

            def report(done: int, total: int) -> None:
                if done < total:  # a report stands only for runs that have all ended
                    (folder / REPORT).unlink(missing_ok=True)
                if progress:
                    progress(done, total, name)

            return Runner(execute, folder / "sweeps" / name, force=force, progress=report)

        evaluation = evaluate(scenario, seeds, quick, runner_for)
    verdicts, summary = claims(evaluation)
    for name, content in report_files(evaluation, verdicts, summary):
        write_atomically(folder / name, content)
    save_manifest()
    verdicts.attrs["notes"] = evaluation.notes
    return verdicts
