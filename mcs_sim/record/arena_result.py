"""What `arena` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mcs_sim.record.setup import Setup
from mcs_sim.record.showing import Shown

LARGEST_LEAD = 0.05
"""In a mean, so that one market in which the rivals collapse cannot hide many small losses."""
LOSS = 0.02
"""How far behind its best rival a policy must be to have lost a market."""
NO_HIRES, FAILED = "hired nobody", "failed"


@dataclass(frozen=True)
class Arena(Shown):
    standings: pd.DataFrame
    """For each `policy`: its `mean` share, with each lead capped at 5%; its `worst`; its `losses`
    of over 2%; the markets in which it was `flagged`; and its mean `completion_gap` and `ni`."""
    shares: pd.DataFrame = field(repr=False)
    """For each `market` and `policy`: its `share` of the welfare of its best `rival`, with the 95%
    interval `low` to `high` if the seeds bound it; any `flag`; its `sw`, `completion` and `ni`; its
    `completion_gap` over that rival; and the `command` that compares the two again."""
    predictors: pd.DataFrame = field(repr=False)
    """Each `setting` that predicts a `policy`'s losses: its rank `correlation` with them, and the
    mean share, leads left out, in the markets up to a `split` and above it."""
    markets: pd.DataFrame = field(repr=False)
    """Each `market`'s settings, as one number each. The pool and the budget are factors."""
    runs: pd.DataFrame = field(repr=False)
    """A row for each `market`, `policy` and `seed`."""
    points: list[dict[str, Any]] = field(repr=False)
    """Each market's settings, as `Scenario.with_values` takes them."""
    path: Path | None = None
    notes: list[str] = field(default_factory=list, repr=False)
    setup: Setup | None = field(default=None, repr=False)
