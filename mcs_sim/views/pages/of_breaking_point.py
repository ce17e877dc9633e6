"""The description of `breaking_point`."""

from dataclasses import replace

from mcs_sim.record.study_results import BreakingPoint
from mcs_sim.scenario.factors import as_factor
from mcs_sim.views.labels import quantity
from mcs_sim.views.pages.content import Chart, Mark, Page, Picture, Section, key_of, measure_of

_METHOD = "Means over the seeds. The shaded bands are 95% intervals."


def breaking_point_page(result: BreakingPoint) -> Page:
    values, mark = result.curve["value"], None
    if result.value is not None:
        low = values.min() if result.low is None else result.low
        high = values.max() if result.high is None else result.high
        label = f"crossing at {'x' * result.scales}{result.value:.4g}"
        mark = Mark(label, *map(float, (result.value, low, high)))
    chart = Chart("along", f"By {quantity(result.key).words}", result.key, joined=True, mark=mark)
    measure = replace(measure_of(result.metric, result.curve), target=result.target)
    key = key_of((values.map(as_factor) if result.scales else values).rename(result.key))
    section = Section([key], [measure], [chart])
    picture = Picture("breaking-point", section, [chart], [result.metric])
    return Page("breaking-point", result.answer, _METHOD, None, result.notes, [section], [picture])
