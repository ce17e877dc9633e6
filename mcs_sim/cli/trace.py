"""The command that shows what a trace holds."""

from typing import Annotated

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import Json, Settings


def trace(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A file, a folder or a quoted glob of them.")
    ],
    period: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH", help="Count presence in periods of this length, such as 6h."
        ),
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Show what a file of trips or GPS points holds."""
    from mcs_sim.scenario.arguments import parse_settings
    from mcs_sim.views.trace import trace_summary

    values = parse_settings(settings or [])
    if period is not None:
        values["market.trace.period"] = period
    report = mcs_sim.trace(path, values)
    options.tell_notes(report.summary["notes"])
    if as_json:
        options.show_json(report.summary)
    else:
        options.show(trace_summary(report))
        options.show("For a scenario that suits it: mcs-sim init city.toml --from PATH")
