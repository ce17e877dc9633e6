"""`hotspots` and `remedy` as terminal tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from mcs_sim.record.dropout_results import Hotspots, Remedy, shown_cost, shown_value
from mcs_sim.record.wording import figure, plus_minus, short_id
from mcs_sim.views.text import plain, table

_MOST_TASKS, _MOST_WORKERS, _MOST_FRONTIER = 10, 5, 8


def _section(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[int]
) -> Iterator[RenderableType]:
    if rows := list(rows):
        yield from (plain(title, "bold"), table(headers, rows, right))


def hotspots_summary(result: Hotspots) -> RenderableType:
    tasks = result.tasks[result.tasks["failed"] > 0]
    workers = result.workers[result.workers["failures"] > 0]
    return Group(
        *_section(
            f"The worst of the {len(tasks):,} tasks that failed, of {len(result.tasks):,}",
            ["Task", "Slots failed", "95% interval", "Commonest cause"],
            (
                (
                    short_id(row["task"]),
                    f"{row['failure_rate']:.1%}",
                    f"{row['low']:.1%} to {row['high']:.1%}",
                    row["cause"],
                )
                for row in tasks[:_MOST_TASKS].to_dict("records")
            ),
            [1, 2],
        ),
        *_section(
            "Why tasks failed",
            ["Cause", "Share of failures"],
            ((row["cause"], f"{row['share']:.1%}") for row in result.causes.to_dict("records")),
            [1],
        ),
        *_section(
            "The contracted workers whose absence costs most, as means a run",
            ["Worker", "Failures charged", "95% interval", "Slots missed"],
            (
                (
                    short_id(row["worker"]),
                    f"{row['failures']:.2f}",
                    f"{row['low']:.2f} to {row['high']:.2f}",
                    f"{row['missed']:.1f} of {row['contracted']:.1f}",
                )
                for row in workers[:_MOST_WORKERS].to_dict("records")
            ),
            [1, 2, 3],
        ),
        *_section(
            "What a worker earns in a run",
            ["Measure", "Mean ± 95% interval"],
            ((row["measure"], plus_minus(row)) for row in result.earnings.to_dict("records")),
            [1],
        ),
    )


def remedy_summary(result: Remedy) -> RenderableType:
    levers, frontier = result.levers, result.frontier
    judged = [f"Cost: {result.minimise}".removesuffix(": cost"), result.metric, "Meets"]
    picks = np.linspace(0, len(frontier) - 1, min(len(frontier), _MOST_FRONTIER)).round()
    picks = np.union1d(picks, np.flatnonzero(frontier["meets"])[:1])  # the cheapest that will do

    def values(row: Mapping[Any, Any]) -> list[str]:
        return [shown_value(row[key]) for key in levers]

    def scores(row: Mapping[Any, Any]) -> list[str]:
        return [shown_cost(row["cost"]), plus_minus(row), "yes" if row["meets"] else "no"]

    return Group(
        *_section(
            f"The frontier: {len(picks)} of the {len(frontier):,} settings that no other beat in "
            "the search",
            [*levers, *judged],
            (values(r) + scores(r) for r in frontier.iloc[picks.astype(int)].to_dict("records")),
            range(len(levers) + 2),
        ),
        *_section(
            "Each lever's best alone, on the unseen seeds",
            ["Lever", "Value", *judged],
            (
                [
                    row["lever"],
                    shown_value(row["value"]) + " (closest)" * (not row["met"]),
                    *scores(row),
                ]
                for row in result.alone.to_dict("records")
                if len(levers) > 1
            ),
            [1, 2, 3],
        ),
        *_section(
            "The price of the answer, on the unseen seeds",
            ["Metric", "No change", "Answer", "Change"],
            (
                (
                    row["metric"],
                    figure(row["before"]),
                    figure(row["after"]),
                    plus_minus({**row, "mean": row["change"]}, "+"),
                )
                for row in result.price.to_dict("records")
            ),
            [1, 2, 3],
        ),
        *_section(
            "The check on the unseen seeds",
            ["", *levers, *judged],
            ([row["role"], *values(row), *scores(row)] for row in result.checks.to_dict("records")),
            range(1, len(levers) + 3),
        ),
        plain("Metrics are means a slot, ± their 95% intervals over seeds."),
    )
