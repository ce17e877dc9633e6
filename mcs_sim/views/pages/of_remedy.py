"""The description of `remedy`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.record.dropout_results import Remedy, shown_cost, shown_value
from mcs_sim.record.statistics import METRICS
from mcs_sim.record.wording import figure
from mcs_sim.views.labels import axis_label, quantity, title
from mcs_sim.views.levers import cost_label, moving_only, place_of, roles, settings_in
from mcs_sim.views.pages.commands import described
from mcs_sim.views.pages.content import (
    Chart,
    Key,
    Measure,
    Page,
    Picture,
    Replay,
    Section,
    Table,
    Term,
    finite,
    key_of,
    measure_of,
    spread,
    term,
)
from mcs_sim.views.pages.findings import seed_count
from mcs_sim.views.pages.points import Points

_TRIAL = "trial.number"  # dotted, so that no metric has the name
_COST = "trial.cost"
_MOST_FRONTIER = 8


def remedy_page(result: Remedy) -> Page:
    trials, named = result.trials, roles(result)
    # Those that were checked come first, and then the cheapest.
    order = dict.fromkeys([*named, *trials.sort_values("cost", kind="stable").index])
    point_of = {trial: point for point, trial in enumerate(order)}
    shown, points = trials.iloc[list(point_of)], _points(result, point_of)
    measures, cost = _measures(result, points, shown)
    keys = [_lever(shown[lever]) for lever in result.levers]
    labels = [named.get(trial, "") for trial in point_of]
    verdicts = list(map(_verdict, shown.to_dict("records"), labels))
    checked = _checked(result)
    section = Section(
        keys,
        measures,
        _charts(result, keys, cost, point_of),
        _replays(result, points, len(named)),
        metric=result.metric,
        point=min(1, len(named) - 1),
        facts={
            "Cost": list(map(shown_cost, shown["cost"])),
            "In the search": verdicts,
            "On unseen seeds": [checked.get(s, "") for s in settings_in(shown, result.levers)],
        },
        labels=labels,
        tables=list(_tables(result)),
    )
    seeds = seed_count([len(result.seeds)])
    method = (
        f"The search tried the scenario as it is and {len(trials) - 1:,} other settings on "
        f"{seeds}. The best of many noisy means flatters itself, so it is checked on seeds "
        "that the search never saw. Metrics are a slot's, as means over seeds with 95% intervals."
    )
    # The answer quotes the unseen seeds, so a picture says that it does not.
    caption = f"Means over the search's {seeds}, with 95% intervals."
    everything, *alone = section.charts
    spans = next((f" {chart.caption}" for chart in alone if chart.caption), "")
    alone = [replace(chart, kind="along", series=None) for chart in alone]
    pictures = [
        Picture("frontier", section, [everything], [result.metric], caption),
        Picture("levers", section, alone, [result.metric], caption + spans),
    ]
    section = replace(section, intro=f"The charts show the search's {seeds}.")
    settings = partial(described, result.setup)
    return Page("remedy", result.answer, method, settings, result.notes, [section], pictures)


def _replays(result: Remedy, points: Points, checked: int) -> Iterator[Replay]:
    for point, replay in enumerate(points.replays()):
        again = points.commands(point).for_means(result.unseen_seeds) if point < checked else []
        caption = "Repeat its check on the unseen seeds"
        replay.commands.extend(each._replace(caption=caption) for each in again)
        yield replay


def _points(result: Remedy, point_of: Mapping[int, int]) -> Points:
    tried = settings_in(result.trials, result.levers)
    by_setting = {tried[trial]: point for trial, point in point_of.items()}
    runs = result.runs[result.runs["seed"].isin(result.seeds)]
    runs = runs.assign(
        **{_TRIAL: [by_setting.get(s, np.nan) for s in settings_in(runs, result.levers)]}
    )
    runs = runs.dropna(subset=_TRIAL).sort_values(_TRIAL, kind="stable", ignore_index=True)
    # As in the search, a setting gets no mean over only the runs that survived.
    unjudged = [point for at, point in point_of.items() if math.isnan(result.trials["mean"][at])]
    runs.loc[runs[_TRIAL].isin(unjudged), _metrics(result)] = np.nan
    keys = [lever for lever in result.levers if lever != "policy"]
    settings = [{key: run[key] for key in keys} for run in runs.to_dict("records")]
    return Points(runs, [_TRIAL], settings, result.setup)


def _metrics(result: Remedy) -> list[str]:
    return [n for n in result.runs if n not in (*result.levers, "policy", "seed", "error")]  # type: ignore[misc]


def _measures(result: Remedy, points: Points, shown: pd.DataFrame) -> tuple[list[Measure], str]:
    """The metrics, and the name of the one that is the cost."""
    names = _metrics(result)
    measures = points.measures(names, [name for name in names if name not in METRICS])
    by_name = {measure.name: measure for measure in measures}
    by_name[result.metric].target = result.target
    own, costs = by_name.get(result.minimise), shown["cost"].to_numpy(float)
    if own and np.allclose(np.array(own.mean, float), costs, equal_nan=True):
        return measures, own.name
    rows = pd.DataFrame({"mean": costs, "low": np.nan, "high": np.nan, "seeds": len(result.seeds)})
    label = "Cost" if result.minimise == "cost" else title(result.minimise)
    return [
        *measures,
        replace(measure_of(_COST, rows), label=label, axis=cost_label(result)),
    ], _COST


def _checked(result: Remedy) -> dict[tuple[str, ...], str]:
    """By setting, what the check found. The heading quotes it, so a point's card must too."""
    words, rows = quantity(result.metric).words, result.checks.to_dict("records")
    return {
        setting: _meets(row)
        + f", with {words} of {spread(row)} and a cost of {shown_cost(row['cost'])}"
        * (not math.isnan(row["cost"]))
        for setting, row in zip(settings_in(result.checks, result.levers), rows, strict=True)
    }


def _lever(column: "pd.Series[Any]") -> Key:
    values = column.tolist()
    key = key_of(pd.Series(list(map(shown_value, values)), name=column.name))
    places = {shown_value(value): place_of(value) for value in values}
    if all(map(math.isnan, places.values())):
        return key
    texts = sorted(places, key=lambda text: (math.isnan(places[text]), places[text]))
    position = {text: at for at, text in enumerate(texts)}
    return replace(
        key,
        values=texts,
        short=[key.short[key.values.index(text)] for text in texts],
        numbers=finite(places[text] for text in texts),
        at=[position[shown_value(value)] for value in values],
    )


def _charts(result: Remedy, keys: list[Key], cost: str, point_of: Mapping[int, int]) -> list[Chart]:
    series = "policy" if "policy" in result.levers else None
    frontier = [point_of[trial] for trial in result.frontier.index if trial in point_of]
    words = quantity(result.metric).words
    caption = f"The line joins those that no other beats on both cost and {words}."
    charts = [
        Chart("against", "Every setting tried", cost, series=series, path=frontier, caption=caption)
    ]
    for key in keys:
        only = [point_of[trial] for trial in moving_only(result, key.name) if trial in point_of]
        alone = Chart("ranks", f"{key.label} alone", key.name, series=series, only=only)
        if key.numbers:
            spans = "A range is drawn at its middle." * any("[" in text for text in key.values)
            alone = replace(alone, kind="along", joined=True, caption=spans)
        charts.append(alone)
    return charts


def _meets(trial: Mapping[Any, Any]) -> str:
    if math.isnan(trial["cost"]):
        return "Could not be judged"
    return "Meets the target" if trial["meets"] else "Misses the target"


def _verdict(trial: Mapping[Any, Any], role: str) -> str:
    more = ["outside the ranges"] * (not trial["in_range"]) + [role] * bool(role)
    return f"{_meets(trial)} ({'; '.join(more)})" if more else _meets(trial)


def _tables(result: Remedy) -> Iterator[Table]:
    levers, frontier = list(map(term, result.levers)), result.frontier
    cost = "Cost"
    if result.minimise != "cost":
        cost = Term(f"Cost: {result.minimise}", f"Cost: {cost_label(result)}")
    judged = [cost, term(result.metric, axis_label), Term("Meets", "Meets the target")]

    def values(row: Mapping[Any, Any]) -> list[str]:
        return [shown_value(row[key]) for key in result.levers]

    def scores(row: Mapping[Any, Any]) -> list[str]:
        return [shown_cost(row["cost"]), spread(row), "yes" if row["meets"] else "no"]

    picks = np.linspace(0, len(frontier) - 1, min(len(frontier), _MOST_FRONTIER)).round()
    picks = np.union1d(picks, np.flatnonzero(frontier["meets"])[:1])  # the cheapest that will do
    yield Table(
        f"The frontier: {len(picks)} of the {len(frontier):,} settings that no other beat in the "
        "search",
        [*levers, *judged],
        [values(row) + scores(row) for row in frontier.iloc[picks.astype(int)].to_dict("records")],
        labels=0,
        of_points=True,
    )
    rows = [[row["role"], *values(row), *scores(row)] for row in result.checks.to_dict("records")]
    yield Table("The check on the unseen seeds", ["Setting", *levers, *judged], rows)
    rows = [
        [term(r["lever"]), shown_value(r["value"]) + " (closest)" * (not r["met"]), *scores(r)]
        for r in result.alone.to_dict("records")
        if len(levers) > 1
    ]
    yield Table("Each lever's best alone, on the unseen seeds", ["Lever", "Value", *judged], rows)
    rows = [
        [
            term(row["metric"], axis_label),
            *(figure(row[side]) for side in ("before", "after")),
            spread({**row, "mean": row["change"]}, "+"),
        ]
        for row in result.price.dropna(subset=["before", "after"], how="all").to_dict("records")
    ]
    headers = ["Metric", "No change", "Answer", "Change"]
    yield Table("The price of the answer, on the unseen seeds", headers, rows)
