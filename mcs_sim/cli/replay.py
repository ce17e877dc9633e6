"""The `replay` command."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import Force, Json
from mcs_sim.cli.single import RunFolder
from mcs_sim.errors import InputError


def replay(
    folder: RunFolder,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a web page.")] = None,
    gif: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an animation.")] = None,
    beside: Annotated[
        Path | None, typer.Option(metavar="RUN_DIR", help="A second run for the page or the GIF.")
    ] = None,
    task: Annotated[str | None, typer.Option(metavar="ID", help="Only this task.")] = None,
    worker: Annotated[str | None, typer.Option(metavar="ID", help="Only this worker.")] = None,
    epoch: Annotated[int | None, typer.Option(help="Only this epoch, counted from 0.")] = None,
    slot: Annotated[int | None, typer.Option(help="Only this slot of an epoch, from 0.")] = None,
    start: Annotated[
        float | None, typer.Option("--from", metavar="SECONDS", help="Nothing before this time.")
    ] = None,
    end: Annotated[
        float | None, typer.Option("--to", metavar="SECONDS", help="Nothing after this time.")
    ] = None,
    messages: Annotated[
        bool, typer.Option("--messages", help="List messages instead of events.")
    ] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List a run's events, or replay it as a web page or a GIF."""
    from mcs_sim.output.files import claim_files
    from mcs_sim.record.folder import run_files

    files = {kind: path for kind, path in (("html", html), ("gif", gif)) if path}
    if beside and not files:
        raise InputError("Two runs go side by side in a page or a GIF. Add --html or --gif.")
    if messages and files:
        raise InputError("--messages is for the terminal. Drop it, or drop --html and --gif.")
    if gif and not html and (task, worker) != (None, None):
        raise InputError("A GIF shows the whole market. Drop --task and --worker.")
    inputs = [*run_files(folder), *(run_files(beside) if beside else ())]
    claim_files(files.values(), force=force, inputs=inputs)
    during: dict[str, Any] = {"epoch": epoch, "slot": slot, "start": start, "end": end}
    if not files:
        _list(folder, {"task": task, "worker": worker, **during}, messages, as_json)
        return
    timeline = mcs_sim.replay(folder, beside)
    notes = timeline.to_html(html, task=task, worker=worker, force=force, **during) if html else []
    if gif:
        timeline.to_gif(gif, force=force, **during)
    options.tell_notes(notes)
    if as_json:
        options.show_json({**{kind: str(path) for kind, path in files.items()}, "notes": notes})
        return
    for path in files.values():
        options.show(f"Wrote {path} ({path.stat().st_size / 1e6:.2f} MB).")


def _list(folder: Path, filters: dict[str, Any], messages: bool, as_json: bool) -> None:
    """Each block of slots is printed as soon as it is read, so a long run starts at once."""
    from mcs_sim.views.replay import listing
    from mcs_sim.views.replay.timeline import Timeline

    timeline = Timeline(mcs_sim.open_run(folder))
    message_lines = partial(listing.message_lines, timeline=timeline)
    name, select, header, lines = (
        ("messages", listing.messages, listing.MESSAGE_HEADER, message_lines)
        if messages
        else ("events", listing.events, listing.EVENT_HEADER, listing.event_lines)
    )
    started = False
    for rows in select(timeline, listing.Filter(**filters)):
        if rows.empty:
            continue
        if as_json:
            records = map(json.dumps, options.records(rows.reset_index(drop=messages)))
            sys.stdout.write((",\n" if started else f'{{"{name}": [\n') + ",\n".join(records))
        else:
            sys.stdout.write("" if started else f"{header}\n")
            sys.stdout.writelines(f"{line}\n" for line in lines(rows))
        sys.stdout.flush()
        started = True
    if as_json:
        print("\n]}" if started else json.dumps({name: []}))
    elif not started:
        options.tell(f"No {name} pass these filters.")
