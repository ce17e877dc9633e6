"""Runs, plans and checks as terminal tables."""

from typing import TYPE_CHECKING

from rich.console import Group, RenderableType

from mcs_sim.record.summary import summary_rows
from mcs_sim.record.wording import figure, short_names, some_ids
from mcs_sim.views.text import plain, table

if TYPE_CHECKING:  # a command imports only the kind of result that it shows
    from mcs_sim.record.checker import CheckReport
    from mcs_sim.record.folder import Run
    from mcs_sim.record.plan_report import PlanReport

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
    tasks = short_names(report.tasks["task"])
    workers = short_names(worker for team in report.teams.values() for worker in team)
    planned = report.tasks[report.tasks["size"] > 0].to_dict("records")
    teams = [
        (
            tasks[row["task"]],
            some_ids(report.teams[row["task"]], labels=workers),
            figure(row["expected_welfare"]),
            figure(row["quality_risk"]),
        )
        for row in planned
    ]
    unplanned = [(tasks[task], reason) for task, reason in report.unplanned.items()]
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
                f"({some_ids(group['tasks'], labels=tasks)}). "
                f"Left without: {some_ids(group['unplanned'], labels=tasks)}."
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
