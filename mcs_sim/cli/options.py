"""The arguments that commands share, and how commands talk to the terminal."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console, RenderableType

from mcs_sim.views.text import plain

if TYPE_CHECKING:
    from mcs_sim.scenario.settings import Scenario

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
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result.")]


def scenario_from(name: str, settings: list[str] | None, seed: int | None) -> "Scenario":
    from mcs_sim.scenario.loading import load_scenario, parse_settings

    values = parse_settings(settings or [])
    return load_scenario(name, values if seed is None else {**values, "seed": seed})


def show(content: RenderableType) -> None:
    if isinstance(content, str):  # unwrapped, so that a path can be copied
        Console(soft_wrap=True).print(plain(content))
    else:
        Console().print(content)


def show_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def tell(message: object, style: str = "") -> None:
    Console(stderr=True, soft_wrap=True).print(plain(message, style))


def tell_notes(notes: Iterable[str]) -> None:
    for note in notes:
        tell(f"Note: {note}", "yellow")


@contextmanager
def working(label: str) -> Iterator[Callable[[int, int], None]]:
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
        yield lambda done, total: bar.update(task, completed=done, total=total)
