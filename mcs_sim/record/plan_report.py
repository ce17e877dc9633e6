"""What `plan` returns."""

from dataclasses import dataclass, field

import pandas as pd

from mcs_sim.record.cards import card
from mcs_sim.record.wording import figure, some_ids


@dataclass(frozen=True)
class PlanReport:
    teams: dict[str, list[str]] = field(repr=False)
    """The contracted workers of each planned task."""
    unplanned: dict[str, str] = field(repr=False)
    """The reason for each other task."""
    rivalries: list[dict[str, list[str]]] = field(repr=False)
    """Groups that compete for too few workers: their `tasks`, `unplanned` tasks and `workers`."""
    expected_welfare: float
    upper_bound: float | None
    """If it was asked for: no plan has a higher expected welfare."""
    search_gap: float
    """The most that any one best response may have missed: 0 unless `solver.approximate`."""
    seconds: float
    """The time spent in the policy, without building the market or compiling."""
    tasks: pd.DataFrame = field(repr=False)
    """A row for each task, with the columns of a run's `plans` table."""
    notes: list[str] = field(repr=False)
    roster: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """A row for each contract: its `task`, `worker` and `payment`, the `team_size`, and the team's
    `risk` of falling short in a slot. A task with no team has one row, with the `reason`."""

    def _repr_html_(self) -> str:
        title = (
            f"Planned {len(self.teams):,} of {len(self.tasks):,} tasks, for an expected welfare of "
            f"{figure(self.expected_welfare)} a slot"
        )
        tasks = self.tasks.sort_values("size", key=lambda size: size > 0, kind="stable")
        rows = tasks[["task", "expected_welfare", "quality_risk"]].assign(
            team=[self.unplanned.get(task) or some_ids(self.teams[task]) for task in tasks["task"]]
        )
        if self.upper_bound is not None:
            title += f"; no plan exceeds {figure(self.upper_bound)}"
        return card(title, rows, self.notes)
