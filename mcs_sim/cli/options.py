"""The arguments that commands share, and how commands talk to the terminal."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console, RenderableType

from mcs_sim.errors import InputError
from mcs_sim.views.text import plain

if TYPE_CHECKING:
    import pandas as pd

    from mcs_sim.record.checker import CheckReport
    from mcs_sim.record.folder import Run
    from mcs_sim.scenario.settings import Scenario

_MOST_NOTES = 8  # a study can have one for every seed

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled scenario such as paper."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="Use this seed instead of the scenario's.")]
PolicyName = Annotated[str | None, typer.Option(help="Use this policy instead of the scenario's.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seeds = Annotated[int, typer.Option(help="How many seeds, counting up from the scenario's.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save tables and plots here.")]
Jobs = Annotated[int | None, typer.Option(help="Local processes; else one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Fail any run that takes longer.")
]
OwnMetrics = Annotated[
    list[str] | None,
    typer.Option(
        "--metrics", metavar="[NAME=]FILE.py:FUNCTION", help="A figure of your own. Repeatable."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result.")]


def scenario_from(name: str, settings: list[str] | None, seed: int | None) -> "Scenario":
    from mcs_sim.scenario.arguments import parse_settings
    from mcs_sim.scenario.loading import load_scenario

    values = parse_settings(settings or [])
    return load_scenario(name, values if seed is None else {**values, "seed": seed})


def metrics_from(given: list[str] | None) -> dict[str, str] | None:
    metrics: dict[str, str] = {}
    for item in (item.strip() for text in given or () for item in text.split(",")):
        name, _, where = item.rpartition("=")
        if (name := name.strip() or where.rpartition(":")[2]) in metrics:
            raise InputError(f"Two metrics are called '{name}'. Name one, as in mine={where}.")
        metrics[name] = where.strip()
    return metrics or None


def show(content: RenderableType) -> None:
    if isinstance(content, str):  # unwrapped, so that a path can be copied
        Console(soft_wrap=True).print(plain(content))
    else:
        Console().print(content)


def show_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def records(frame: "pd.DataFrame") -> list[dict[Any, Any]]:
    """A table's rows for JSON, with null for what is missing or infinite."""
    finite = frame.notna() & ~frame.isin([math.inf, -math.inf])
    return frame.astype(object).where(finite, None).to_dict("records")


def show_run(run: "Run", out: Path | None, as_json: bool) -> None:
    from mcs_sim.views.terminal import run_summary

    tell_notes(run.notes)
    if as_json:
        show_json(run.summary)
    else:
        show(run_summary(run))
        show(f"Run folder: {out}" if out else "Not saved. Add --out DIR to keep the tables.")


def finish_with(report: "CheckReport", as_json: bool) -> None:
    from mcs_sim.views.terminal import check_summary

    if as_json:
        show_json({"ok": report.ok, "rules": records(report.rules)})
    else:
        show(check_summary(report))
    raise typer.Exit(0 if report.ok else 1)


def tell(message: object, style: str = "") -> None:
    Console(stderr=True, soft_wrap=True).print(plain(message, style))


def tell_notes(notes: Iterable[str]) -> None:
    for note in islice(notes, _MOST_NOTES):
        tell(f"Note: {note}", "yellow")


@contextmanager
def working(label: str) -> Iterator[Callable[..., None]]:
    """Show progress on standard error, and say so if the solver has to be compiled first."""
    from rich.progress import MofNCompleteColumn, Progress

    from mcs_sim.solvers.best_response import on_compile

    console = Console(stderr=True)
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    notice = "Compiling the solver. This takes some seconds, and only the first time."
    # Whatever a user's policy prints must not end up in the JSON on standard output.
    with (
        bar,
        on_compile(lambda: console.print(notice, soft_wrap=True)),
        redirect_stdout(sys.stderr),
    ):
        task = bar.add_task(label, total=None)
        yield lambda done, total, part=label: bar.update(
            task, completed=done, total=total, description=part
        )
