"""The commands that write a scenario to start from."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import Force, Json, Settings


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    trace: Annotated[
        str | None,
        typer.Option("--from", metavar="TRACE", help="Fit it to this file, folder or quoted glob."),
    ] = None,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a scenario file to start from, or fit one to a trace."""
    from mcs_sim.scenario.arguments import parse_settings

    values = parse_settings(settings or [])
    with nullcontext() if trace is None else options.working("Fitting"):
        written = mcs_sim.init(path, force=force, trace=trace, values=values)
    if as_json:
        options.show_json({"path": str(written)})
        return
    if trace is not None:
        options.show(written.read_text(encoding="utf-8"))
    options.show(f"Wrote {written}. Edit it, then: mcs-sim run {written} --out runs/first")


def fit(
    log: Annotated[
        Path,
        typer.Argument(help="A table of worker, time, showed_up and, optionally, booked."),
    ],
    out: Annotated[Path, options.output("FILE", "The scenario to write. Two files go beside it.")],
    period: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Make a slot this long, such as 1d."),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Where the work was, if the times are in UTC."),
    ] = None,
    date_order: Annotated[
        str, typer.Option(metavar="ORDER", help="day-first, month-first or year-first.")
    ] = "auto",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a scenario with the dropout of your attendance log."""
    with options.working("Fitting"):
        result = mcs_sim.fit(
            log, out, period=period, timezone=timezone, date_order=date_order, force=force
        )
    for note in result.notes:
        options.tell(f"Note: {note}", "yellow")
    if as_json:
        files = {"path": str(result.path), "picture": str(result.picture)}
        figures = options.records(result.figures)
        options.show_json(
            {"answer": result.answer, "figures": figures, "notes": result.notes} | files
        )
        return
    options.show_result(result)
    options.show(f"Picture: {result.picture}")
    options.show(f"Wrote {out}. For 20% more no-shows: mcs-sim run {out} --set dropout.scale=1.2")
