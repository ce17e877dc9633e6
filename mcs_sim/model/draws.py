"""Random numbers that depend only on the seed, their purpose and what they are drawn for.

Worker 7's draw for slot 3 is the same under every policy, at every dropout rate and in a market of
any size. A sequential generator cannot give that for a sparse set of pairs, so a draw is a hash of
its indices: the output function of SplitMix64 (Steele, Lea and Flood, 2014), applied once an index.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcs_sim.errors import InputError
from mcs_sim.model.market import Floats, Span

_STEP = np.uint64(0x9E3779B97F4A7C15)

_PLACES = "task place,trip start,trip end,first leg start,first leg end,leg end"
_LOSSES = ",".join(
    f"{kind} request,{kind} reply" for kind in ("check-in", "poll", "offer", "transfer", "recall")
)
_SHARED_AT_FIRST = {
    0: "policy",
    1: "task arrivals,budget,demand,redundancy,intent prior,lifetime,arrival prob,capability,"
    "cost per km,reference variance,privacy cost,epsilon min,epsilon max,vehicle,trip,joins,"
    "join slot,worker power,task power,first leg speed,first leg pause,leg speed,leg pause,"
    "keep leg,leg phase",
    2: f"payment,downlink,uplink,shared poll,outage,shock,{_PLACES}",
    3: "intent,drift,memo,presence,keep,quit,arrival,leave,leave time,refuse,reply time,"
    f"spread start,spread end,{_PLACES}",
    4: f"flip,{_LOSSES}",
}
_TAKEN = {(name, count) for count, names in _SHARED_AT_FIRST.items() for name in names.split(",")}
"""Our purposes, with their numbers of indices, from when users' names had the same keys as ours.

These keep their keys, as do all other names of users'. A user's draw of one of these, and a draw of
ours for any newer purpose, have keys apart. So the two never meet, and this list never grows.
"""


def _scramble(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def _whole(index: ArrayLike, purpose: str) -> NDArray[np.uint64]:
    given = np.atleast_1d(index)
    if given.dtype.kind in "fcO":
        numbers = given.astype(np.complex128)
        for odd in given[~np.isfinite(numbers) | (numbers != np.round(numbers.real))][:1]:
            raise InputError(
                f"the indices of the draw '{purpose}' should be whole numbers, but one is {odd}. "
                "For a number a worker, use np.arange(len(crowd.id))"
            )
    return given.astype(np.uint64)


@dataclass(frozen=True)
class Draws:
    seed: int
    of_user: bool = False

    def key(self, purpose: str, indices: int = 0) -> int:
        """A 64-bit seed for one purpose, which gives away neither the run's seed nor other keys."""
        is_apart = ((str(purpose), indices) in _TAKEN) == self.of_user
        text = f"{self.seed}{f':{self.of_user}' * is_apart}/{purpose}"
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")

    def uniform(self, purpose: str, *indices: ArrayLike) -> Floats:
        """One number in [0, 1) for each combination of the broadcast integer indices."""
        state = np.full(1, self.key(purpose, len(indices)), dtype=np.uint64)
        for index in indices:
            state = _scramble(state + _whole(index, purpose) * _STEP)
        return (state >> np.uint64(11)).astype(np.float64) * 2.0**-53

    def normal(self, purpose: str, *indices: ArrayLike) -> Floats:
        """Standard normal numbers, by the Box-Muller transform."""
        radius, turn = (self.uniform(purpose, part, *indices) for part in (0, 1))
        normal: Floats = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * turn)
        return normal

    def within(self, span: Span, purpose: str, *indices: ArrayLike) -> Floats:
        low, high = span if isinstance(span, tuple) else (span, span)
        return low + (high - low) * self.uniform(purpose, *indices)
