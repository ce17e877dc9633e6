"""Runs, plans and checks as terminal tables."""

from typing import TYPE_CHECKING

from rich.console import Group, RenderableType

from mcs_sim.record.statistics import METRICS
from mcs_sim.record.summary import summary_rows
from mcs_sim.record.wording import figure, plus_minus, short_id, some_ids
from mcs_sim.views.text import plain, table

if TYPE_CHECKING:  # a command imports only the kind of result that it shows
    from mcs_sim.record.checker import CheckReport
    from mcs_sim.record.folder import Run
    from mcs_sim.record.plan_report import PlanReport
    from mcs_sim.record.study_results import Sweep

_MOST_ROWS = 100


def run_summary(run: "Run") -> RenderableType:
    scenario, time = run.scenario, run.scenario.time
    title = (
        f"{scenario.policy} on {len(run.table('tasks')):,} tasks and {len(run.table('workers')):,} "
        f"workers, seed {scenario.seed}, {time.epochs} × {time.slots_per_epoch} slots"
    )
    rows = [*summary_rows(run, run.summary), ("", "", ""), *summary_rows(run, run.risks)]
    return Group(plain(title, "bold"), table(["Metric", "Mean a slot", "Meaning"], rows, right=[1]))


def plan_summary(report: "PlanReport") -> RenderableType:
    parts: list[RenderableType] = []
    planned = report.tasks[report.tasks["size"] > 0].to_dict("records")
    teams = [
        (
            short_id(row["task"]),
            some_ids(report.teams[row["task"]]),
            figure(row["expected_welfare"]),
            figure(row["quality_risk"]),
        )
        for row in planned
    ]
    unplanned = [(short_id(task), reason) for task, reason in report.unplanned.items()]
    for headers, rows, right in (
        (["Task", "Team", "Expected welfare", "Quality risk"], teams, [2, 3]),
        (["Unplanned", "Reason"], unplanned, []),
    ):
        if rows:
            parts.append(table(headers, rows[:_MOST_ROWS], right))
        if len(rows) > _MOST_ROWS:
            parts.append(plain(f"{len(rows) - _MOST_ROWS:,} more are not shown; --json lists all."))
    for group in report.rivalries[:_MOST_ROWS]:
        parts.append(
            plain(
                f"{len(group['tasks']):,} tasks compete for {len(group['workers']):,} workers "
                f"({some_ids(group['tasks'])}). Left without: {some_ids(group['unplanned'])}."
            )
        )
    verdict = (
        f"Planned {len(teams):,} of {len(report.tasks):,} tasks in {report.seconds:.3f} s. "
        f"Expected welfare: {figure(report.expected_welfare)} a slot."
    )
    if report.upper_bound:
        share = report.expected_welfare / report.upper_bound
        verdict += f"\nThat is {share:.2%} of {figure(report.upper_bound)}, which no plan exceeds."
    return Group(*parts, plain(verdict, "bold"))


def check_summary(report: "CheckReport") -> RenderableType:
    rows = [
        (plain("ok", "green") if passed else plain("FAILED", "bold red"), rule, detail)
        for rule, passed, detail in report.rules.itertuples(index=False)
    ]
    failed = int((~report.rules["passed"]).sum())
    verdict = f"{failed} of {len(rows)} rules failed." if failed else f"All {len(rows)} rules hold."
    return Group(table(["", "Rule", "Detail"], rows), plain(verdict, "bold"))


def sweep_summary(sweep: "Sweep") -> RenderableType:
    own = [name for name in sweep.metrics if name not in METRICS]
    by, rows, own_rows = [*sweep.keys, "policy"], [], []
    for labels, group in sweep.intervals.groupby(by, sort=False):
        found = {row["metric"]: row for row in group.to_dict("records")}
        spreads = (plus_minus(found[name]) for name in ("completion", "sw"))
        means = (figure(found[n]["mean"]) for n in ("ni", "promised_risk", "contract_failure"))
        rows.append((*labels, *spreads, *means))
        own_rows.append((*labels, *(plus_minus(found[name]) for name in own)))
    # Users' metrics get a table of their own, to keep the usual one in one piece.
    tables = [
        table([*by, *headers], cells[:_MOST_ROWS], range(len(by), len(by) + len(headers)))
        for headers, cells in (
            (["completion", "sw", "ni", "risk", "fell short"], rows),
            (own, own_rows),
        )
        if headers
    ]
    legend = (
        "Means a slot, ± 95% intervals over seeds. Of contracted teams, 'risk' is the share that "
        "the plan expected to fall short, and 'fell short' the share that did."
    )
    more = [plain(f"{len(rows) - _MOST_ROWS:,} more rows are not shown.")] * (
        len(rows) > _MOST_ROWS
    )
    return Group(*tables, *more, plain(legend))
