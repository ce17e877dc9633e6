"""What the platform knows of hidden qualities before any delivery."""

from dataclasses import dataclass

import numpy as np

from mcs_sim.model.market import Floats, Ints, Market

_LEVELS = 48
_WIDEST_FACTOR = 10.0


@dataclass(frozen=True)
class QualityPrior:
    """Each worker has one unknown *level*, which with the public facts gives its qualities.

    Where qualities follow from places, the level is its capability θ, uniform over `capability`.
    For listed or modelled pairs it is a factor on its tasks' means.
    """

    capability: tuple[float, float] | None
    noise: float
    """The standard deviation of an observed quality, as a share of the true one."""
    is_rough: bool
    """Whether a level only roughly gives the qualities, as when places are blurred."""

    def levels(self) -> tuple[Floats, Floats]:
        """A grid of levels, finest where they are low, and the chance of each."""
        if self.capability is not None:
            edges = np.geomspace(*self.capability, _LEVELS + 1)
            chance = np.diff(edges) + 1e-300  # a span of one number has no width
            return (edges[1:] + edges[:-1]) / 2, chance / chance.sum()
        logs = np.linspace(-1, 1, _LEVELS) * np.log(_WIDEST_FACTOR)
        chance = np.exp(-2 * (logs + 0.125) ** 2)  # log-normal, with mean 1 and σ = 0.5
        return np.exp(logs), chance / chance.sum()

    def quality(self, market: Market, pairs: Ints | slice, level: Floats) -> Floats:
        """What the pairs would give at these levels. The last axis of `level` is the pairs'."""
        usual = market.pairs.quality[pairs]
        if self.capability is None:
            return usual * level
        variance = market.tasks.reference_variance[market.pairs.task[pairs]]
        more_variance = variance * (1 / level - 2 / sum(self.capability))
        quality: Floats = usual / (1 + usual * more_variance)
        return quality
