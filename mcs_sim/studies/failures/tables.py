"""The tallies of one market's runs, put together."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mcs_sim.model.market import Floats
from mcs_sim.record.statistics import intervals
from mcs_sim.studies.failures.rates import failure_rates
from mcs_sim.views.replay.shortfall import commonest

Tallies: TypeAlias = dict[int, dict[str, Any]]
"""By seed."""

_EXAMPLE = ["example", "example_seed", "example_slot"]
_EARNINGS = ("mean", "10th percentile", "median", "90th percentile", "share unpaid", "Gini")


def _counts(tallies: Tallies, table: str, column: str) -> Floats:
    return np.array([tally[table][column] for tally in tallies.values()], float)


def _first(tallies: Tallies, table: str, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(next(iter(tallies.values()))[table])[columns]


def _failures(tallies: Tallies) -> pd.DataFrame:
    rows = [row | {"example_seed": s} for s, tally in tallies.items() for row in tally["causes"]]
    return pd.DataFrame(rows, columns=["number", "cause", "failed", *_EXAMPLE])


def task_table(tallies: Tallies) -> pd.DataFrame:
    """A task that never opens within the run has no rate, and is left out."""
    failed, slots = (_counts(tallies, "tasks", name) for name in ("failed", "slots"))
    opened = slots.any(axis=0)
    tasks, failed, slots = (
        _first(tallies, "tasks", ["task", "x", "y"])[opened],
        failed[:, opened],
        slots[:, opened],
    )
    rate, low, high = failure_rates(failed, slots)
    by_cause = _failures(tallies).groupby(["number", "cause"])
    causes = by_cause[_EXAMPLE].first().assign(times=by_cause["failed"].sum()).reset_index("cause")
    by_task = causes.sort_values("times", ascending=False, kind="stable").groupby("number")
    named = [commonest(dict(own[["cause", "times"]].to_numpy())) for _, own in by_task]
    rows = tasks.join(by_task.first().assign(cause=pd.array(named, str))).assign(
        failure_rate=rate,
        low=low,
        high=high,
        failed=failed.sum(axis=0).astype(int),
        slots=slots.sum(axis=0).astype(int),
        never_met=(failed == slots).mean(axis=0),
    )
    rows = rows.astype({"example_seed": "Int64", "example_slot": "Int64"})
    columns = ["task", "failure_rate", "low", "high", "cause", "failed", "slots", "never_met"]
    return _worst_first(rows[[*columns, "x", "y", *_EXAMPLE]], ["failure_rate", "low"])


def cause_table(tallies: Tallies) -> pd.DataFrame:
    rows = _failures(tallies).groupby("cause")["failed"].sum().astype(int).reset_index()
    return _worst_first(rows.assign(share=rows["failed"] / rows["failed"].sum()), ["failed"])


def worker_table(tallies: Tallies) -> pd.DataFrame:
    names = ["failures", "contracted", "missed", "earnings"]
    counts = {name: _counts(tallies, "workers", name) for name in names}
    rows = _first(tallies, "workers", ["worker", "x", "y"])
    rows = rows.assign(**{name: each.mean(axis=0) for name, each in counts.items()})
    # Each slot of a run charges a worker with at most one failure, so its share is a rate too.
    most = np.full_like(counts["failures"], next(iter(tallies.values()))["slots"])
    _, low, high = failure_rates(counts["failures"], most)
    rows = rows.assign(low=low * most[0], high=high * most[0])
    columns = ["worker", "failures", "low", "high", *names[1:], "x", "y"]
    return _worst_first(rows[columns], ["failures", "missed"])


def earnings_table(tallies: Tallies) -> pd.DataFrame:
    """The spread within each run, among those who were ever in its pool."""
    pay, in_pool = (_counts(tallies, "workers", name) for name in ("earnings", "in_pool"))
    spreads = [_spread(own[pool > 0]) for own, pool in zip(pay, in_pool, strict=True)]
    runs = pd.DataFrame(spreads, columns=list(_EARNINGS)).assign(group=0)
    rows = intervals(runs, ["group"], _EARNINGS, shares=_EARNINGS[-2:])
    rows["low"] = rows["low"].clip(lower=0)
    return rows.rename(columns={"metric": "measure"})[["measure", "mean", "low", "high"]]


def _spread(pay: Floats) -> list[float]:
    if not len(pay):
        return [np.nan] * len(_EARNINGS)
    ranks = 2 * np.arange(len(pay)) - len(pay) + 1
    gini = ranks @ np.sort(pay) / (len(pay) * pay.sum()) if pay.any() else 0.0
    return [pay.mean(), *np.percentile(pay, [10, 50, 90]), (pay == 0).mean(), gini]


def _worst_first(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    return rows.sort_values(by, ascending=False, kind="stable", ignore_index=True)
