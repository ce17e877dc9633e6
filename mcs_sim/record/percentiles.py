"""Metrics such as `completion_p5`: a percentile over a run's slots."""

import math
import re
from typing import NamedTuple

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.schema import RISKS, SUMMARY

_NAME = re.compile(r"(.+)_p(\d{1,9}(?:\.\d{1,9})?)")
_BY_SLOT = (*SUMMARY, *RISKS, "overpayment")


class Percentile(NamedTuple):
    metric: str
    percent: float

    @property
    def ordinal(self) -> str:
        digits = f"{self.percent:g}"
        endings = {} if digits in ("11", "12", "13") else {"1": "st", "2": "nd", "3": "rd"}
        return digits + endings.get(digits[-1], "th")

    def over(self, slots: pd.DataFrame) -> tuple[float, list[str]]:
        """Its value over the slots that have the metric, and a note if those are too few."""
        if self.metric == "overpayment":
            cost = slots["paid"] - slots["wu"]
            values = (slots["wu"] / cost)[cost > 0]
        else:
            values = slots[self.metric].dropna().astype(float)
        # With fewer, not even one slot is expected beyond the percentile.
        tail = min(self.percent, 100 - self.percent)
        needed = math.ceil(round(100 / tail, 6)) if tail else 0
        note = (
            f"{self.metric}_p{self.percent:g} needs {needed:,} slots or more, and the run has "
            f"{self.metric} in {len(values):,}, so the figure says little and is likely too "
            "mild. Raise time.epochs."
        )
        return float(values.quantile(self.percent / 100)), [note] * (0 < len(values) < needed)


def percentile_of(name: object) -> Percentile | None:
    """None for a name that is no percentile of a metric that each slot has."""
    found = _NAME.fullmatch(str(name))
    if found and found[1] in _BY_SLOT and float(found[2]) <= 100:
        return Percentile(found[1], float(found[2]))
    return None


def underlying(name: str) -> str:
    """The metric whose range and unit this one has."""
    return found.metric if (found := percentile_of(name)) else name


def refuse_bad_percentile(name: str) -> None:
    """For a name that is unknown, but looks like a percentile."""
    if found := _NAME.fullmatch(name):
        raise InputError(
            f"Unknown metric '{name}'. A percentile is from p0 to p100, and is of a metric that "
            f"each slot has: {', '.join(_BY_SLOT)}."
            + f" '{found[1]}' is not one of those."
            * (found[1] not in _BY_SLOT)
        )
