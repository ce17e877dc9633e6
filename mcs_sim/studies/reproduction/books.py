"""One run of iParts, held against its constraints."""

import pandas as pd

from mcs_sim.driving.running import run
from mcs_sim.scenario.settings import Scenario


def books(scenario: Scenario) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One run of iParts, as each task's and each worker's worst case."""
    done = run(scenario, policy="iparts")
    paid = done.table("deliveries").merge(done.table("pairs"))
    spent = paid.groupby(["task", "epoch", "slot"])["payment"].sum().groupby("task").max()
    plans, contracts = done.table("plans").query("size > 0"), done.table("contracts")
    tasks = done.table("tasks").set_index("task")[["budget"]].assign(paid=spent)
    tasks["quality_risk"] = plans.groupby("task")["quality_risk"].max()
    tasks = tasks.join(contracts.groupby("task")[["mismatch_risk", "mismatch_posterior"]].max())
    thinnest = paid.assign(margin=paid["payment"] - paid["cost"]).sort_values(
        "margin", kind="stable"
    )
    workers = done.table("workers")[["worker"]].merge(thinnest.drop_duplicates("worker"))
    return tasks.reset_index(), workers[["worker", "payment", "cost", "margin"]]


def worst_cases(scenario: Scenario) -> dict[str, float]:
    tasks, workers = books(scenario)
    worst = tasks[["quality_risk", "mismatch_risk", "mismatch_posterior"]].max().add_prefix("max_")
    worst["max_budget_use"], worst["min_margin"] = (
        (tasks["paid"] / tasks["budget"]).max(),
        workers["margin"].min(),
    )
    return {str(name): float(value) for name, value in worst.dropna().items()}
