"""The `mcs-sim` command."""

import io
import logging
import sys
from typing import Annotated

import typer

from mcs_sim import __version__
from mcs_sim.cli import (
    dropout,
    evaluation,
    exploring,
    listing,
    policies,
    replay,
    single,
    start,
    studies,
    trace,
)
from mcs_sim.cli.help_pages import CommandPage, FrontPage
from mcs_sim.cli.options import tell
from mcs_sim.cli.shared import Command
from mcs_sim.errors import InputError

app = typer.Typer(
    cls=FrontPage,
    help="Simulate a dynamic mobile crowdsensing market.",
    epilog="Start with: mcs-sim run paper\n\nFor a command's options: mcs-sim COMMAND -h",
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"mcs-sim {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def _add(purpose: str, *commands: Command) -> None:
    for command in commands:
        app.command(cls=CommandPage, rich_help_panel=purpose)(command)


_add("Set up a scenario", listing.scenarios, start.init, start.fit, trace.trace)
_add("Run it once, and look inside", single.run, single.plan, replay.replay, single.check)
_add(
    "Answer a question with many runs",
    exploring.explore,
    studies.compare,
    studies.sweep,
    dropout.hotspots,
    dropout.remedy,
    dropout.backtest,
    studies.breaking_point,
    studies.rerun,
)
_add("Choose or write a policy", listing.policies, policies.verify, policies.train)
_add("Test the iParts paper", evaluation.reproduce, evaluation.privacy)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"Note: {record.getMessage()}", "yellow")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy code page lacks Greek
    logger, notes = logging.getLogger("mcs_sim"), _Notes()
    logger.addHandler(notes)
    try:
        # A glob is ours to expand, as it is when a shell passes it on in quotes.
        app(arguments, prog_name="mcs-sim", windows_expand_args=False)
    except (InputError, OSError) as error:
        tell(f"Error: {error}", "red")
        sys.exit(2)
    except MemoryError:
        tell("Error: out of memory. Set market.reach_km, or use fewer tasks or workers.", "red")
        sys.exit(2)
    finally:
        logger.removeHandler(notes)
