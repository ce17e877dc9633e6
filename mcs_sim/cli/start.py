"""The command that writes a scenario to start from."""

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
