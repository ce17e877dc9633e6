"""The replay as an animated GIF: each slot at its check-in, and at its end."""

import io
import textwrap
from collections.abc import Sequence

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.views.replay.clock import Moment
from mcs_sim.views.replay.figures import plot_slots
from mcs_sim.views.replay.jobs import NEVER, jobs_of
from mcs_sim.views.replay.layout import lay_out
from mcs_sim.views.replay.map_figure import plot_map
from mcs_sim.views.replay.pairing import labels
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.style import literal, new_figure

MOST_SLOTS = 120
_FRAME_MS = {"check-in": 600, "end": 900}


def animate(timelines: Sequence[Timeline], numbers: list[int]) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    if not 0 < len(numbers) <= MOST_SLOTS:
        raise InputError(
            f"A GIF holds 1 to {MOST_SLOTS} slots, and {len(numbers):,} were chosen. Choose them "
            "with --epoch, or with --from and --to."
        )
    count, clock = len(timelines), timelines[0].clock
    # Places are fixed, so that nothing jumps from frame to frame.
    figure = new_figure(6.8 * count, 7.4)
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    maps = [figure.add_axes(((n + 0.02) / count, 0.335, 0.65 / count, 0.595)) for n in range(count)]
    chart = figure.add_axes((0.13 / count, 0.065, 1 - 0.16 / count, 0.14))
    cursor = plot_slots(timelines, "completion", chart).axvline(0, color="black", linewidth=1.2)
    chart.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9)
    layouts, frames = [lay_out(timeline) for timeline in timelines], []
    for number in numbers:
        epoch, slot = clock.locate(number)
        cursor.set_xdata([number, number])
        for phase in _FRAME_MS:
            for timeline, layout, name, ax in zip(
                timelines, layouts, labels(timelines), maps, strict=True
            ):
                ax.clear()
                moment = clock.end_of(number) if phase == "end" else _checked_in(timeline, number)
                plot_map(timeline, layout, moment, ax)
                name = literal(textwrap.shorten(name, 75, placeholder=" …"))
                title = f"{name}\nEpoch {epoch}, slot {slot}, at its {phase}"
                ax.set_title("")
                ax.set_title(title, loc="left", fontsize=11)
            canvas.draw()  # type: ignore[no-untyped-call]
            pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
            frames.append(
                Image.fromarray(pixels).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
            )
    content, durations = io.BytesIO(), list(_FRAME_MS.values()) * len(numbers)
    frames[0].save(
        content, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    return content.getvalue()


def _checked_in(timeline: Timeline, number: int) -> Moment:
    """The moment when the platform knows who came, and has recruited nobody yet."""
    time, events = timeline.scenario.time, timeline.slot_events(number)
    # Contracts that failed are logged together, as the check-in's replies come back.
    steps = jobs_of(timeline, number)["written_off"]
    failed = events.where(steps[steps < NEVER]).of_kind("no-show", "refuse")
    due = number * time.slot_s + time.check_in_s
    return Moment(number, max([due, *failed["time"]]))
