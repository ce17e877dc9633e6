"""The page of `hotspots`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.record.dropout_results import Hotspots
from mcs_sim.record.setup import Setup
from mcs_sim.record.wording import short_id
from mcs_sim.views.pages.commands import Commands, changed_settings, described
from mcs_sim.views.pages.content import (
    MOST_POINTS,
    Chart,
    Measure,
    Page,
    Places,
    Replay,
    Section,
    Table,
    cut_short,
    finite,
    key_of,
    measure_of,
    spread,
)

_MOST_SEEDS = 50


def hotspots_page(result: Hotspots, setup: Setup) -> Page:
    method = (
        f"The policy is {result.policy}. The market stays the same, and each seed is another draw "
        "of luck. Ranges are 95% intervals."
    )
    commands = Commands(setup, changed_settings(setup, {}), result.policy)
    notes = [*cut_short(len(result.tasks), "tasks"), *cut_short(len(result.workers), "workers")]
    sections = [_tasks(result, commands), _workers(result, commands)]
    return Page(
        "hotspots", result.answer, method, described(setup, ()), notes + result.notes, sections
    )


def _tasks(result: Hotspots, commands: Commands) -> Section:
    tasks = result.tasks[:MOST_POINTS]
    rows, facts = tasks.to_dict("records"), {}
    facts["Slots failed"] = [f"{row['failed']:,} of {row['slots']:,}" for row in rows]
    facts["Commonest cause"] = tasks["cause"].fillna("").tolist()
    facts["Example"] = [
        f"Seed {row['example_seed']}, slot {row['example_slot']}: {row['example']}"
        if row["failed"]
        else ""
        for row in rows
    ]
    measures = [
        _measure(result, tasks, "failure_rate", "{:.1f}%", 100, has_interval=True),
        _measure(result, tasks, "never_met", "{:.1f}%", 100),
    ]
    causes = [
        [row["cause"], f"{row['failed']:,}", f"{row['share']:.1%}"]
        for row in result.causes.to_dict("records")
    ]
    table = Table("Why tasks failed", ["Cause", "Failures", "Share of failures"], causes)
    first_seeds = [row["example_seed"] if row["failed"] else result.seeds[0] for row in rows]
    section = _section(result, commands, tasks, "task", measures, first_seeds)
    facts = {name: texts for name, texts in facts.items() if any(texts)}
    return replace(section, title="Which tasks fail", facts=facts, tables=[table] * bool(causes))


def _workers(result: Hotspots, commands: Commands) -> Section:
    workers = result.workers[:MOST_POINTS]
    measures = [
        _measure(result, workers, "failures", "{:,.2f}", has_interval=True),
        *(_measure(result, workers, n, "{:,.1f}") for n in ("missed", "contracted", "earnings")),
    ]
    title = "Whose absence costs most"
    intro = "A task's failure is shared equally among its contracted workers who did not serve."
    opening, point = "worker.failures", 0
    if not workers["failures"].any():  # a ranking of zeros would single out a worker for nothing
        title, intro = "What workers earn", "No failure is due to a contracted worker's absence."
        opening, point = "worker.earnings", int(workers["earnings"].argmax())
    earnings = [[row["measure"], spread(row)] for row in result.earnings.to_dict("records")]
    section = _section(
        result, commands, workers, "worker", measures, result.seeds[:1] * len(workers)
    )
    table = Table("What a worker earns in a run", ["Among workers", "Mean over seeds"], earnings)
    return replace(section, title=title, intro=intro, metric=opening, point=point, tables=[table])


def _measure(
    result: Hotspots,
    table: pd.DataFrame,
    name: str,
    form: str,
    scale: float = 1,
    *,
    has_interval: bool = False,
) -> Measure:
    ends: dict[str, Any] = {end: table[end] if has_interval else np.nan for end in ("low", "high")}
    rows = scale * pd.DataFrame({"mean": table[name], **ends})
    whole = f"{form} ({form} to {form})" if has_interval else form
    kind = table.columns[0]  # "task" or "worker"
    texts = [whole.format(*row) for row in rows.to_numpy()]
    return replace(measure_of(f"{kind}.{name}", rows.assign(seeds=len(result.seeds))), text=texts)


def _section(
    result: Hotspots,
    commands: Commands,
    table: pd.DataFrame,
    kind: str,
    measures: list[Measure],
    first_seeds: list[int],
) -> Section:
    ids = table[kind].tolist()
    key = replace(key_of(table[kind]), label=kind.title(), short=list(map(short_id, ids)))
    again, replays = commands.for_means(result.seeds, "hotspots"), []
    for id, first in zip(ids, first_seeds, strict=True):
        seeds = dict.fromkeys(map(str, [first, *result.seeds[:_MOST_SEEDS]]))
        replays.append(Replay(list(seeds), [commands.for_a_seed({kind: id}), *again]))
    charts, places = [Chart("ranks", "In order", kind)], None
    if table[["x", "y"]].notna().all(axis=None):
        places = Places(finite(table["x"]), finite(table["y"]), result.outline)
        charts.insert(0, Chart("map", "Where they are" if kind == "task" else "Where they start"))
    return Section([key], measures, charts, replays, places=places)
