"""Team rules: how the qualities of a team's members make the team's quality."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]


class Teams(NamedTuple):
    """Any number of teams, real or imagined, so that a rule values them in one call."""

    task: Ints
    """Each team's task, by the number that holds for the run."""
    redundancy: Floats
    team: Ints
    """For each member, the position of its team. A team may have none."""
    worker: Ints
    quality: Floats


TeamRule: TypeAlias = Callable[[Teams], Floats]


def discounted(total: ArrayLike, size: ArrayLike, redundancy: ArrayLike) -> Floats:
    """Q = Σq / (1 + (n − 1)ζ) for `size` workers whose qualities sum to `total`; 0 for none."""
    others = np.maximum(np.asarray(size) - 1, 0)
    quality: Floats = np.asarray(total, dtype=np.float64) / (1 + others * np.asarray(redundancy))
    return quality


def papers_rule(teams: Teams) -> Floats:
    """With ζ = 0 it is the plain sum. The compiled searches know no other rule."""
    count = len(teams.task)
    total, size = (
        np.bincount(teams.team, teams.quality, count),
        np.bincount(teams.team, None, count),
    )
    return discounted(total, size, teams.redundancy)


def best_member(teams: Teams) -> Floats:
    best = np.zeros(len(teams.task))
    np.maximum.at(best, teams.team, teams.quality)
    return best
