"""The `mcs-sim` command."""

import io
import logging
import sys

import typer

from mcs_sim.cli import evaluation, policies, replay, single, start, studies, trace
from mcs_sim.cli.options import tell
from mcs_sim.errors import InputError

app = typer.Typer(
    help="Simulate a dynamic mobile crowdsensing market.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    start.init,
    single.run,
    single.plan,
    single.check,
    replay.replay,
    trace.trace,
    studies.compare,
    studies.sweep,
    studies.breaking_point,
    studies.rerun,
    evaluation.privacy,
    evaluation.reproduce,
    policies.verify,
    policies.train,
):
    app.command()(command)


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
