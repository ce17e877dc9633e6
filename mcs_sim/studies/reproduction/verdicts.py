"""Turning measurements into verdicts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcs_sim.record.published import NAMES
from mcs_sim.record.statistics import paired_differences, relative_change

HOLDS, PARTLY, FAILS, UNKNOWN = (
    "holds",
    "holds only under stated conditions",
    "does not hold",
    "cannot be checked",
)
ASIDE = "Other checks of ours"
"""The topic of claims that the summary leaves out."""


class Finding(NamedTuple):
    """A claim tested under one condition."""

    passed: bool
    measured: str
    gist: str = ""
    """The measurement in plain words, for the summary."""
    margin: float = 0.0
    """Higher is better for the claim. It only picks the test that the summary shows."""


class Question(NamedTuple):
    """A claim with its tests."""

    topic: str
    """The line of the summary that it counts towards."""
    claim: str
    findings: Mapping[str, Finding]
    cause: str = ""
    label: str = ""
    """What tells it apart from the topic's other claims."""
    proviso: str = ""
    """Why it would be no evidence if it held."""


class Summary(NamedTuple):
    topic: str
    verdict: str
    conditions: str
    example: str


class Claim(NamedTuple):
    claim: str
    measured: str
    verdict: str
    conditions: str
    cause: str


def judge(claim: str, findings: Mapping[str, Finding], cause: str = "", proviso: str = "") -> Claim:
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
    conditions = ", ".join(passed) if verdict == PARTLY else proviso * (verdict == HOLDS)
    return Claim(claim, measured, verdict, conditions, "" if verdict == HOLDS else cause)


def sum_up(questions: Sequence[Question]) -> Summary:
    """A topic holds only if all its tests pass. Its example is the least favourable."""
    tests = [
        (", ".join(filter(None, (question.label, when))), finding)
        for question in questions
        for when, finding in question.findings.items()
    ]
    topic, provisos = questions[0].topic, {question.proviso for question in questions}
    proviso = provisos.pop() if len(provisos) == 1 else ""
    whole = judge(topic, {str(n): finding for n, (_, finding) in enumerate(tests)}, "", proviso)
    if not tests:
        return Summary(topic, whole.verdict, "", "")
    conditions = whole.conditions
    if whole.verdict == PARTLY:
        conditions = f"{sum(finding.passed for _, finding in tests)} of {len(tests)} tests"
    when, worst = min(tests, key=lambda test: (test[1].passed, test[1].margin))
    return Summary(topic, whole.verdict, conditions, worst.gist + f" ({when})" * bool(when))


def interval(row: Any, form: str = ".3f") -> str:
    return f"{row['mean']:{form}} [{row['low']:{form}}, {row['high']:{form}}]"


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
    by_seed = runs.pivot(index="seed", columns="policy", values=metric)
    change = relative_change(by_seed[policy], by_seed[deciding])
    if math.isfinite(change["high"]):
        margin = interval(change, "+.1%" if abs(change["mean"]) >= 0.001 else "+.3%")
        size = f"{abs(change['mean']):.1%}"
    else:
        mean, low, high = (0 - gaps[end][deciding] for end in ("mean", "high", "low"))  # no −0
        margin = interval({"mean": mean, "low": low, "high": high}, "+.3f")
        size = f"{abs(mean):,.3f}"
    beaten = int((clearance > 0).sum())
    count = f", beats {beaten} of {len(rivals)}" if len(rivals) > 1 else ""
    gap = gaps.loc[deciding].to_dict()
    gist = f"{size} {'above' if gap['mean'] < 0 else 'below'} {NAMES.get(deciding, deciding)}"
    if gap["low"] <= 0 <= gap["high"]:
        gist += ", within sampling error"
    favour = float(np.nan_to_num(change["mean"])) * (-1 if lower_is_better else 1)
    return Finding(
        bool(clearance[deciding] > 0), f"{margin} against {deciding}{count}", gist, favour
    )


def by(
    runs: pd.DataFrame, column: str, metric: str, rivals: Sequence[str], **how: Any
) -> dict[str, Finding]:
    """`leads`, for each value of a column."""
    suffix = " workers" if column == "workers" else ""
    return {
        f"{value}{suffix}": leads(group, metric, rivals, **how)
        for value, group in runs.groupby(column, sort=False)
    }
