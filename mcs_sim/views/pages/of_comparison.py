"""The page of `compare`."""

from dataclasses import replace

from mcs_sim.record.setup import Setup
from mcs_sim.record.study_results import Comparison
from mcs_sim.views.labels import quantity
from mcs_sim.views.pages.commands import described
from mcs_sim.views.pages.content import Chart, Page, Section, measure_of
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
    return Page("compare", answer, METHOD, described(setup, ()), result.notes, [section])
