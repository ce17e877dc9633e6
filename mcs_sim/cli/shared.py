"""The options that every study command takes, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import typer

from mcs_sim.cli import options
from mcs_sim.cli.help_pages import RUNNING
from mcs_sim.cli.options import Force, Json, Seed, Settings, output
from mcs_sim.errors import InputError

Result = TypeVar("Result")
Command: TypeAlias = Callable[..., None]


@dataclass(frozen=True, kw_only=True)
class Study:
    """The shared options as they were typed. A field here is a flag of every study command."""

    metrics: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]FILE.py:FUNCTION",
            help="A metric of your own, or one by name such as completion_p5. Repeatable.",
        ),
    ] = None
    settings: Settings = None
    seed: Seed = None
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Local processes; else one for each core.", rich_help_panel=RUNNING
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=RUNNING),
    ] = None
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Fail any run that takes longer.", rich_help_panel=RUNNING
        ),
    ] = None
    out: Annotated[Path | None, output("DIR", "Save tables and plots here.")] = None
    force: Force = False
    as_json: Json = False

    def ask(
        self, question: Callable[..., Result], scenario: str, /, *more: Any, **named: Any
    ) -> Result:
        """Call a study's function with these options and the command's own, showing progress."""
        resolved = options.scenario_from(scenario, self.settings, self.seed)
        shared = {
            "metrics": _metrics_from(self.metrics),
            "jobs": self.jobs,
            "scheduler": self.scheduler,
            "time_limit": self.time_limit,
            "out": self.out,
        }
        given = {name: value for name, value in shared.items() if value is not None}
        with options.working("Runs") as progress:
            return question(resolved, *more, **given, **named, force=self.force, progress=progress)


def study_command(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the fields of `Study` as flags, and pass them as its first argument.

    Typer reads flags from a signature, and has no way of its own to share a set of them.
    """
    shared = [p for p in inspect.signature(Study).parameters.values() if p.name not in without]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(**typed: Any) -> None:
            command(Study(**{each.name: typed.pop(each.name) for each in shared}), **typed)

        _, *own = inspect.signature(command).parameters.values()
        flags = [*own, *shared]
        vars(with_flags)["__signature__"] = inspect.Signature(flags)
        with_flags.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return with_flags

    return decorate


def _metrics_from(given: list[str] | None) -> dict[str, str] | None:
    metrics: dict[str, str] = {}
    for item in (item.strip() for text in given or () for item in text.split(",")):
        name, _, where = item.rpartition("=")
        if (name := name.strip() or where.rpartition(":")[2]) in metrics:
            raise InputError(f"Two metrics are called '{name}'. Name one, as in mine={where}.")
        metrics[name] = where.strip()
    return metrics or None
