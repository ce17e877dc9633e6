"""The description of a result. Each study fills these in, and every form is made from nothing else.

A section is a table of points. Its keys tell the points apart, and its metrics measure them. On the
page, the keys become controls that choose one point, the charts show the chosen metric around that
point, and a card has its commands.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypeVar

import pandas as pd

from mcs_sim.record.wording import plus_minus, short_names
from mcs_sim.scenario.factors import as_factor
from mcs_sim.views.labels import are_factors, as_numbers, axis_label, setting_label, title
from mcs_sim.views.style import series_styles

T = TypeVar("T")
Later: TypeAlias = T | Callable[[], T]
"""What is slow to make, and only the page shows, may be a function that makes it."""

MOST_POINTS = 10_000
"""On a page."""
_MOST_STYLED = 100


class Term(str):
    """A name as it is typed, for the terminal and Jupyter. Pages and papers use its `words`."""

    words: str

    def __new__(cls, typed: object, words: str) -> Self:
        term = super().__new__(cls, typed)
        term.words = words
        return term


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
    finding: Later[str] = ""
    target: float | None = None
    difference: "Measure | None" = None
    by_seed: Later[list[list[str]] | None] = None
    """Its value in each of the seeds that the point's `Replay` offers."""
    scale: float = 1
    """What an axis multiplies the numbers by: 100 for per cent."""


class Command(NamedTuple):
    caption: str
    parts: list[str]
    """Its text is these, joined by the chosen seed."""


class Replay(NamedTuple):
    seeds: list[str]
    """As text, since a seed can be too large for JavaScript's numbers."""
    commands: list[Command]


class Mark(NamedTuple):
    """A value of a chart's key, with its interval."""

    label: str
    value: float
    low: float
    high: float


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
    """The page shows only the points that have the chosen point's values of these keys. A picture
    has a series for each of their values."""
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
    beside: str = ""
    """For `along`: a second metric, as a dashed line to compare with."""
    mark: Mark | None = None
    """For `along`: an upright line."""


@dataclass(frozen=True)
class Places:
    x: list[float | None]
    y: list[float | None]
    outline: list[list[list[float]]] = field(default_factory=list)


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int = 1
    """How many columns name a row."""
    note: str = ""
    of_points: bool = False
    """It only lists the section's points, as the page does by itself."""

    def first(self, most: int) -> "Table":
        more = f"{len(self.rows) - most:,} more rows are not shown. " * (len(self.rows) > most)
        return self._replace(rows=self.rows[:most], note=f"{more}{self.note}".strip())

    def in_words(self) -> "Table":
        headers, *rows = (
            [getattr(cell, "words", cell) for cell in row] for row in (self.headers, *self.rows)
        )
        return self._replace(headers=headers, rows=rows)

    def number_columns(self) -> list[int]:
        """Those after the labels that hold no prose."""
        return [
            at
            for at in range(self.labels, len(self.headers))
            if any(row[at].lstrip("+-[")[:1].isdigit() or row[at] == "–" for row in self.rows)
        ]


@dataclass(frozen=True)
class Section:
    keys: list[Key] = field(default_factory=list)
    metrics: list[Measure] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    replays: Iterable[Replay] = ()
    """For each point. Give a generator, since only the page needs them."""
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
    weights: Sequence[float] = ()
    """How much is behind each point, which sizes its mark in a picture."""
    headlines: Sequence[str] = ()
    """The metrics to tabulate side by side, where a table `of_points` would be too long."""

    @property
    def size(self) -> int:
        return len(self.keys[0].at) if self.keys else 0

    def key(self, name: str) -> Key:
        return next(key for key in self.keys if key.name == name)

    def measure(self, name: str) -> Measure:
        """One that no point has is left out of the metrics, and is empty."""
        found = next((metric for metric in self.metrics if metric.name == name), None)
        return found or measure_of(name, pd.DataFrame(index=range(self.size)))


class Picture(NamedTuple):
    """A figure to save, with a panel for each chart and metric."""

    name: str
    section: Section
    charts: Sequence[Chart]
    metrics: Sequence[str]
    caption: str = ""


@dataclass(frozen=True)
class Page:
    study: str
    answer: str
    method: str
    settings: Later[list[str] | None]
    """How the scenario differs from the default one, if that is known."""
    notes: list[str]
    sections: list[Section]
    pictures: Sequence[Picture] = ()


def term(name: str, words: Callable[[str], str] = title) -> Term:
    return Term(name, words(name))


def key_of(column: "pd.Series[Any]") -> Key:
    name, scales, column = str(column.name), are_factors(column), as_numbers(column)
    is_numeric, axis = column.dtype.kind in "if", axis_label(name, scales)
    at, found = pd.factorize(column, sort=is_numeric, use_na_sentinel=False)
    values = list(map(as_factor, found)) if scales else found.tolist()
    texts = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in values]
    looks = series_styles(texts) if name == "policy" or len(texts) <= _MOST_STYLED else None
    styles = [looks[text] for text in texts] if looks else None
    labels = short_names(texts, partial(setting_label, name))
    numbers, short = found.tolist() if is_numeric else None, [labels[text] for text in texts]
    return Key(name, title(name), axis, texts, short, numbers, at.tolist(), styles)


def finite(values: Iterable[float]) -> list[float | None]:
    return [float(value) if abs(value) < float("inf") else None for value in values]


def spread(row: Any, sign: str = "") -> str:
    """A mean with its interval. One so small that it would read as 0 keeps two digits."""
    mean, reach = row["mean"], row["high"] - row["mean"]
    if not 1e-12 < abs(mean) < 0.0005 or reach >= 0.0005:
        return plus_minus(row, sign)
    return f"{mean:{sign}.2g}" + (f" ± {reach:.2g}" if reach == reach else "")


def measure_of(name: str, rows: pd.DataFrame, sign: str = "") -> Measure:
    """`rows` has each point's `mean`, and any of `low`, `high` and `seeds`."""
    rows = rows.reindex(columns=["mean", "low", "high", "seeds"])
    mean, low, high = (finite(rows[column]) for column in ("mean", "low", "high"))
    texts = [spread(row, sign) for row in rows.to_dict("records")]
    seeds = rows["seeds"].fillna(0).astype(int).tolist()
    return Measure(name, title(name), axis_label(name), mean, low, high, seeds, texts)


def ranged(name: str, rows: pd.DataFrame, form: str, scale: float = 1) -> Measure:
    """A measure that spells out both ends of its intervals, each number in the format `form`."""
    ends = scale * rows.reindex(columns=["mean", "low", "high"]).to_numpy(float)
    texts = [
        "–"
        if mean != mean
        else (form + f" ({form} to {form})" * (low == low)).format(mean, low, high)
        for mean, low, high in ends.tolist()
    ]
    return replace(measure_of(name, rows), text=texts, scale=scale)


def cut_short(count: int, what: str) -> list[str]:
    note = f"The page has the first {MOST_POINTS:,} of {count:,} {what}. The tables have all."
    return [note] * (count > MOST_POINTS)
