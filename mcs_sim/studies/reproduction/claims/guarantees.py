"""The claims that involve no baseline: privacy, constraints and the ablations."""

from collections.abc import Iterator

import pandas as pd

from mcs_sim.record.published import PRIVACY_TABLE, PRIVACY_TOLERANCE, beside_the_paper
from mcs_sim.record.statistics import intervals
from mcs_sim.record.study_results import Evaluation
from mcs_sim.studies.reproduction.verdicts import Finding, Question, interval, leads

_BY_CONSTRUCTION = "by construction"


def questions(evaluation: Evaluation) -> Iterator[Question]:
    yield from _privacy(evaluation.attacks)
    yield from _enforced(evaluation)
    yield from _risks_as_they_turn_out(evaluation)
    yield from _ablations(evaluation.ablations)
    topic = "Less redundant sensing, and the values in the paper's figures"
    yield Question(topic, "iParts reduces redundant sensing.", {}, "The paper defines no measure.")
    yield Question(topic, "The values in the paper's figures.", {}, "We have only its text.")


def _privacy(attacks: pd.DataFrame) -> Iterator[Question]:
    cells = beside_the_paper(attacks)
    distance = (cells["mean"] - cells["paper"]).abs()
    worst = cells.iloc[int(distance.argmax())]
    measured = (
        f"farthest is {worst['method']} {worst['measure']}: {interval(worst)} against "
        f"{worst['paper']}"
    )
    yield Question(
        "The privacy table",
        f"The {PRIVACY_TABLE.size} cells of the privacy table, within {PRIVACY_TOLERANCE}. "
        "PRIMER's defaults were fitted to them, and AMSR rests on our choice of snapshot counts.",
        {"": Finding(bool(distance.max() <= PRIVACY_TOLERANCE), measured)},
        "The privacy settings differ from the fitted ones, or the sample is small.",
        proviso="as fitted",
    )
    rows = attacks.set_index(["mode", "study", "measure", "step"]).sort_index()

    def success(*key: object) -> "pd.Series[float]":
        return rows.loc[[key]].iloc[0]

    topic = "Memoization stops an attacker who keeps watching"
    memo, fresh = (success(mode, "table", "fmsr", 1) for mode in ("memoized", "fresh"))
    finding = Finding(
        bool(memo["high"] < fresh["low"]), f"{interval(memo)} against NoMem's {interval(fresh)}"
    )
    yield Question(
        topic, "Memoization lowers the frequency attack's success.", {"50 snapshots": finding}
    )
    once = success("memoized", "table", "aosr", 1)["mean"]
    later = {
        "within an epoch": memo,
        "across 50 epochs": success("memoized", "epochs", "majority", 50),
    }
    yield Question(
        topic,
        "Repeated observation does not raise the attacker's success.",
        {
            when: Finding(
                bool(row["mean"] <= once + PRIVACY_TOLERANCE),
                f"success goes from {once:.3f} to {interval(row)}",
            )
            for when, row in later.items()
        },
        "MIRROR draws afresh in each epoch, so epochs are independent samples.",
    )


def _at_most(runs: pd.DataFrame, column: str, limit: float) -> dict[str, Finding]:
    if column not in runs:
        return {}
    worst = runs[column].max()
    return {"": Finding(bool(worst <= limit + 1e-9), f"at most {worst:.3f} in {len(runs)} runs")}


def _enforced(evaluation: Evaluation) -> Iterator[Question]:
    """The simulation refuses a decision that breaks one of these, so passing is no evidence."""
    runs, (quality, mismatch) = evaluation.constraints, evaluation.risk_limits
    margins = {}
    if "min_margin" in runs:
        least = runs["min_margin"].min()
        margins[""] = Finding(bool(least >= 0), f"by at least {least:.2f} in {len(runs)} runs")
    for claim, findings in {
        "Payments never exceed a task's budget (as a share of it).": _at_most(
            runs, "max_budget_use", 1
        ),
        "A worker's payment always covers its cost.": margins,
        f"Planned tasks' quality risk is within {quality:g}.": _at_most(
            runs, "max_quality_risk", quality
        ),
        f"Mismatch risk is within {mismatch:g}, by the paper's formula.": _at_most(
            runs, "max_mismatch_risk", mismatch
        ),
    }.items():
        topic = "Budgets, costs and both risk formulas are respected"
        yield Question(topic, claim, findings, proviso=_BY_CONSTRUCTION)


def _risks_as_they_turn_out(evaluation: Evaluation) -> Iterator[Question]:
    quality, mismatch = evaluation.risk_limits
    runs = evaluation.readings["welfare"].welfare.query("policy == 'iparts'")
    topic = "The quality risk that is promised is kept, for every task"
    kept, covered = {}, {}
    for workers, own in runs.groupby("workers"):
        figures = ["promised_risk", "contract_failure", "planned"]
        promised, failed, planned = intervals(own, ["policy"], figures).to_dict("records")
        size = f"{workers} workers"
        covered[size] = Finding(bool(planned["mean"] == 1), f"{planned['mean']:.2%} have a team")
        if failed["seeds"]:
            measured = f"{interval(failed)} fall short, and {promised['mean']:.3f} was promised"
            kept[size] = Finding(bool(failed["high"] <= quality), measured)
    yield Question(
        topic,
        f"The share of contracted teams that really fall short is within {quality:g}.",
        kept,
        "The promise assumes that workers come independently, with the chances that it is told.",
    )
    yield Question(
        topic,
        f"Every task gets a team whose quality risk is within {quality:g}.",
        covered,
        "The paper assumes that every task can meet its bound, but workers run out.",
    )
    yield Question(
        "A contracted worker is seldom unwilling",
        f"Mismatch risk is within {mismatch:g}, as the chance that the worker is unwilling.",
        _at_most(evaluation.constraints, "max_mismatch_posterior", mismatch),
        "The paper's formula divides by the number of tasks, so it does not bound that chance.",
    )


def _ablations(runs: pd.DataFrame) -> Iterator[Question]:
    topic = "Online recruiting and allowing for redundancy both raise welfare"
    for part, ablation in (("Online recruiting", "noon"), ("Allowing for redundancy", "nor")):
        for metric in ("sw", "sw_paper"):
            # The paper's sum adds the recruits' own welfare, which is what they are chosen for.
            certain = (ablation, metric) == ("noon", "sw_paper")
            yield Question(
                topic,
                f"{part} raises {metric}.",
                {"": leads(runs, metric, [ablation])},
                label=metric,
                proviso=_BY_CONSTRUCTION * certain,
            )
