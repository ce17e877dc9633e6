"""From a table of runs to a page's points, with their metrics and their commands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from mcs_sim.record.setup import Setup
from mcs_sim.record.statistics import intervals
from mcs_sim.views.pages.commands import Commands, changed_settings
from mcs_sim.views.pages.content import MOST_POINTS, Key, Measure, Replay, key_of, measure_of
from mcs_sim.views.pages.findings import number

_FIRST = ("completion", "sw", "paid", "ni")
_MOST_OFFERED = 20_000
"""The runs whose own values a page holds. Beyond that, each point offers only its first seeds."""


@dataclass(frozen=True)
class Points:
    runs: pd.DataFrame
    """A row for each run, with the `by` columns, `seed` and the metrics."""
    by: list[str]
    settings: Sequence[Mapping[str, Any]]
    """For each run, the values of its varied keys."""
    setup: Setup | None

    @cached_property
    def rows(self) -> list[list[int]]:
        """For each point, the positions of its runs."""
        found: dict[int, list[int]] = {}
        for row, point in enumerate(self.runs.groupby(self.by, sort=False, dropna=False).ngroup()):
            found.setdefault(point, []).append(row)
        return list(found.values())

    @cached_property
    def _offered(self) -> list[list[int]]:
        shown = self.rows[:MOST_POINTS]
        return [rows[: max(_MOST_OFFERED // len(shown), 1)] for rows in shown]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each point."""
        return self.runs[self.by].iloc[[rows[0] for rows in self.rows]].reset_index(drop=True)

    def keys(self) -> list[Key]:
        return [key_of(self.table[name]) for name in self.by]

    def measures(self, metrics: Sequence[str], own: Sequence[str] = ()) -> list[Measure]:
        """Those that some run has, with the main ones first."""
        order = dict.fromkeys(name for name in (*_FIRST, *own, *metrics) if name in metrics)
        if not (names := [name for name in order if self.runs[name].notna().any()]):
            return []
        found = intervals(self.runs, self.by, names).groupby("metric", sort=False)
        return [
            replace(measure_of(name, found.get_group(name)), by_seed=partial(self._by_seed, name))
            for name in names
        ]

    def _by_seed(self, name: str) -> list[list[str]]:
        values = self.runs[name].tolist()
        return [[number(values[row]) for row in rows] for rows in self._offered]

    def commands(self, point: int) -> Commands:
        assert self.setup
        row = self.rows[point][0]
        settings = changed_settings(self.setup, self.settings[row])
        return Commands(self.setup, settings, self.runs["policy"].iloc[row])

    def replays(self) -> Iterator[Replay]:
        seeds = self.runs["seed"].tolist()
        for point, offered in enumerate(self._offered if self.setup else ()):
            commands = self.commands(point)
            again = commands.for_means([seeds[row] for row in self.rows[point]])
            yield Replay([str(seeds[row]) for row in offered], [commands.for_a_seed(), *again])


def by_seed(runs: pd.DataFrame, rivals: str, metric: str) -> pd.DataFrame:
    """A metric with a row for each seed, and a column for each value of the column `rivals`."""
    values = runs[metric].set_axis(pd.MultiIndex.from_arrays([runs["seed"], runs[rivals]]))
    return values.unstack().reindex(columns=runs[rivals].unique())
