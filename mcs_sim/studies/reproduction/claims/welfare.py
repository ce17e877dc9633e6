"""The claims about welfare, utilities and completion, as workers are added."""

from collections.abc import Callable, Iterator

import pandas as pd

from mcs_sim.record.published import BASELINES, MOST_BASELINES, NAMES
from mcs_sim.record.statistics import relative_change
from mcs_sim.record.study_results import Reading
from mcs_sim.studies.reproduction.verdicts import ASIDE, Finding, Question, by, interval

Reach = Callable[[dict[str, float]], float]

_STABLE = 0.1
_SEE_ARRIVALS = (
    "The baselines choose after seeing who has arrived. iParts commits beforehand, to an "
    "equilibrium that is not the best plan, and leaves an absent worker's budget unspent unless "
    "the task falls short."
)
_SIZES_TOO_SMALL = "Seats are still being filled at these sizes."
_WELFARE = "With enough workers, iParts has the highest welfare"
_UTILITY = "It has the highest task and worker utility"
_UTILITIES = {"tu": "task utility", "wu": "worker utility"}
_TRENDS = "Utilities follow the paper's trends as workers are added"


def questions(reading: Reading, until: str) -> Iterator[Question]:
    runs = reading.welfare
    sizes = sorted(runs["workers"].unique())
    many = runs[runs["workers"].isin(sizes[-2:])]
    for metric in ("sw", "sw_paper", "tu", "wu"):
        cause = _SEE_ARRIVALS
        if metric == "wu":
            cause = "Workers earn by the job, and the baselines hire more of them."
        yield Question(
            _UTILITY if metric in _UTILITIES else _WELFARE,
            f"With enough workers, iParts has higher {metric} than every baseline.",
            by(many, "workers", metric, BASELINES),
            cause if until == "welfare" else _SIZES_TOO_SMALL,
            label={"sw_paper": "by the paper's sum", **_UTILITIES}.get(metric, ""),
        )
    yield from _trends(runs, sizes, until)
    yield Question(
        "It completes more tasks",
        "iParts completes more tasks than the baselines.",
        by(runs, "workers", "completion", BASELINES),
        "Myopic meets demands knowing who is present, and with many workers nearly every "
        "policy completes all.",
    )
    yield Question(
        ASIDE,
        "Ours, not the paper's: iparts-flex has higher sw than every baseline.",
        by(runs, "workers", "sw", BASELINES, policy="iparts-flex"),
        "When workers are few, it gives up welfare to meet more demands and to save messages.",
    )


def _trends(runs: pd.DataFrame, sizes: list[int], until: str) -> Iterator[Question]:
    fewest, enough, most = sizes[0], sizes[-2:][0], sizes[-1]

    def growth(policy: str, metric: str, start: int) -> dict[str, float]:
        own = runs[runs["policy"] == policy].pivot(index="seed", columns="workers", values=metric)
        return relative_change(own[most], own[start])

    def of_most(metric: str, start: int, limit: float, reach: Reach) -> dict[str, Finding]:
        """Whether most baselines' intervals stay below the limit. One of them decides that."""
        changes = {name: growth(name, metric, start) for name in BASELINES}
        name = sorted(changes, key=lambda name: reach(changes[name]))[MOST_BASELINES - 1]
        measured = f"{interval(changes[name], '+.1%')} for {name}"
        gist = f"{NAMES[name]}'s {_UTILITIES[metric]}: {changes[name]['mean']:+.0%}"
        return {f"{start} to {most} workers": Finding(reach(changes[name]) < limit, measured, gist)}

    hiring_on = "Payments are fixed for each pair, and more workers fill more seats."
    cause = hiring_on if until == "welfare" else _SIZES_TOO_SMALL
    yield Question(
        _TRENDS,
        "Most baselines' wu falls as workers are added.",
        of_most("wu", fewest, 0, lambda change: float(change["high"])),
        cause,
    )
    yield Question(
        _TRENDS,
        f"Most baselines' tu saturates (read as changing by under {_STABLE:.0%}).",
        of_most("tu", enough, _STABLE, _farthest),
        cause,
    )
    own = growth("iparts", "wu", enough)
    gist = f"iParts's worker utility: {own['mean']:+.0%}"
    steady = Finding(_farthest(own) < _STABLE, interval(own, "+.1%"), gist)
    yield Question(
        _TRENDS,
        f"With enough workers, iParts's wu is stable (read as within {_STABLE:.0%}).",
        {f"{enough} to {most} workers": steady},
        _SIZES_TOO_SMALL,
    )
    scarce = runs[runs["workers"] == fewest]
    yield Question(
        _TRENDS,
        "With few workers, iParts is conservative (read as lower sw than most baselines).",
        by(scarce, "workers", "sw", BASELINES, lower_is_better=True, needed=MOST_BASELINES),
        "Even the smallest pool has workers to spare.",
        label="welfare",
    )


def _farthest(change: dict[str, float]) -> float:
    return float(max(-change["low"], change["high"]))
