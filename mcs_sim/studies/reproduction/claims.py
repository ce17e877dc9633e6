"""The paper's claims, each put to the data."""

from collections.abc import Iterator

import pandas as pd

from mcs_sim.record.published import PRIVACY_TABLE, PRIVACY_TOLERANCE, beside_the_paper
from mcs_sim.record.statistics import relative_change
from mcs_sim.record.study_results import Evaluation
from mcs_sim.studies.reproduction.verdicts import Claim, Finding, by, interval, judge, leads

BASELINES = ("greedy", "myopic", "osm", "dpcmab", "gdrl")
_MOST = 3
_STABLE = 0.1
_SEE_ARRIVALS = (
    "The baselines choose after seeing who has arrived. iParts commits beforehand, to an "
    "equilibrium that is not the best plan, and leaves an absent worker's budget unspent unless "
    "the task falls short."
)
_SHARED_POLLS = "A poll that is shared by all tasks costs a baseline one exchange a worker."


def claims(evaluation: Evaluation) -> pd.DataFrame:
    parts = (_welfare, _overhead, _privacy, _constraints, _ablations)
    return pd.DataFrame([claim for part in parts for claim in part(evaluation)])


def _growth(
    runs: pd.DataFrame, column: str, first: object, last: object, metric: str
) -> pd.DataFrame:
    """Intervals, by policy, of a metric's relative change between two values of a column."""
    before, after = (
        runs[runs[column] == at].set_index(["policy", "seed"])[metric] for at in (first, last)
    )
    policies = runs["policy"].unique()
    return pd.DataFrame([relative_change(after[name], before[name]) for name in policies], policies)


def _welfare(evaluation: Evaluation) -> Iterator[Claim]:
    runs = evaluation.welfare
    sizes = sorted(runs["workers"].unique())
    many = runs[runs["workers"].isin(sizes[-2:])]
    for metric in ("sw", "sw_paper", "tu", "wu"):
        claim = f"With enough workers, iParts has higher {metric} than every baseline."
        cause = (
            "Workers earn by the job, and the baselines hire more of them."
            if metric == "wu"
            else _SEE_ARRIVALS
        )
        yield judge(claim, by(many, "workers", metric, BASELINES), cause)

    trend = _growth(runs, "workers", sizes[0], sizes[-1], "wu").loc[list(BASELINES)]
    median = trend.sort_values("high").iloc[_MOST - 1]
    measured = (
        f"{interval(median, form='+.1%')} for {median.name}, from {sizes[0]} to {sizes[-1]} workers"
    )
    yield judge(
        "Most baselines' wu falls as workers are added.",
        {"": Finding(bool(median["high"] < 0), measured)},
        "Payments are fixed for each pair, so competition cannot lower them, and more "
        "workers fill more seats.",
    )
    own = _growth(runs, "workers", sizes[-2:][0], sizes[-1], "wu").loc["iparts"]
    steady = Finding(
        bool(own["low"] > -_STABLE and own["high"] < _STABLE), interval(own, form="+.1%")
    )
    yield judge(
        f"With enough workers, iParts's wu is stable (read as within {_STABLE:.0%}).",
        {f"{sizes[-2:][0]} to {sizes[-1]} workers": steady},
        "Seats are still being filled at these sizes.",
    )
    yield judge(
        "iParts completes more tasks than the baselines.",
        by(runs, "workers", "completion", BASELINES),
        "Myopic meets demands knowing who is present, and with many workers nearly every "
        "policy completes all.",
    )
    yield judge("iParts reduces redundant sensing.", {}, "The paper defines no measure of it.")
    yield judge("The values in the paper's figures.", {}, "We have its text, but not its figures.")


def _overhead(evaluation: Evaluation) -> Iterator[Claim]:
    overhead = evaluation.overhead
    overhead = overhead.assign(
        insw_paper=overhead["sw_paper"] / (1 + overhead["ni"] / overhead["tasks"])
    )
    for polling, runs in overhead.groupby("polling", sort=False):
        cause = _SHARED_POLLS if polling == "per-worker" else ""
        for metric, welfare in (("insw", "sw"), ("insw_paper", "sw_paper")):
            claim = (
                f"iParts has higher INSW, by {welfare}, than Greedy, Myopic, OSM and DPCMAB "
                f"({polling})."
            )
            yield judge(claim, by(runs, "scale", metric, BASELINES[:4]), cause)
        for metric in ("ni", "il_ms", "iec_mj"):
            findings = by(runs, "scale", metric, BASELINES, lower_is_better=True, needed=_MOST)
            yield judge(
                f"iParts has lower {metric} than most baselines ({polling}).", findings, cause
            )
        findings = by(runs, "scale", "rt_ms", ["myopic", "osm"], lower_is_better=True)
        yield judge(f"iParts decides faster online than Myopic and OSM ({polling}).", findings)

        latency = runs.pivot(index=["scale", "seed"], columns="policy", values="il_ms")
        saved = (latency[list(BASELINES)].median(axis=1) - latency["iparts"]).rename("saved")
        first, last = runs["scale"].iloc[[0, -1]]
        growth = _growth(
            saved.reset_index().assign(policy="iparts"), "scale", first, last, "saved"
        ).iloc[0]
        finding = Finding(
            bool(growth["low"] > 0),
            f"{interval(growth, form='+.0%')} in latency saved on the median baseline",
        )
        yield judge(
            f"That advantage grows with the market ({polling}).",
            {f"{first} to {last}": finding},
            cause,
        )


def _privacy(evaluation: Evaluation) -> Iterator[Claim]:
    cells = beside_the_paper(evaluation.attacks)
    distance = (cells["mean"] - cells["paper"]).abs()
    worst = cells.iloc[int(distance.argmax())]
    measured = (
        f"farthest is {worst['method']} {worst['measure']}: {interval(worst)} against "
        f"{worst['paper']}"
    )
    yield judge(
        f"The {PRIVACY_TABLE.size} cells of the privacy table, within {PRIVACY_TOLERANCE}. "
        "PRIMER's defaults were fitted to them, and AMSR rests on our choice of snapshot counts.",
        {"": Finding(bool(distance.max() <= PRIVACY_TOLERANCE), measured)},
        "The privacy settings differ from the fitted ones, or the sample is small.",
    )
    rows = evaluation.attacks.set_index(["mode", "study", "measure", "step"]).sort_index()

    def success(*key: object) -> "pd.Series[float]":
        return rows.loc[[key]].iloc[0]

    memo, fresh = (success(mode, "table", "fmsr", 1) for mode in ("memoized", "fresh"))
    finding = Finding(
        bool(memo["high"] < fresh["low"]), f"{interval(memo)} against NoMem's {interval(fresh)}"
    )
    yield judge("Memoization lowers the frequency attack's success.", {"50 snapshots": finding})
    once = success("memoized", "table", "aosr", 1)["mean"]
    later = {
        "within an epoch": memo,
        "across 50 epochs": success("memoized", "epochs", "majority", 50),
    }
    yield judge(
        "Repeated observation does not raise the attacker's success.",
        {
            when: Finding(
                bool(row["mean"] <= once + PRIVACY_TOLERANCE), f"{once:.3f} to {interval(row)}"
            )
            for when, row in later.items()
        },
        "MIRROR draws afresh in each epoch, so epochs are independent samples.",
    )


def _constraints(evaluation: Evaluation) -> Iterator[Claim]:
    runs, (quality, mismatch) = evaluation.constraints, evaluation.risk_limits

    def at_most(column: str, limit: float, when: str = "") -> dict[str, Finding]:
        if column not in runs:
            return {}
        worst = runs[column].max()
        return {
            when: Finding(bool(worst <= limit + 1e-9), f"at most {worst:.3f} in {len(runs)} runs")
        }

    yield judge(
        "Payments never exceed a task's budget (as a share of it).", at_most("max_budget_use", 1)
    )
    least = runs["min_margin"].min() if "min_margin" in runs else None
    margins = (
        {}
        if least is None
        else {"": Finding(bool(least >= 0), f"by at least {least:.2f} in {len(runs)} runs")}
    )
    yield judge("A worker's payment always covers its cost.", margins)
    yield judge(
        f"Planned tasks' quality risk is within {quality:g}.", at_most("max_quality_risk", quality)
    )
    yield judge(
        f"Mismatch risk is within {mismatch:g}.",
        at_most("max_mismatch_risk", mismatch, "by the paper's formula")
        | at_most("max_mismatch_posterior", mismatch, "as the chance that the worker is unwilling"),
        "The formula divides by the number of tasks, so it does not bound that chance.",
    )


def _ablations(evaluation: Evaluation) -> Iterator[Claim]:
    for part, ablation in (("Online recruiting", "noon"), ("Allowing for redundancy", "nor")):
        for metric in ("sw", "sw_paper"):
            yield judge(
                f"{part} raises {metric}.", {"": leads(evaluation.ablations, metric, [ablation])}
            )
    yield judge(
        "Ours, not the paper's: iparts-plus has higher sw than every baseline.",
        by(evaluation.welfare, "workers", "sw", BASELINES, policy="iparts-plus"),
        "When workers are few, nearly all are contracted before anyone knows who will come.",
    )
