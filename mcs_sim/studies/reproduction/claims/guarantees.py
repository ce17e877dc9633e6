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
    yield _post_processing(evaluation.answers)
    yield from _enforced(evaluation)
    yield from _risks_as_they_turn_out(evaluation)
    yield from _ablations(evaluation.ablations)
    topic = "Less redundant sensing; the values in its plots"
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
    gist = f"every cell is within {distance.max():.3f}, but our defaults were fitted to the table"
    yield Question(
        "The figures in its privacy table",
        f"The {PRIVACY_TABLE.size} cells of the privacy table, within {PRIVACY_TOLERANCE}. "
        "PRIMER's defaults were fitted to them, and AMSR rests on our choice of snapshot counts.",
        {"": Finding(bool(distance.max() <= PRIVACY_TOLERANCE), measured, gist)},
        "The privacy settings differ from the fitted ones, or the sample is small.",
        proviso="as fitted",
    )
    rows = attacks.set_index(["mode", "study", "measure", "step"]).sort_index()

    def success(*key: object) -> "pd.Series[float]":
        return rows.loc[[key]].iloc[0]

    memo, fresh = (success(mode, "table", "fmsr", 1) for mode in ("memoized", "fresh"))
    finding = Finding(
        bool(memo["high"] < fresh["low"]),
        f"{interval(memo)} against NoMem's {interval(fresh)}",
        f"it guesses {memo['mean']:.0%} of intents, and {fresh['mean']:.0%} without memoization",
    )
    yield Question(
        "Memoization hinders an attacker within an epoch",
        "Memoization lowers the frequency attack's success.",
        {"50 snapshots": finding},
    )
    once = success("memoized", "table", "aosr", 1)["mean"]
    later = {
        "within an epoch": memo,
        "across 50 epochs": success("memoized", "epochs", "majority", 50),
    }
    yield Question(
        "Watching for longer does not help an attacker",
        "Repeated observation does not raise the attacker's success.",
        {
            when: Finding(
                bool(row["mean"] <= once + PRIVACY_TOLERANCE),
                f"{once:.3f} to {interval(row)}",
                f"its success goes from {once:.0%} to {row['mean']:.0%}",
            )
            for when, row in later.items()
        },
        "MIRROR draws afresh in each epoch, so epochs are independent samples.",
    )


def _post_processing(runs: pd.DataFrame) -> Question:
    """What only post-processes the reports cannot help an attacker who has the reports."""
    before, after = (f"refusals/asked_{when}/1" for when in ("before", "after"))
    runs = runs.reindex(columns=["dropout.refusal", before, after]).dropna()
    findings = {}
    for refusal, own in runs.assign(gain=runs[after] - runs[before]).groupby("dropout.refusal"):
        first, last, gain = intervals(own, ["dropout.refusal"], [before, after, "gain"]).to_dict(
            "records"
        )
        findings["the unwilling refuse" if refusal else "nobody refuses"] = Finding(
            bool(gain["mean"] <= 0),
            f"on the pairs that were asked, {interval(first)} to {interval(last)}",
            f"on the pairs that were asked, an attacker's success goes from {first['mean']:.0%} to "
            f"{last['mean']:.0%}",
        )
    return Question(
        "Contracts and recruiting spend no more privacy",
        "Contracts and recruiting only post-process the reports, so they spend no more ε.",
        findings,
        "An answer to a job depends on the true intent, so the post-processing lemma does not "
        "cover it. Only the unwilling refuse, so one refusal spends an unbounded ε.",
    )


def _at_most(runs: pd.DataFrame, column: str, limit: float, what: str) -> dict[str, Finding]:
    if column not in runs:
        return {}
    worst = runs[column].max()
    measured = f"at most {worst:.3f} in {len(runs)} runs"
    return {"": Finding(bool(worst <= limit + 1e-9), measured, f"{what} reaches {worst:.0%}")}


def _enforced(evaluation: Evaluation) -> Iterator[Question]:
    """The simulation refuses a decision that breaks one of these, so passing is no evidence."""
    runs, (quality, mismatch) = evaluation.constraints, evaluation.risk_limits
    margins = {}
    if "min_margin" in runs:
        least = runs["min_margin"].min()
        measured = f"by at least {least:.2f} in {len(runs)} runs"
        margins[""] = Finding(bool(least >= 0), measured, f"the least profit is {least:.2f}")
    for claim, findings in {
        "Payments never exceed a task's budget (as a share of it).": _at_most(
            runs, "max_budget_use", 1, "the share of a budget that is spent"
        ),
        "A worker's payment always covers its cost.": margins,
        f"Planned tasks' quality risk is within {quality:g}.": _at_most(
            runs, "max_quality_risk", quality, "quality risk"
        ),
        f"Mismatch risk is within {mismatch:g}, by the paper's formula.": _at_most(
            runs, "max_mismatch_risk", mismatch, "mismatch risk"
        ),
    }.items():
        topic = "Budgets, costs and both risk formulas are respected"
        yield Question(topic, claim, findings, proviso=_BY_CONSTRUCTION)


def _risks_as_they_turn_out(evaluation: Evaluation) -> Iterator[Question]:
    quality, mismatch = evaluation.risk_limits
    runs = evaluation.readings["welfare"].welfare.query("policy == 'iparts'")
    topic = f"Every task gets a team that fails at most {quality:.0%} of the time"
    kept, covered = {}, {}
    for workers, own in runs.groupby("workers"):
        figures = ["promised_risk", "contract_failure", "planned"]
        promised, failed, planned = intervals(own, ["policy"], figures).to_dict("records")
        size = f"{workers} workers"
        measured = f"{planned['mean']:.2%} of tasks get one"
        covered[size] = Finding(bool(planned["mean"] == 1), measured, measured, planned["mean"])
        if failed["seeds"]:
            measured = f"{interval(failed)} fall short, and {promised['mean']:.3f} was promised"
            gist = f"{failed['mean']:.1%} fall short, and {promised['mean']:.1%} was promised"
            kept[size] = Finding(bool(failed["high"] <= quality), measured, gist, -failed["mean"])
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
        f"Ours: a contract is unwanted with a chance under {mismatch:.0%}",
        f"Mismatch risk is within {mismatch:g}, as the chance that the worker is unwilling.",
        _at_most(evaluation.constraints, "max_mismatch_posterior", mismatch, "the chance"),
        "The paper's formula divides by the number of tasks, so it does not bound that chance.",
    )


def _ablations(runs: pd.DataFrame) -> Iterator[Question]:
    topic = "Recruiting and allowing for redundancy raise welfare"
    for part, ablation in (("Online recruiting", "noon"), ("Allowing for redundancy", "nor")):
        for metric in ("sw", "sw_paper"):
            # The paper's sum adds the recruits' own welfare, which is what they are chosen for.
            certain = (ablation, metric) == ("noon", "sw_paper")
            yield Question(
                topic,
                f"{part} raises {metric}.",
                {"": leads(runs, metric, [ablation])},
                label="by the paper's sum" * (metric == "sw_paper"),
                proviso=_BY_CONSTRUCTION * certain,
            )
