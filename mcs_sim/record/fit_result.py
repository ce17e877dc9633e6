"""What `fit` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mcs_sim.record.showing import Shown


class Figure(NamedTuple):
    label: str
    form: str
    slack: float
    """A smaller difference is not worth a note."""


FIGURES = {
    "mean": Figure("the share who came", ".1%", 0.01),
    "spread": Figure("the spread between workers", ".1%", 0.02),
    "correlation": Figure("the correlation of successive slots", ".2f", 0.04),
    "absence": Figure("the mean length of an absence", ".2f", 0.5),
    "long_absence": Figure("the share of no-shows in runs of 5 or more", ".1%", 0.08),
    "leave": Figure("the share of no-shows in runs of 25 or more", ".1%", 0.08),
    "lapsed": Figure("the share of no-shows who never came again", ".1%", 0.08),
    "p5": Figure("the 5th percentile over slots", ".1%", 0.03),
    "worst": Figure("the worst slot", ".1%", 0.1),
    "habit": Figure("the correlation a day or week apart", ".2f", 0.08),
    "trend": Figure("the last third less the first", "+.1%", 0.03),
}


@dataclass(frozen=True)
class Fit(Shown):
    answer: str
    """What was found, in words."""
    figures: pd.DataFrame = field(repr=False)
    """Each `figure` in the `log`; as `fitted`, in simulations on the log's own bookings that range
    from `low` to `high`; in runs of the `scenario`; and whether the fit has `missed` it."""
    workers: pd.DataFrame = field(repr=False)
    """Each `worker`'s `arrival_prob`, its `bookings`, and how often it `came`."""
    path: Path
    picture: Path
    notes: list[str] = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    """What the picture shows: each `curve` at each `rank`, with the log or the fit as `source`."""
