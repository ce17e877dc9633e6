"""Results as HTML, for Jupyter. Users' ids and names are escaped."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from mcs_sim.record.checker import CheckReport
from mcs_sim.record.folder import Run
from mcs_sim.record.plan_report import PlanReport
from mcs_sim.record.study_results import Comparison, Sweep
from mcs_sim.views.text import MEANINGS, figure, plus_minus, short_id, some_ids

_MOST_ROWS = 30
_HEADLINES = ("sw", "completion", "ni", "il_ms", "iec_mj")


def run_html(run: Run) -> str:
    scenario, time = run.scenario, run.scenario.time
    title = (
        f"{scenario.policy}, seed {scenario.seed}: means over {time.epochs} × "
        f"{time.slots_per_epoch} slots"
    )
    figures = {**run.summary, **run.risks}
    rows = [(name, figure(value), MEANINGS.get(name, "")) for name, value in figures.items()]
    return _card(title, pd.DataFrame(rows, columns=["figure", "mean", "meaning"]), run.notes)


def plan_html(report: PlanReport) -> str:
    title = (
        f"Planned {len(report.teams):,} of {len(report.tasks):,} tasks, for an expected welfare of "
        f"{figure(report.expected_welfare)} a slot"
    )
    tasks = report.tasks.sort_values("size", key=lambda size: size > 0, kind="stable")
    rows = tasks[["task", "expected_welfare", "quality_risk"]].assign(
        team=[report.unplanned.get(task) or some_ids(report.teams[task]) for task in tasks["task"]]
    )
    if report.upper_bound is not None:
        title += f"; no plan exceeds {figure(report.upper_bound)}"
    return _card(title, rows, report.notes)


def check_html(report: CheckReport) -> str:
    failed, count = int((~report.rules["passed"]).sum()), len(report.rules)
    return _card(f"{failed} of {count} rules failed" if failed else "All rules hold", report.rules)


def sweep_html(sweep: Sweep) -> str:
    title = f"{len(sweep.results):,} runs: means a slot, with 95% intervals over the seeds"
    failed = len(sweep.failures)
    notes = [f"{failed:,} runs failed and are left out; see .failures."] * bool(failed)
    return _card(title, _headlines(sweep.intervals, [*sweep.keys, "policy"]), notes + sweep.notes)


def comparison_html(comparison: Comparison) -> str:
    means = _headlines(comparison.means, ["policy"])
    differences = _headlines(comparison.differences, ["policy"])
    return _card("Means a slot, with 95% intervals over the seeds", means) + _card(
        f"Differences from {comparison.reference}, paired by seed", differences, comparison.notes
    )


def _headlines(intervals: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each value of the keys, and a column of mean ± half-width for each main figure."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in intervals[intervals["metric"].isin(_HEADLINES)].to_dict("records"):
        names = {key: str(row[key]) for key in keys}
        rows.setdefault(tuple(names.values()), names)[row["metric"]] = plus_minus(row)
    return pd.DataFrame(list(rows.values()))


def state_html(
    time: float, epoch: int, slot: int, tasks: pd.DataFrame, workers: pd.DataFrame
) -> str:
    counts = [
        f"{name}: " + ", ".join(f"{n:,} {key}" for key, n in rows["status"].value_counts().items())
        for name, rows in (("Tasks", tasks), ("Workers", workers))
    ]
    short_first = tasks.sort_values("status", key=lambda status: status != "short", kind="stable")
    title = f"Epoch {epoch}, slot {slot}, at {time:,.3f} s"
    return _card(title, short_first.drop(columns=["x", "y"]), counts)


def _card(title: str, rows: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    more = [f"{len(rows) - _MOST_ROWS:,} more rows are not shown."] * (len(rows) > _MOST_ROWS)
    with pd.option_context("display.max_colwidth", None):
        table = rows[:_MOST_ROWS].to_html(
            index=False,
            border=0,
            float_format=figure,
            formatters={"task": lambda id: short_id(str(id))},
        )
    below = "".join(f"<p>{escape(note)}</p>" for note in (*more, *notes))
    # The classes keep MathJax from reading dollar signs in ids as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong></p>'
        f"{table}{below}</div>"
    )
