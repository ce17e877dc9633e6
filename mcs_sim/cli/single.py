"""The commands that deal with one run."""

from pathlib import Path
from typing import Annotated

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.help_pages import OUTPUT
from mcs_sim.cli.options import Force, Json, PolicyName, ScenarioName, Seed, Settings, output
from mcs_sim.driving.importing import import_simulator
from mcs_sim.errors import InputError

RunFolder = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder that `run` wrote.")]


def run(
    scenario: ScenarioName,
    policy: PolicyName = None,
    out: Annotated[Path | None, output("DIR", "Save the run here.")] = None,
    settings: Settings = None,
    seed: Seed = None,
    jsonl: Annotated[
        bool,
        typer.Option("--jsonl", help="Save messages as JSON Lines too.", rich_help_panel=OUTPUT),
    ] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Simulate a scenario and print its summary."""
    resolved = options.scenario_from(scenario, settings, seed)
    import_simulator()
    with options.working("Slots") as progress:
        result = mcs_sim.run(
            resolved, policy=policy, out=out, force=force, jsonl=jsonl, progress=progress
        )
    options.show_run(result, out, as_json)


def plan(
    scenario: ScenarioName,
    policy: PolicyName = None,
    bound: Annotated[bool, typer.Option("--bound", help="Prove how good a plan can be.")] = False,
    settings: Settings = None,
    seed: Seed = None,
    csv: Annotated[
        Path | None, output("FILE", "Write the roster here, with each team's risk.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Plan the first epoch, and say why any task has no team."""
    from mcs_sim.output.files import claim_files, write_file
    from mcs_sim.record.spreadsheet import to_csv
    from mcs_sim.sources.files import input_files
    from mcs_sim.views.terminal import plan_summary

    resolved = options.scenario_from(scenario, settings, seed)
    if csv and csv.suffix.lower() != ".csv":
        raise InputError(f"A roster's name ends in .csv, and {csv} does not.")
    claim_files([csv] if csv else [], force=force, inputs=input_files(resolved))
    with options.working("Planning"):
        report = mcs_sim.plan(resolved, policy=policy, bound=bound)
    if csv:
        write_file(csv, to_csv(report.roster))
    options.tell_notes(report.notes)
    if as_json:
        options.show_json({k: v for k, v in vars(report).items() if k not in ("tasks", "roster")})
    else:
        options.show(plan_summary(report))
        if csv:
            options.show(f"Roster: {csv}")


def check(folder: RunFolder, as_json: Json = False) -> None:
    """Check a saved run's rules and metrics against its tables.

    Exits with 1 if any check fails.
    """
    options.finish_with(mcs_sim.check(folder), as_json)
