"""Joining and quitting, which a log shows only as bookings that begin late or end early."""

from typing import NamedTuple

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.sources.bookings import Bookings

_LUCK = 0.01
"""A silence counts if a worker who is booked at random would have so long a one this seldom."""


class Churn(NamedTuple):
    joined: int
    quit: int
    joins_a_slot: float
    quit_rate: float
    pool: Ints
    """Its size in each slot."""


def churn_of(log: Bookings) -> Churn:
    count, rows = len(log.clock), np.bincount(log.worker)
    starts = np.cumsum(rows) - rows
    first, last = np.minimum.reduceat(log.slot, starts), np.maximum.reduceat(log.slot, starts)
    gaps = np.append(np.diff(log.slot) * (np.diff(log.worker) == 0), 0)
    longest, span = np.maximum.reduceat(gaps, starts), last - first + 1
    # The shortest silence that is no pause: by luck, by the worker's own pauses, and by others'.
    by_luck = span * (_LUCK ** (-1 / np.maximum(rows - 1, 0.1)) - 1)
    wait = np.maximum(np.maximum(by_luck, 2 * longest), np.quantile(longest, 0.9))

    def beyond_luck(silence: Ints) -> Bools:
        is_long: Bools = silence > wait
        return is_long & bool(is_long.mean() > 2 * _LUCK)

    joined, quit = beyond_luck(first), beyond_luck(count - 1 - last)
    first, last = first * joined, np.where(quit, last, count - 1)
    # A quit in the log's last slots cannot be seen, nor a joining in its first.
    blind: Floats = np.minimum(wait, np.median(wait))
    watched = np.maximum(np.minimum(last, count - 1 - blind) - first, 0).sum()
    pool = np.bincount(first, minlength=count + 1) - np.bincount(last + 1, minlength=count + 1)
    return Churn(
        int(joined.sum()),
        int(quit.sum()),
        float(joined.sum() / max(count - np.median(wait), count / 2)),
        float(quit.sum() / max(watched + quit.sum(), 1)),
        pool.cumsum()[:count],
    )
