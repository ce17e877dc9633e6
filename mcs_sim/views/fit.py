"""A log beside the simulation that was fitted to it, as a table and as a picture."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from mcs_sim.record.fit_result import FIGURES, Fit
from mcs_sim.views.style import COLOURS, axes, new_figure
from mcs_sim.views.text import plain, table

_MOST_SLOTS = 400


def fit_summary(result: Fit) -> RenderableType:
    rows = []
    for row in result.figures.to_dict("records"):
        label, form, _ = FIGURES[row["figure"]]
        log, fitted, low, high, scenario = (
            "–" if math.isnan(row[name]) else format(row[name], form)
            for name in ("log", "fitted", "low", "high", "scenario")
        )
        name = label.removeprefix("the ").capitalize() + " (missed)" * row["missed"]
        rows.append([name, log, f"{fitted} ({low} to {high})" if fitted != "–" else "–", scenario])
    method = (
        "Fitted: the mean and range of simulations on the log's own bookings. Scenario: runs of "
        "the file, which books every worker in every slot."
    )
    headers = ["Figure", "Log", "Fitted", "Scenario"]
    return Group(plain(result.answer), table(headers, rows, [1, 2, 3]), plain(method))


def fit_plots(result: Fit) -> Iterator[tuple[str, Any]]:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    figure = new_figure(10, 6.5)
    course, slots, workers, absences = map(axes, figure.subplots(2, 2).flat)
    ranks = np.linspace(0, 1, 401)
    for sample, label, colour, width in (
        (result.logged, "the log", "#333333", 1.8),
        (result.simulated, "one simulation", COLOURS[1], 1.1),
    ):
        style: dict[str, Any] = {"label": label, "color": colour, "linewidth": width}
        course.plot(sample.slots[:_MOST_SLOTS], **style)
        slots.plot(ranks, np.quantile(sample.slots, ranks), **style)
        workers.plot(ranks, np.quantile(sample.workers, ranks), **style)
        longer = sample.absences[:0:-1].cumsum()[::-1] / max(sample.absences.sum(), 1)
        absences.plot(np.arange(len(longer)) + 1, longer, marker="." * (len(longer) < 30), **style)
    came = "share who came"
    course.set(title="Slot by slot (bad ones are drawn anew)", xlabel="slot", ylabel=came)
    slots.set(title="The worst slots", xlabel="slots, worst first", ylabel=came)
    workers.set(title="The workers", xlabel="workers, worst first", ylabel="share of bookings kept")
    absences.set(
        title="Streaks", xlabel="bookings missed in a row", ylabel="absences this long or longer"
    )
    if result.logged.absences.any():
        absences.set_yscale("log")
    for axis in (course.yaxis, slots.xaxis, slots.yaxis, workers.xaxis, workers.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    absences.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    absences.xaxis.set_major_locator(MaxNLocator(integer=True))
    slots.legend(frameon=False, loc="lower right")
    yield "fit", figure
