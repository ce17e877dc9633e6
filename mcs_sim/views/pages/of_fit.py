"""The description of `fit`: a log beside the simulations that were fitted to it."""

import math
from dataclasses import replace

from mcs_sim.record.fit_result import FIGURES, Fit
from mcs_sim.views.pages.content import Chart, Page, Picture, Section, Table, key_of, ranged

_METHOD = (
    "Fitted: the mean and range of simulations on the log's own bookings. Scenario: the mean of "
    "runs of the file, which books its whole pool in every slot."
)


def fit_page(result: Fit) -> Page:
    curves, measures = result.curves, []
    for name, rows in curves.groupby("curve", sort=False):
        form, scale = ("{:.0f}%", 100) if name in ("slots", "workers") else ("{:.0f}", 1)
        measures.append(ranged(f"log.{name}", rows, form, scale))
    source = replace(key_of(rows["source"]), label="Source")
    rank = key_of(rows["rank"].rename("log.rank"))
    chart = Chart("along", "From the worst to the best", rank.name, series="source", joined=True)
    section = Section([source, rank], measures, [chart], tables=[_table(result)])
    caption = "The band is the range of the simulations."
    picture = Picture("fit", section, [chart], [each.name for each in measures], caption)
    return Page("fit", result.answer, _METHOD, None, result.notes, [section], [picture])


def _table(result: Fit) -> Table:
    rows = []
    for row in result.figures.to_dict("records"):
        label, form, _ = FIGURES[row["figure"]]
        log, fitted, low, high, scenario = (
            "–" if math.isnan(row[name]) else format(row[name], form)
            for name in ("log", "fitted", "low", "high", "scenario")
        )
        name = label.removeprefix("the ").capitalize() + " (missed)" * row["missed"]
        rows.append([name, log, f"{fitted} ({low} to {high})" if fitted != "–" else "–", scenario])
    return Table("", ["Figure", "Log", "Fitted", "Scenario"], rows)
