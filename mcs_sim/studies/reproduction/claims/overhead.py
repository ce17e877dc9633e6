"""The claims about messages and time, against the paper's baselines and against frugal rivals."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from mcs_sim.record.published import BASELINES, FRUGAL, MOST_BASELINES
from mcs_sim.record.statistics import intervals
from mcs_sim.record.study_results import Reading
from mcs_sim.studies.reproduction.verdicts import ASIDE, Finding, Question, by, interval, leads


class _Rivals(NamedTuple):
    """Some policies, how a claim names them, and how many iParts must beat: by default all."""

    policies: Sequence[str]
    words: str
    needed: int | None = None


_FRUGAL = _Rivals(FRUGAL, "every frugal rival")
_IN_INSW = _Rivals(BASELINES[:4], "Greedy, Myopic, OSM and DPCMAB")
_IN_MESSAGES = _Rivals(BASELINES, "most baselines", MOST_BASELINES)
_IN_TIME = _Rivals(("myopic", "osm"), "Myopic and OSM")
_LABELS = {
    "ni": "exchanges, ",
    "il_ms": "latency, ",
    "iec_mj": "energy, ",
    "insw_paper": "the paper's sum, ",
}
_FEW_POLLS = (
    "iParts checks in every contracted worker. A baseline that shares its polls, or makes few "
    "proposals, needs about as many exchanges."
)
_NO_POLLS = (
    "An offer shows who is present as well as a check-in does, so a frugal rival needs one "
    "exchange for each worker that it tries."
)


def questions(reading: Reading, reply_time: str) -> Iterator[Question]:
    runs = reading.overhead
    runs = runs.assign(insw_paper=runs["sw_paper"] / (1 + runs["ni"] / runs["tasks"]))
    pollings = {str(name): own for name, own in runs.groupby("polling", sort=False)}

    def compared(
        topic: str, claim: str, metric: str, rivals: _Rivals, cause: str = ""
    ) -> Iterator[Question]:
        how = {"lower_is_better": "insw" not in metric, "needed": rivals.needed}
        for polling, own in pollings.items():
            findings = by(own, "scale", metric, rivals.policies, **how)
            sentence = f"iParts {claim} than {rivals.words} ({polling})."
            yield Question(topic, sentence, findings, cause, _LABELS.get(metric, "") + polling)

    for rivals, topic, cause in (
        (_IN_MESSAGES, "It needs fewer messages than most baselines", _FEW_POLLS),
        (_FRUGAL, "Ours: fewer than frugal rivals, which never poll", _NO_POLLS),
    ):
        for metric in ("ni", "il_ms", "iec_mj"):
            yield from compared(topic, f"has lower {metric}", metric, rivals, cause)
    for rivals, topic, cause in (
        (_IN_INSW, "It has more welfare per message than the baselines", _FEW_POLLS),
        (_FRUGAL, "Ours: more welfare per message than frugal rivals", _NO_POLLS),
    ):
        for metric, welfare in (("insw", "sw"), ("insw_paper", "sw_paper")):
            yield from compared(topic, f"has higher INSW, by {welfare},", metric, rivals, cause)
    for policies, words, topic in (
        (BASELINES, "baseline", "Its saving on the baselines grows with the market"),
        (FRUGAL, "frugal rival", ASIDE),
    ):
        for polling, own in pollings.items():
            yield Question(
                topic,
                f"The share that iParts saves on the median {words} grows with the market "
                f"({polling}).",
                {
                    "latency": growing_share(own, "il_ms", policies),
                    "energy": growing_share(own, "iec_mj", policies),
                },
                "Unless every task polls every candidate, all policies' exchanges grow in "
                "proportion to the market.",
                label=polling,
            )
    for rivals, topic in (
        (_IN_TIME, "It decides faster online than Myopic and OSM"),
        (_FRUGAL, ASIDE),
    ):
        yield from compared(topic, "decides faster online", "rt_ms", rivals)
    sooner = leads(reading.staffing, "staffing_s", ["greedy", *FRUGAL], lower_is_better=True)
    yield Question(
        "Ours: with people's reply times, it staffs a slot sooner",
        f"Ours, not the paper's: if people take {reply_time} to answer an offer, iParts has lower "
        "staffing_s than Greedy and every frugal rival.",
        {"": sooner},
        "Some task falls short in nearly every slot, and then iParts waits for answers too.",
    )


def growing_share(runs: pd.DataFrame, metric: str, rivals: Sequence[str]) -> Finding:
    """Whether iParts saves on the median rival at the largest scale, by more than at the smallest.

    The saving is a share, since an absolute one would grow with the market at any constant share.
    """
    first, last = runs["scale"].iloc[[0, -1]]
    cost = runs.pivot(index=["scale", "seed"], columns="policy", values=metric)
    saved = 1 - cost["iparts"] / cost[list(rivals)].median(axis=1)
    shares = pd.DataFrame({"before": saved[first], "after": saved[last]})
    shares = shares.assign(rise=100 * (shares["after"] - shares["before"]), policy="iparts")
    before, after, rise = intervals(shares, ["policy"], ["before", "after", "rise"]).to_dict(
        "records"
    )
    measured = (
        f"saves {before['mean']:.1%} at {first} and {after['mean']:.1%} at {last}, "
        f"{interval(rise, '+.1f')} points"
    )
    gist = f"from {before['mean']:.1%} to {after['mean']:.1%}"
    return Finding(bool(rise["low"] > 0 and after["low"] > 0), measured, gist, rise["mean"])
