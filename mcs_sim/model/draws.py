"""Random numbers that depend only on the seed, their purpose and what they are drawn for.

Worker 7's draw for slot 3 is the same under every policy, at every dropout rate and in a market of
any size. A sequential generator cannot give that for a sparse set of pairs, so a draw is a hash of
its indices: the output function of SplitMix64 (Steele, Lea and Flood, 2014), applied once an index.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcs_sim.model.market import Floats, Span

_STEP = np.uint64(0x9E3779B97F4A7C15)


def _scramble(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@dataclass(frozen=True)
class Draws:
    seed: int

    def key(self, purpose: str) -> int:
        """A 64-bit seed for one purpose, which gives away neither the run's seed nor other keys."""
        digest = hashlib.blake2b(f"{self.seed}/{purpose}".encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little")

    def uniform(self, purpose: str, *indices: ArrayLike) -> Floats:
        """One number in [0, 1) for each combination of the broadcast integer indices."""
        state = np.full(1, self.key(purpose), dtype=np.uint64)
        for index in indices:
            state = _scramble(state + np.atleast_1d(index).astype(np.uint64) * _STEP)
        return (state >> np.uint64(11)).astype(np.float64) * 2.0**-53

    def within(self, span: Span, purpose: str, *indices: ArrayLike) -> Floats:
        low, high = span if isinstance(span, tuple) else (span, span)
        return low + (high - low) * self.uniform(purpose, *indices)
