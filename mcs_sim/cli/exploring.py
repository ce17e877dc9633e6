"""The `explore` command."""

import threading
from typing import Annotated

import typer

from mcs_sim.cli import options
from mcs_sim.cli.help_pages import RUNNING
from mcs_sim.cli.options import ScenarioName, Seed, Seeds, Settings
from mcs_sim.cli.studies import PolicyNames


def explore(
    scenario: ScenarioName,
    slider: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW,HIGH", help="One more slider, and its ends. Repeatable."),
    ] = None,
    policies: PolicyNames = None,
    seeds: Seeds = 10,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    settings: Settings = None,
    seed: Seed = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Runs at a time; else one for each core, up to 4.",
            rich_help_panel=RUNNING,
        ),
    ] = None,
) -> None:
    """Move sliders on a live page, and see what happens.

    The first line printed is the page's address, which works on this machine only. Ctrl-C stops it.
    """
    import webbrowser

    from mcs_sim.scenario.arguments import parse_levers
    from mcs_sim.studies.exploring.questions import Explorer
    from mcs_sim.studies.exploring.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        options.tell_notes(explorer.notes)
        options.tell("The page is live at that address. Press Ctrl-C to stop.")
        if not no_browser:  # in a thread, since some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with options.working("Setting up"):
        resolved = options.scenario_from(scenario, settings, seed)
        explorer = Explorer(resolved, parse_levers(slider or [], "--slider"), policies, seeds)
    serve(explorer, port, jobs, announce)
