"""A study's answer in words. Nothing is called higher or lower unless a paired interval says so.

Each function takes one metric's `values`, with a row for each seed and a column for each rival.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcs_sim.record.statistics import intervals
from mcs_sim.views.labels import quantity, value_label
from mcs_sim.views.pages.content import spread

_MOST_NAMED = 3
_ROUNDING = 1e-9
"""A gap below this share of the values may come from the order of a sum."""


def number(value: float) -> str:
    return spread({"mean": value, "low": np.nan, "high": np.nan})


def amount(value: float, metric: str) -> str:
    """With its unit, unless that is plain from the metric's name."""
    unit = quantity(metric).unit.removeprefix("money ")
    is_plain = unit.startswith(("share", "chance")) or not unit
    return number(value) if is_plain else f"{number(value)} {unit}"


def listed(names: Sequence[str], word: str = "and") -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} others"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def seed_count(counts: Sequence[int]) -> str:
    least, most = min(counts), max(counts)
    return f"{least:,} to {most:,} seeds" if least < most else f"{most:,} seed{'s' * (most != 1)}"


def sentence(values: pd.DataFrame, *clauses: str, settings: Sequence[str] = ()) -> str:
    counts = [count for count in values.count() if count] or [0]
    held = f" with {listed(settings)}" if settings else ""
    return f"Over {seed_count(counts)}{held}, {', and '.join(clauses)}."


def _leads(values: pd.DataFrame, leader: int, sign: float) -> pd.DataFrame:
    """By how much one column is beyond each, seed by seed, and whether that `is_clear`."""
    table = values.to_numpy(float)
    gaps = pd.DataFrame(sign * (table[:, [leader]] - table))
    by_rival = gaps.melt(var_name="rival", value_name="gap")
    found, means = intervals(by_rival, ["rival"], ["gap"]), values.mean().to_numpy()
    noise = _ROUNDING * np.nanmax(np.abs(table))
    # Where some seeds are missing, the paired gap and the gap of the means can disagree.
    is_clear = (found["low"] > noise) & (sign * (means[leader] - means) > noise)
    return found.assign(is_clear=is_clear, is_same=(gaps.abs() <= noise).all())


def standing(values: pd.DataFrame, metric: str, noun: str = "policy") -> str:
    """Which column is best, if one is ahead of every other."""
    words, _, less_is_better = quantity(metric)
    having = values.dropna(axis=1, how="all")
    names, means = list(map(str, having.columns)), having.mean().to_numpy()
    if not names:
        return f"no run has a value for {words}"
    if len(names) == 1:
        only = ", which alone has it" * (values.shape[1] > 1)
        return f"{words} is {amount(means[0], metric)} with {names[0]}{only}"
    sign, most = (-1, "lowest") if less_is_better else (1, "highest")
    best = int(np.argmax(sign * means))
    leads, mean = _leads(having, best, sign), amount(means[best], metric)
    among = " of those that have it" * (len(names) < values.shape[1])
    if leads["is_same"].all():
        return f"{words} is {mean} with {listed(names)} alike"
    if having.count().max() < 2:
        ends = (f"{number(means[n])} ({names[n]})" for n in (means.argmin(), means.argmax()))
        return f"{words} ranges from {' to '.join(ends)}, though one seed cannot show a winner"
    tied, rest = leads.index[leads["is_same"]], leads[~leads["is_same"]]
    if best not in tied:  # it lacks a seed that another has
        tied, rest = pd.Index([best]), leads.drop(index=best)
    if not rest["is_clear"].all():
        close = [names[n] for n in leads.index[~leads["is_clear"]] if n != best]
        return (
            f"no {noun} clearly has the {most} {words} ({names[best]}, at {mean}, cannot be told "
            f"apart from {listed(close, 'or')})"
        )
    second = int(rest.sort_values("mean").index[0])
    winners = listed([names[n] for n in tied]) + (" has" if len(tied) == 1 else " share")
    gap = f"{spread(rest.loc[second])} {'below' if less_is_better else 'above'} {names[second]}"
    return f"{winners} the {most} {words}{among} ({mean}, which is {gap})"


def trend(values: pd.DataFrame, metric: str, policy: str) -> str:
    """How the metric changes from the first column to the last, and any turn on the way."""
    words = f"{quantity(metric).words} with {policy}"
    means, last = values.mean().to_numpy(), values.shape[1] - 1
    if np.isnan(means[[0, last]]).any():
        return f"{words} is not measured at both ends"
    rises, falls = _leads(values, last, 1), _leads(values, last, -1)
    if rises["is_same"].all():
        return f"{words} stays at {amount(means[0], metric)}"
    start, end = number(means[0]), amount(means[last], metric)
    if start == number(means[last]) and not rises["is_same"][0]:
        start, end = (f"{mean:,.8g}" for mean in means[[0, last]])
    turns = ""
    for sign, turn in ((1, "peak"), (-1, "low")):
        at = int(np.nanargmax(sign * means))
        if _leads(values, at, sign)["is_clear"][[0, last]].all():
            turns += f", with a {turn} of {number(means[at])} at {value_label(values.columns[at])}"
    if values.count().max() < 2:
        return f"{words} goes from {start} to {end}, which with one seed may be luck"
    if rises["is_clear"][0] or falls["is_clear"][0]:
        verb = "goes" if turns else "rises" if rises["is_clear"][0] else "falls"
        return f"{words} {verb} from {start} to {end}{turns}"
    return f"{words} shows no clear change between the ends ({start} and {end}){turns}"
