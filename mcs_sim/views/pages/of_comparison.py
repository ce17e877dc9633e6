"""The description of `compare`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mcs_sim.record.schema import RISKS
from mcs_sim.record.study_results import Comparison
from mcs_sim.views.labels import METRICS, quantity
from mcs_sim.views.pages.commands import described
from mcs_sim.views.pages.content import (
    Chart,
    Page,
    Picture,
    Replay,
    Section,
    Table,
    Term,
    key_of,
    measure_of,
    spread,
)
from mcs_sim.views.pages.findings import seed_count, sentence, standing
from mcs_sim.views.pages.points import Points, by_seed

HEADLINES = ("sw", "completion", "ni")
_DRAWN = ("sw", "completion", "paid", "ni", "il_ms", "iec_mj")
_REGRETS = ("regret", "cumulative_regret")
_MOST_PANELS, _MOST_EPOCHS = 12, 6


def method(seeds: Sequence[int]) -> str:
    """`seeds` has the number behind each point."""
    intervals = ", ± their 95% intervals" if max(seeds) > 1 else "; intervals need at least 2"
    return f"Means over {seed_count(seeds)}{intervals}."


def comparison_page(result: Comparison) -> Page:
    runs, reference = result.runs, result.reference
    points = Points(runs, ["policy"], [{}] * len(runs), result.setup)
    policies, names = points.table["policy"].tolist(), list(result.means["metric"].unique())
    asked = result.setup.metrics if result.setup else ()
    own = [name for name in names if name in asked or name not in METRICS]
    measures = points.measures(names, own)
    [key] = points.keys()
    gap_label = f"Difference from {key.short[policies.index(reference)]}"
    for measure in measures:
        measure.finding = partial(_finding, runs, measure.name)
        if len(policies) > 1:
            gaps = result.differences[result.differences["metric"] == measure.name]
            difference = measure_of(measure.name, gaps.set_index("policy").reindex(policies), "+")
            difference.text[policies.index(reference)] = "reference"
            unit = quantity(measure.name).unit
            axis = f"Difference ({unit})" if unit else "Difference"
            measure.difference = replace(difference, label=gap_label, axis=axis)
    ranks = Chart("ranks", "Each policy", "policy", series="policy")
    against = Chart("against", "Against online traffic", "ni", series="policy")
    clear = "Taken seed by seed. A difference is clear where its bar stays off 0."
    less = replace(ranks, kind="differences", title=gap_label, caption=clear)
    charts = [ranks, less, against] if len(policies) > 1 else [ranks]
    section = Section(
        [key], measures, charts, points.replays(), metric="sw", headlines=[*HEADLINES, *own]
    )
    section.tables.append(_by_metric(section, names, reference))
    having = [name for name in (*_DRAWN, *own) if runs[name].notna().any()]
    sections = [section]
    pictures = [
        Picture("welfare-messages", section, [against], ["sw"]),
        Picture("metrics", section, [ranks], having[:_MOST_PANELS]),
    ]
    if result.regret is not None:
        sections.append(lost := _regret(result.regret, points))
        pictures.append(Picture("regret", lost, lost.charts, [each.name for each in lost.metrics]))
    answer, how = _finding(runs, "sw", "ni"), method([runs["seed"].nunique()])
    return Page(
        "compare", answer, how, partial(described, result.setup), result.notes, sections, pictures
    )


def _finding(runs: pd.DataFrame, *metrics: str) -> str:
    values = [by_seed(runs, "policy", metric) for metric in metrics]
    return sentence(values[0], *map(standing, values, metrics))


def _by_metric(section: Section, names: list[str], reference: str) -> Table:
    """A block for each metric, so that any number of policies fits a narrow terminal."""
    rows: list[list[str]] = []
    for measure in (section.measure(name) for name in names if name not in (*RISKS, "sw_bound")):
        for at, policy in enumerate(section.keys[0].values):
            gap = measure.difference.text[at] if measure.difference else "–"
            gap = "reference" if policy == reference else gap
            rows.append(["" if at else measure.name, policy, measure.text[at], gap])
        rows.append([""] * 4)
    headers = ["Metric", "Policy", "Mean", f"Paired difference from {reference}"]
    return Table("Metrics a slot", headers, rows[:-1], 2, of_points=True)


def _regret(regret: pd.DataFrame, points: Points) -> Section:
    # Slot by slot, so that a run that is too long for the page loses its end, and no policy.
    tables = {name: regret[regret["metric"] == name] for name in _REGRETS}
    tables = {
        name: rows.assign(slot=rows.groupby("policy").cumcount()).sort_values("slot", kind="stable")
        for name, rows in tables.items()
    }
    slots = tables["regret"]

    def replays() -> Iterator[Replay]:
        """Only the command for a seed's replay: the one for the means would not give regret."""
        own = zip(points.table["policy"], points.replays(), strict=False)
        found = {policy: Replay(seeds, commands[:1]) for policy, (seeds, commands) in own}
        yield from (found[policy] for policy in slots["policy"] if found)

    meaning = "A policy's welfare when it knows the truth, minus its welfare here."
    policies = key_of(slots["policy"])
    return Section(
        [policies, key_of(slots["slot"].rename("run.slot"))],
        [measure_of(f"slot.{name}", rows) for name, rows in tables.items()],
        [Chart("along", "Over time", "run.slot", series="policy", joined=True)],
        replays(),
        title="Regret",
        tables=[
            _by_epoch(regret, dict(zip(policies.values, policies.short, strict=True)), meaning)
        ],
    )


def _by_epoch(regret: pd.DataFrame, labels: dict[str, str], meaning: str) -> Table:
    """Epochs are thinned most towards the end, where a learner changes least."""
    count = regret["epoch"].nunique()
    epochs = np.arange(count)
    if count > _MOST_EPOCHS:
        epochs = np.r_[0, 1, np.geomspace(3, count, _MOST_EPOCHS - 2).round() - 1]
    ends = regret[regret["epoch"].isin(epochs) & (regret["slot"] == regret["slot"].max())]
    means, totals = (
        ends[ends["metric"] == metric].to_dict("records")
        for metric in ("epoch_regret", "cumulative_regret")
    )
    rows = [
        [
            "" if own["epoch"] else Term(own["policy"], labels[own["policy"]]),
            str(own["epoch"]),
            *map(spread, (own, so_far)),
        ]
        for own, so_far in zip(means, totals, strict=True)
    ]
    which = f" in {len(epochs)} of {count:,} epochs" if len(epochs) < count else " by epoch"
    headers = ["Policy", "Epoch", "Regret a slot", "Cumulative, at its end"]
    return Table(f"Regret{which}", headers, rows, note=meaning)
