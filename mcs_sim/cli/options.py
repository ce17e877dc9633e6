"""The arguments that commands share, and how commands talk to the terminal."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console, RenderableType

from mcs_sim.cli.help_pages import OUTPUT, SCENARIO
from mcs_sim.views.text import plain

if TYPE_CHECKING:
    import pandas as pd

    from mcs_sim.record.checker import CheckReport
    from mcs_sim.record.folder import Run
    from mcs_sim.record.showing import Shown
    from mcs_sim.scenario.settings import Scenario

_MOST_NOTES = 8  # a study can have one for every seed

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `mcs-sim scenarios`."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key. Repeatable.",
        rich_help_panel=SCENARIO,
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Use this seed instead of the scenario's.", rich_help_panel=SCENARIO
    ),
]
PolicyName = Annotated[
    str | None, typer.Option(metavar="NAME", help="Use this policy instead of the scenario's.")
]
Seeds = Annotated[
    int, typer.Option(metavar="N", help="How many seeds, counting up from the scenario's.")
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace an earlier result.", rich_help_panel=OUTPUT)
]
Json = Annotated[
    bool,
    typer.Option(
        "--json", help="Print one JSON document and nothing else.", rich_help_panel=OUTPUT
    ),
]


def output(metavar: str, meaning: str) -> Any:
    """An option that names a file or a folder to write."""
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=OUTPUT)


Html = Annotated[Path | None, output("FILE", "Write the answer and its charts as a web page.")]


Latex = Annotated[Path | None, output("FILE", "Write the main metrics as a LaTeX table.")]


def show_result(result: "Shown") -> None:
    """A study's tables, and then its answer."""
    from mcs_sim.views.forms.terminal import summary
    from mcs_sim.views.pages.api import describe

    page = describe(result)
    show(summary(page))
    show(page.answer)


def show_page(file: Path | None, noun: str = "Page") -> None:
    if file and file.exists():
        show(f"{noun}: {file}")


def scenario_from(name: str, settings: list[str] | None, seed: int | None) -> "Scenario":
    from mcs_sim.scenario.arguments import parse_settings
    from mcs_sim.scenario.loading import load_scenario

    values = parse_settings(settings or [])
    return load_scenario(name, values if seed is None else {**values, "seed": seed})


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
        on_compile(cache(lambda: console.print(notice, soft_wrap=True))),  # say it once
        redirect_stdout(sys.stderr),
    ):
        task = bar.add_task(label, total=None)
        yield lambda done, total, part=label: bar.update(
            task, completed=done, total=total, description=part
        )
