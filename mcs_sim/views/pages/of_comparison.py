"""The page of `compare`."""

from dataclasses import replace

import pandas as pd

from mcs_sim.record.setup import Setup
from mcs_sim.record.study_results import Comparison
from mcs_sim.views.comparison import REGRET_IS, REGRETS, over_the_run
from mcs_sim.views.labels import quantity
from mcs_sim.views.pages.commands import described
from mcs_sim.views.pages.content import (
    MOST_POINTS,
    Chart,
    Page,
    Replay,
    Section,
    cut_short,
    key_of,
    measure_of,
)
from mcs_sim.views.pages.findings import sentence, standing
from mcs_sim.views.pages.points import Points, by_seed

METHOD = (
    "Numbers are means over the seeds, with 95% intervals. Differences are taken seed by seed, so "
    "they can be clear where intervals overlap."
)


def comparison_page(result: Comparison, setup: Setup) -> Page:
    runs, reference = result.runs, result.reference
    points = Points(runs, ["policy"], [{}] * len(runs), setup)
    policies = points.table["policy"].tolist()
    measures = points.measures(list(result.means["metric"].unique()), list(setup.metrics))
    for measure in measures:
        values = by_seed(runs, "policy", measure.name)
        measure.finding = sentence(values, standing(values, measure.name))
        if len(policies) > 1:
            gaps = result.differences[result.differences["metric"] == measure.name]
            difference = measure_of(measure.name, gaps.set_index("policy").reindex(policies), "+")
            difference.text[policies.index(reference)] = "reference"
            label, unit = f"Difference from {reference}", quantity(measure.name).unit
            axis = f"Difference ({unit})" if unit else "Difference"
            measure.difference = replace(difference, label=label, axis=axis)
    charts = [Chart("ranks", "Each policy", "policy", series="policy")]
    if len(policies) > 1:
        clear = "A difference is clear where its bar stays off 0."
        charts += [
            Chart(
                "differences",
                f"Difference from {reference}",
                "policy",
                series="policy",
                caption=clear,
            ),
            Chart("against", "Against online traffic", "ni", series="policy"),
        ]
    welfare, traffic = (by_seed(runs, "policy", metric) for metric in ("sw", "ni"))
    answer = sentence(welfare, standing(welfare, "sw"), standing(traffic, "ni"))
    section = Section(points.keys(), measures, charts, points.replays(), metric="sw")
    sections, notes = [section], result.notes
    if result.regret is not None:
        sections.append(_regret(result.regret, dict(zip(policies, section.replays, strict=True))))
        notes = notes + cut_short(len(over_the_run(result.regret, "regret")), "points of regret")
    return Page("compare", answer, METHOD, described(setup, ()), notes, sections)


def _regret(regret: pd.DataFrame, replays: dict[str, Replay]) -> Section:
    # Slot by slot, so that a run that is too long loses its end, and no policy.
    tables = {
        name: over_the_run(regret, name).sort_values("slot", kind="stable")[:MOST_POINTS]
        for name in REGRETS
    }
    points = tables["regret"]
    # Only the command for a seed's replay: the one for the means would not give regret.
    replays = {name: Replay(own.seeds, own.commands[:1]) for name, own in replays.items()}
    return Section(
        [key_of(points["policy"]), key_of(points["slot"].rename("run.slot"))],
        [measure_of(f"slot.{name}", rows) for name, rows in tables.items()],
        [Chart("along", "Over time", "run.slot", series="policy", joined=True)],
        [replays[policy] for policy in points["policy"]],
        title="Regret",
        intro=REGRET_IS,
    )
