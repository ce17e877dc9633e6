"""What a page holds. Every study fills these in, and the scripts in web/ draw nothing else.

A section is a table of points. Its keys tell the points apart and become the controls, which choose
one point. The charts show the chosen metric around that point, and a card has its commands.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

from mcs_sim.record.wording import plus_minus
from mcs_sim.scenario.factors import as_factor
from mcs_sim.views.labels import are_factors, as_numbers, axis_label, setting_label, title
from mcs_sim.views.style import series_styles

MOST_POINTS = 10_000


@dataclass(frozen=True)
class Key:
    name: str
    label: str
    axis: str
    values: list[str]
    short: list[str]
    numbers: list[float | None] | None
    """The values again, if they are numbers. They then rise."""
    at: list[int]
    """For each point, the position of its value."""
    styles: list[dict[str, Any]] | None = None


@dataclass
class Measure:
    """A metric. Each list has an item for each point, and None where the point lacks it."""

    name: str
    label: str
    axis: str
    mean: list[float | None]
    low: list[float | None]
    high: list[float | None]
    seeds: list[int]
    text: list[str]
    finding: str = ""
    target: float | None = None
    difference: "Measure | None" = None
    by_seed: list[list[str]] | None = None
    """Its value in each of the seeds that the point's `Replay` offers."""


class Command(NamedTuple):
    caption: str
    parts: list[str]
    """Its text is these, joined by the chosen seed."""


class Replay(NamedTuple):
    seeds: list[str]
    """As text, since a seed can be too large for JavaScript's numbers."""
    commands: list[Command]


@dataclass(frozen=True)
class Chart:
    """`along` has the metric over the key `x`, and `against` has it over the metric `x`.

    `ranks` and `differences` have a row for each point, named by the key `x`. `heat` colours the
    grid of the keys `x` and `y`, and `map` the section's places.
    """

    kind: Literal["along", "against", "ranks", "differences", "heat", "map"]
    title: str
    x: str = ""
    y: str = ""
    hold: Sequence[str] = ()
    """It shows only the points that have the chosen point's values of these keys."""
    only: Sequence[int] | None = None
    """Or else it shows these points."""
    series: str | None = None
    """The key that gives the marks their colour and shape."""
    joined: bool = False
    path: Sequence[int] = ()
    """Points to join with a line of their own, such as a frontier."""
    caption: str = ""
    diagonal: bool = False
    """For `against`: a line on which the two metrics are equal."""


@dataclass(frozen=True)
class Places:
    x: list[float | None]
    y: list[float | None]
    outline: list[list[list[float]]] = field(default_factory=list)


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Section:
    keys: list[Key]
    metrics: list[Measure]
    charts: list[Chart]
    replays: list[Replay]
    title: str = ""
    intro: str = ""
    metric: str = ""
    """The metric that it opens on, if not the first."""
    point: int = 0
    """The point that it opens on."""
    facts: dict[str, list[str]] = field(default_factory=dict)
    """More columns, of text."""
    labels: list[str] = field(default_factory=list)
    """What the charts write beside each point, if anything."""
    places: Places | None = None
    tables: list[Table] = field(default_factory=list)


@dataclass(frozen=True)
class Page:
    study: str
    answer: str
    method: str
    settings: list[str]
    """How the scenario differs from the default one."""
    notes: list[str]
    sections: list[Section]


def key_of(column: "pd.Series[Any]") -> Key:
    name, scales, column = str(column.name), are_factors(column), as_numbers(column)
    is_numeric = column.dtype.kind in "if"
    at, found = pd.factorize(column, sort=is_numeric, use_na_sentinel=False)
    values = list(map(as_factor, found)) if scales else found.tolist()
    texts = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in values]
    styles = list(series_styles(texts).values()) if name == "policy" else None
    numbers = found.tolist() if is_numeric else None
    short = [setting_label(name, v) for v in values]
    return Key(
        name, title(name), axis_label(name, scales), texts, short, numbers, at.tolist(), styles
    )


def finite(values: Iterable[float]) -> list[float | None]:
    return [float(value) if abs(value) < float("inf") else None for value in values]


def spread(row: Any, sign: str = "") -> str:
    """As the terminal has it, but for a number so small that it would read as 0."""
    mean, reach = row["mean"], row["high"] - row["mean"]
    if not 1e-12 < abs(mean) < 0.0005 or reach >= 0.0005:
        return plus_minus(row, sign)
    return f"{mean:{sign}.2g}" + (f" ± {reach:.2g}" if reach == reach else "")


def measure_of(name: str, rows: pd.DataFrame, sign: str = "") -> Measure:
    """`rows` has the `mean`, `low`, `high` and `seeds` of each point."""
    mean, low, high = (finite(rows[column]) for column in ("mean", "low", "high"))
    texts = [spread(row, sign) for row in rows[["mean", "low", "high"]].to_dict("records")]
    seeds = rows["seeds"].fillna(0).astype(int).tolist()
    return Measure(name, title(name), axis_label(name), mean, low, high, seeds, texts)


def cut_short(count: int, what: str) -> list[str]:
    note = f"The page has the first {MOST_POINTS:,} of {count:,} {what}. The tables have all."
    return [note] * (count > MOST_POINTS)
