"""The commands that put the paper to the test."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import ScenarioName, Seeds, output
from mcs_sim.cli.shared import Study, study_command


@study_command(without=("metrics", "scheduler"))
def privacy(
    study: Study,
    scenario: ScenarioName,
    seeds: Seeds = 5,
) -> None:
    """Attack the workers' reports in each privacy mode.

    Exits with 1 if the audit finds that the reports reveal more than they promise.
    """
    from mcs_sim.views.privacy import privacy_summary

    result = study.ask(mcs_sim.study_privacy, scenario, seeds=seeds)
    options.tell_notes(result.notes)
    if study.as_json:
        by_mode: dict[str, Any] = {row.pop("mode"): row for row in options.records(result.table)}
        for name in ("attacks", "spent", "audit"):
            for row in options.records(getattr(result, name)):
                by_mode[row.pop("mode")].setdefault(name, []).append(row)
        for row in options.records(result.frontier):
            by_mode[row["mode"]].setdefault("frontier", []).append(row)
        options.show_json(by_mode)
    else:
        options.show(privacy_summary(result))
        options.show(
            f"Tables and plots: {study.out}"
            if study.out
            else "Add --out DIR to save the tables and plots."
        )
    raise typer.Exit(0 if result.audit["passed"].all() else 1)


@study_command(without=("metrics", "out"))
def reproduce(
    study: Study,
    out: Annotated[Path, output("DIR", "Write the report and its runs here.")],
    scenario: ScenarioName = "paper",
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many seeds; else 100, or 3 if quick.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Tiny markets, to see that it runs.")
    ] = False,
) -> None:
    """Make the paper's plots and tables, and judge its claims.

    The same command resumes a reproduction that was stopped.
    """
    from mcs_sim.views.reproduction.verdicts import claims_table

    claims = study.ask(mcs_sim.reproduce, scenario, out=out, seeds=seeds, quick=quick)
    report, notes = str(out / "report.html"), claims.attrs["notes"]
    if study.as_json:
        options.show_json({"report": report, "claims": options.records(claims), "notes": notes})
    else:
        options.show(claims_table(claims, quick=quick))
        options.show(f"Report: {report}")
    options.tell_notes(notes)  # last, since the table is longer than a screen
