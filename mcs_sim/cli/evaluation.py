"""The commands that put the paper to the test."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import (
    Force,
    Jobs,
    Json,
    Out,
    ScenarioName,
    Scheduler,
    Seed,
    Seeds,
    Settings,
    TimeLimit,
)


def privacy(
    scenario: ScenarioName,
    seeds: Seeds = 5,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    out: Out = None,
    settings: Settings = None,
    seed: Seed = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Attack the workers' reports in each privacy mode. Exit 1 if the audit fails."""
    from mcs_sim.views.privacy import privacy_summary

    resolved = options.scenario_from(scenario, settings, seed)
    with options.working("Attacks and runs") as progress:
        study = mcs_sim.study_privacy(
            resolved,
            seeds=seeds,
            jobs=jobs,
            time_limit=time_limit,
            out=out,
            force=force,
            progress=progress,
        )
    options.tell_notes(study.notes)
    if as_json:
        by_mode: dict[str, Any] = {row.pop("mode"): row for row in options.records(study.table)}
        for name in ("attacks", "spent", "audit"):
            for row in options.records(getattr(study, name)):
                by_mode[row.pop("mode")].setdefault(name, []).append(row)
        options.show_json(by_mode)
    else:
        options.show(privacy_summary(study))
        options.show(
            f"Tables and plots: {out}" if out else "Add --out DIR to save the tables and plots."
        )
    raise typer.Exit(0 if study.audit["passed"].all() else 1)


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the report and its runs here.")],
    scenario: ScenarioName = "paper",
    seeds: Annotated[
        int | None, typer.Option(help="How many seeds; else 100, or 3 if quick.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Tiny markets, to see that it runs.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    settings: Settings = None,
    seed: Seed = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make the paper's figures and tables, and judge its claims. The same command resumes."""
    from mcs_sim.views.reproduction.verdicts import claims_table

    resolved = options.scenario_from(scenario, settings, seed)
    with options.working("Runs") as progress:
        claims = mcs_sim.reproduce(
            resolved,
            out=out,
            seeds=seeds,
            quick=quick,
            jobs=jobs,
            scheduler=scheduler,
            time_limit=time_limit,
            force=force,
            progress=progress,
        )
    report, notes = str(out / "report.html"), claims.attrs["notes"]
    if as_json:
        options.show_json({"report": report, "claims": options.records(claims), "notes": notes})
    else:
        options.show(claims_table(claims, quick=quick))
        options.show(f"Report: {report}")
    options.tell_notes(notes)  # last, since the table is longer than a screen
