"""Who is within reach of a task, and the scale on which distance lowers quality."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcs_sim.errors import InputError, LimitError
from mcs_sim.model.market import Floats, Ints, Tasks, Workers
from mcs_sim.scenario.settings import MOST_PAIRS, MarketSettings

DEFAULT_VARIANCE_PER_KM = 0.015
AUTO_MEDIAN_VARIANCE = 0.04


@dataclass(frozen=True)
class Trips:
    """Where each worker's trip ends, and its length d1. It starts at the worker's own place."""

    end_x: Floats
    end_y: Floats
    length: Floats
    # d2 and d3 for given tasks and workers, where they are not straight lines.
    distances: Callable[[Ints, Ints], tuple[Floats, Floats]] | None = None


def variance_per_km(settings: MarketSettings, distance: Floats) -> float:
    chosen = settings.variance_per_km
    if chosen is None:
        chosen = "auto" if settings.source == "trace" else DEFAULT_VARIANCE_PER_KM
    if chosen != "auto":
        return float(chosen)
    median = float(np.median(distance)) if len(distance) else 0.0
    if median == 0:
        raise InputError(
            'market.variance_per_km cannot be "auto" when there is no distance between tasks and '
            "workers to scale by. Set it to a number, or raise market.reach_km."
        )
    return AUTO_MEDIAN_VARIANCE / median


def refuse_too_many_pairs(count: int, *, is_partial: bool = False) -> None:
    if count > MOST_PAIRS:
        raise LimitError(
            f"The market has {'at least ' * is_partial}{count:,} pairs, "
            f"over the limit of {MOST_PAIRS:,}. "
            "Set a shorter market.reach_km, or use fewer tasks or workers."
        )


def within_reach(tasks: Tasks, workers: Workers, reach_km: float | None) -> tuple[Ints, Ints]:
    if reach_km is None or not len(tasks):
        refuse_too_many_pairs(len(tasks) * len(workers))
        numbers = np.arange(len(tasks) * len(workers))
    else:
        from scipy.spatial import KDTree

        task_tree = KDTree(np.column_stack([tasks.x, tasks.y]))
        worker_tree = KDTree(np.column_stack([workers.x, workers.y]))
        # A few tasks at a time, since counting every pair of a huge market takes long.
        count, step = 0, max(MOST_PAIRS // len(workers), 1)
        for first in range(0, len(tasks), step):
            some = KDTree(task_tree.data[first : first + step])
            count += int(some.count_neighbors(worker_tree, reach_km))
            refuse_too_many_pairs(count, is_partial=first + step < len(tasks))
        near = task_tree.sparse_distance_matrix(worker_tree, reach_km, output_type="ndarray")
        numbers = np.sort(near["i"].astype(np.int64) * len(workers) + near["j"])
    return numbers // len(workers), numbers % len(workers)
