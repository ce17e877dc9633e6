"""Turning measurements into verdicts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from mcs_sim.record.statistics import paired_differences

HOLDS, PARTLY, FAILS, UNKNOWN = (
    "holds",
    "holds only under stated conditions",
    "does not hold",
    "cannot be checked",
)


class Finding(NamedTuple):
    """A claim tested under one condition."""

    passed: bool
    measured: str


class Claim(NamedTuple):
    claim: str
    measured: str
    verdict: str
    conditions: str
    cause: str


def judge(claim: str, findings: Mapping[str, Finding], cause: str = "") -> Claim:
    """The `cause` is given only if the claim does not simply hold."""
    passed = [condition for condition, finding in findings.items() if finding.passed]
    verdict = (
        UNKNOWN
        if not findings
        else HOLDS
        if len(passed) == len(findings)
        else PARTLY
        if passed
        else FAILS
    )
    measured = "; ".join(
        f"{when}: {found.measured}" if when else found.measured for when, found in findings.items()
    )
    conditions = ", ".join(passed) if verdict == PARTLY else ""
    return Claim(claim, measured, verdict, conditions, "" if verdict == HOLDS else cause)


def interval(row: Any, scale: float = 1, form: str = ".3f") -> str:
    low, high = sorted((scale * row["low"], scale * row["high"]))
    return f"{scale * row['mean']:{form}} [{low:{form}}, {high:{form}}]"


def leads(
    runs: pd.DataFrame,
    metric: str,
    rivals: Sequence[str],
    *,
    lower_is_better: bool = False,
    needed: int | None = None,
    policy: str = "iparts",
) -> Finding:
    """Whether a policy beats `needed` rivals, by default all, with paired 95% intervals clear of 0.

    The measurement is its margin over the rival that decides the matter.
    """
    gaps = paired_differences(runs[runs["policy"].isin([policy, *rivals])], policy, (), [metric])
    gaps = gaps.set_index("policy")
    clearance = (gaps["low"] if lower_is_better else -gaps["high"]).sort_values(ascending=False)
    deciding = clearance.index[(needed or len(rivals)) - 1]
    level = abs(runs.loc[runs["policy"] == deciding, metric].mean())
    margin = (
        interval(gaps.loc[deciding], -1 / level, "+.1%")
        if level
        else interval(gaps.loc[deciding], -1)
    )
    beaten = int((clearance > 0).sum())
    count = f", beats {beaten} of {len(rivals)}" if len(rivals) > 1 else ""
    return Finding(bool(clearance[deciding] > 0), f"{margin} against {deciding}{count}")


def by(
    runs: pd.DataFrame, column: str, metric: str, rivals: Sequence[str], **how: Any
) -> dict[str, Finding]:
    """`leads`, for each value of a column."""
    suffix = " workers" if column == "workers" else ""
    return {
        f"{value}{suffix}": leads(group, metric, rivals, **how)
        for value, group in runs.groupby(column, sort=False)
    }
