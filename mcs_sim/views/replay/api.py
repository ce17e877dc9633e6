"""`replay`, and the object that it returns."""

import html
import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mcs_sim.output.files import claim_files, write_file
from mcs_sim.record.folder import Run, open_run, run_files
from mcs_sim.views.pictures import workable_settings
from mcs_sim.views.replay import figures, listing
from mcs_sim.views.replay.animation import animate
from mcs_sim.views.replay.layout import Layout, lay_out
from mcs_sim.views.replay.listing import Filter
from mcs_sim.views.replay.map_figure import plot_map
from mcs_sim.views.replay.page import build_page
from mcs_sim.views.replay.pairing import labels, require_one_clock
from mcs_sim.views.replay.state import State, state_at
from mcs_sim.views.replay.timeline import Timeline

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]


def replay(run: Run | PathLike, beside: Run | PathLike | None = None) -> "Replay":
    """Look back at what happened in a run, from its record. Nothing is simulated.

    In Jupyter the result shows as an interactive page, which `to_html` saves. It also gives the
    `events` and `messages` as DataFrames, the `state` at any moment, and plots such as `plot_map`.

    Args:
        run: A `Run` or its folder.
        beside: A second run on the same clock, for the page, the GIF and `plot_slots`.

    Examples:
        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> replay = mcs_sim.replay(mcs_sim.run(small))
        >>> events = replay.events(task="t3", epoch=0, slot=0)
        >>> print(events["text"].iloc[-1])
        w37 delivers to t3 and is paid 44.65.
        >>> notes = replay.to_html("replay.html")
    """
    given = [run] if beside is None else [run, beside]
    timelines = [Timeline(each if isinstance(each, Run) else open_run(each)) for each in given]
    require_one_clock(timelines[0], timelines[-1])
    return Replay(timelines)


def _joined(blocks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Empty blocks are left out, since they would blur the columns' types."""
    first, *rest = blocks
    return pd.concat([rows for rows in (first, *rest) if len(rows)] or [first])


class Replay:
    """A run's timeline. In Jupyter it shows as the interactive page.

    `epoch` and `slot` count from 0, `slot` within its epoch. Times are simulated seconds.
    """

    def __init__(self, timelines: list[Timeline]) -> None:
        self._timelines, self._timeline = timelines, timelines[0]
        folders = (timeline.run.path for timeline in timelines)
        self._inputs = [file for folder in folders if folder for file in run_files(folder)]

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's tables, such as "slots"."""
        return self._timeline.run.table(name)

    def events(
        self,
        *,
        task: str | None = None,
        worker: str | None = None,
        epoch: int | None = None,
        slot: int | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> pd.DataFrame:
        """The events that pass every filter, in order. `text` says why an unmet task was short."""
        wanted = Filter(task, worker, epoch, slot, start, end)
        return _joined(listing.events(self._timeline, wanted))

    def messages(
        self,
        *,
        task: str | None = None,
        worker: str | None = None,
        epoch: int | None = None,
        slot: int | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> pd.DataFrame:
        """The messages that pass every filter, in order of time."""
        wanted = Filter(task, worker, epoch, slot, start, end)
        return _joined(listing.messages(self._timeline, wanted)).reset_index(drop=True)

    def state(
        self, time: float | None = None, *, epoch: int | None = None, slot: int | None = None
    ) -> State:
        """The tasks, workers and assignments at a time, or at the end of a slot, epoch or run."""
        return state_at(self._timeline, self._timeline.clock.moment(time, epoch, slot))

    def graph(
        self, time: float | None = None, *, epoch: int | None = None, slot: int | None = None
    ) -> "nx.Graph":
        """The assignment at that moment. Nodes are ("task", id) and ("worker", id)."""
        return self.state(time, epoch=epoch, slot=slot).graph()

    def plot_map(
        self,
        time: float | None = None,
        *,
        epoch: int | None = None,
        slot: int | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The map at that moment."""
        moment = self._timeline.clock.moment(time, epoch, slot)
        return plot_map(self._timeline, self._layout, moment, ax)

    def plot_slots(self, figure: str = "sw", *, ax: "Axes | None" = None) -> "Axes":
        """A metric of the `slots` table, slot by slot."""
        return figures.plot_slots(self._timelines, figure, ax)

    def plot_task(self, task: str, *, ax: "Axes | None" = None) -> "Axes":
        """A task's quality against its demand, slot by slot."""
        return figures.plot_task(self._timeline, task, ax)

    def plot_plan(self, epoch: int = 0, *, ax: "Axes | None" = None) -> "Axes":
        """The potential after each move of an epoch's planning."""
        return figures.plot_plan(self._timeline, epoch, ax)

    def to_html(
        self,
        path: PathLike,
        *,
        task: str | None = None,
        worker: str | None = None,
        epoch: int | None = None,
        slot: int | None = None,
        start: float | None = None,
        end: float | None = None,
        force: bool = False,
    ) -> list[str]:
        """Write the page, and return its notes on what it had to summarise.

        It opens on the story of `task` or `worker`. The other filters choose the slots to embed.
        """
        claim_files([Path(path)], force=force, inputs=self._inputs)
        page, notes = build_page(self._timelines, Filter(task, worker, epoch, slot, start, end))
        write_file(Path(path), page.encode())
        return notes

    def to_gif(
        self,
        path: PathLike,
        *,
        epoch: int | None = None,
        slot: int | None = None,
        start: float | None = None,
        end: float | None = None,
        force: bool = False,
    ) -> None:
        """Write an animation of the slots that pass every filter."""
        claim_files([Path(path)], force=force, inputs=self._inputs)
        numbers = self._timeline.clock.select(epoch, slot, start, end)
        with workable_settings():
            write_file(Path(path), animate(self._timelines, numbers))

    @cached_property
    def _layout(self) -> Layout:
        return lay_out(self._timeline)

    def _repr_html_(self) -> str:
        page, _ = build_page(self._timelines, Filter())
        return (
            '<iframe title="Replay" sandbox="allow-scripts" allow="fullscreen" '
            f'style="width: 100%; height: 760px; border: 0" srcdoc="{html.escape(page)}"></iframe>'
        )

    def __repr__(self) -> str:
        return f"Replay({' beside '.join(labels(self._timelines))}: {self._timeline.clock})"
