"""The description of `hotspots`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from mcs_sim.record.dropout_results import Hotspots
from mcs_sim.record.wording import short_names
from mcs_sim.views.pages.commands import Commands, changed_settings, described
from mcs_sim.views.pages.content import (
    Chart,
    Measure,
    Page,
    Picture,
    Places,
    Replay,
    Section,
    Table,
    finite,
    key_of,
    ranged,
    spread,
)
from mcs_sim.views.style import MOST_RANKS

_MOST_SEEDS, _MOST_TASKS, _MOST_WORKERS = 50, 10, 5


def hotspots_page(result: Hotspots) -> Page:
    method = (
        f"The policy is {result.policy}. The market stays the same, and each seed is another draw "
        "of luck. Ranges are 95% intervals."
    )
    tasks, rate = _tasks(result), ["task.failure_rate"]
    cut = f"The {MOST_RANKS} highest of {tasks.size:,}. " * (tasks.size > MOST_RANKS)
    # The map has no room for intervals, so the worst tasks are drawn with theirs too.
    ranks = Picture("tasks", tasks, tasks.charts[-1:], rate, f"{cut}Bars are 95% intervals.")
    where = Picture("map", tasks, tasks.charts[:1], rate) if tasks.places else ranks
    pictures, settings = [where._replace(name="map"), ranks], partial(described, result.setup)
    sections = [tasks, _workers(result)]
    return Page("hotspots", result.answer, method, settings, result.notes, sections, pictures)


def _tasks(result: Hotspots) -> Section:
    tasks = result.tasks
    rows, facts = tasks.to_dict("records"), {}
    facts["Slots failed"] = [f"{row['failed']:,} of {row['slots']:,}" for row in rows]
    facts["Commonest cause"] = causes = tasks["cause"].fillna("").tolist()
    facts["Example"] = [
        f"Seed {row['example_seed']}, slot {row['example_slot']}: {row['example']}"
        if row["failed"]
        else ""
        for row in rows
    ]
    rate = _measure(result, tasks, "failure_rate", "{:.1f}%", 100, has_interval=True)
    measures = [rate, _measure(result, tasks, "never_met", "{:.1f}%", 100)]
    first_seeds = [row["example_seed"] if row["failed"] else result.seeds[0] for row in rows]
    section = _section(result, tasks, "task", measures, first_seeds)
    names, failed = section.keys[0].short, [at for at, row in enumerate(rows) if row["failed"]]
    worst = Table(
        f"The worst of the {len(failed):,} tasks that failed, of {len(tasks):,}",
        ["Task", "Slots failed (95% interval)", "Commonest cause"],
        [[names[at], rate.text[at], causes[at]] for at in failed[:_MOST_TASKS]],
        of_points=True,
    )
    shares = [
        [row["cause"], f"{row['failed']:,}", f"{row['share']:.1%}"]
        for row in result.causes.to_dict("records")
    ]
    why = Table("Why tasks failed", ["Cause", "Failures", "Share of failures"], shares)
    facts = {name: texts for name, texts in facts.items() if any(texts)}
    return replace(section, title="Which tasks fail", facts=facts, tables=[worst, why])


def _workers(result: Hotspots) -> Section:
    workers = result.workers
    failures, missed, contracted, _ = measures = [
        _measure(result, workers, "failures", "{:,.2f}", has_interval=True),
        *(_measure(result, workers, n, "{:,.1f}") for n in ("missed", "contracted", "earnings")),
    ]
    title = "Whose absence costs most"
    intro = "A task's failure is shared equally among its contracted workers who did not serve."
    opening, point = "worker.failures", 0
    if not workers["failures"].any():  # a ranking of zeros would single out a worker for nothing
        title, intro = "What workers earn", "No failure is due to a contracted worker's absence."
        opening, point = "worker.earnings", int(workers["earnings"].argmax())
    section = _section(result, workers, "worker", measures, result.seeds[:1] * len(workers))
    costliest = Table(
        "The contracted workers whose absence costs most, as means a run",
        ["Worker", "Failures charged (95% interval)", "Slots missed"],
        [
            [name, failures.text[at], f"{missed.text[at]} of {contracted.text[at]}"]
            for at, name in enumerate(section.keys[0].short[:_MOST_WORKERS])
            if failures.mean[at]
        ],
        of_points=True,
    )
    rows = [[row["measure"], spread(row)] for row in result.earnings.to_dict("records")]
    earnings = Table("What a worker earns in a run", ["Among workers", "Mean over seeds"], rows)
    tables = [costliest, earnings]
    return replace(section, title=title, intro=intro, metric=opening, point=point, tables=tables)


def _measure(
    result: Hotspots,
    table: pd.DataFrame,
    name: str,
    form: str,
    scale: float = 1,
    *,
    has_interval: bool = False,
) -> Measure:
    rows = table[["low", "high"] * has_interval].assign(mean=table[name], seeds=len(result.seeds))
    return ranged(f"{table.columns[0]}.{name}", rows, form, scale)  # of a "task" or a "worker"


def _section(
    result: Hotspots,
    table: pd.DataFrame,
    kind: str,
    measures: list[Measure],
    first_seeds: list[int],
) -> Section:
    ids = table[kind].tolist()
    key = replace(key_of(table[kind]), label=kind.title(), short=list(short_names(ids).values()))

    def replays() -> Iterator[Replay]:
        if setup := result.setup:
            commands = Commands(setup, changed_settings(setup, {}), result.policy)
            again = commands.for_means(result.seeds, "hotspots")
            for id, first in zip(ids, first_seeds, strict=True):
                seeds = dict.fromkeys(map(str, [first, *result.seeds[:_MOST_SEEDS]]))
                yield Replay(list(seeds), [commands.for_a_seed({kind: id}), *again])

    charts, places = [Chart("ranks", "In order", kind)], None
    if table[["x", "y"]].notna().all(axis=None):
        places = Places(finite(table["x"]), finite(table["y"]), result.outline)
        charts.insert(0, Chart("map", "Where they are" if kind == "task" else "Where they start"))
    return Section([key], measures, charts, replays(), places=places)
