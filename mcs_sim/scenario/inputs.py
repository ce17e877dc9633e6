"""The settings that name a market's input files and say how to read them."""

from typing import Annotated, Literal

from mcs_sim.scenario.values import Count, Duration, Positive, ProbabilitySpan, Section, Word

PATH_KEYS = (
    "market.trace.path",
    "market.trace.boundaries",
    "market.tables.tasks",
    "market.tables.workers",
    "market.tables.pairs",
)

DecimalMark = Literal["auto", ".", ","]
DateOrder = Literal["auto", "month-first", "day-first"]


class Trace(Section):
    path: str | None = None
    area: Count = 77
    boundaries: str | None = None
    radius_km: Positive = 1.25
    period: Duration = "1d"
    keep_arrival_prob: ProbabilitySpan = (0.56, 0.96)
    spread: bool = True
    decimal: DecimalMark = "auto"
    date_order: Annotated[DateOrder, Word] = "auto"


class Tables(Section):
    tasks: str | None = None
    workers: str | None = None
    pairs: str | None = None
    decimal: DecimalMark = "auto"
