"""How a sweep's points lie, which decides the charts that can show them truly."""

import math

from mcs_sim.record.study_results import Sweep
from mcs_sim.views.labels import as_numbers

MOST_BANDS = 3
"""More intervals than this on one pair of axes cannot be told apart."""


def is_grid(sweep: Sweep) -> bool:
    points = sweep.results[sweep.keys].drop_duplicates()
    return len(points) == math.prod(points.nunique(dropna=False))


def tied_keys(sweep: Sweep) -> list[str]:
    """The keys that cannot change alone, as in a list of points. A grid has none."""
    points = sweep.results[sweep.keys].drop_duplicates()

    def is_free(key: str) -> bool:
        rest = len(points.drop(columns=key).drop_duplicates()) if len(sweep.keys) > 1 else 1
        return len(points) == rest * points[key].nunique(dropna=False)

    return [key for key in sweep.keys if not is_free(key)]


def move_together(sweep: Sweep, keys: list[str]) -> bool:
    """Whether the other keys change with the first one, and never turn round as it rises."""
    points = sweep.results[keys].drop_duplicates().apply(as_numbers).sort_values(keys[0])
    steady = (c.is_monotonic_increasing or c.is_monotonic_decreasing for _, c in points.items())
    return points.iloc[:, 0].is_unique and all(steady)


def lies_along_a_line(sweep: Sweep) -> bool:
    return not is_grid(sweep) and move_together(sweep, sweep.keys)
