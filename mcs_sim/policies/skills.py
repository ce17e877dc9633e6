"""Learning hidden qualities from what workers deliver."""

import numpy as np

from mcs_sim.model.market import Floats
from mcs_sim.policies.protocol import MarketView, SlotView

# How far a true quality may lie from its level's, as a share. The first is the grid's own step.
_MISFIT, _ROUGH_MISFIT = 0.03, 0.25


class Skills:
    """A posterior over each worker's level, on the grid of the market's `quality_prior`."""

    def __init__(self) -> None:
        self._evidence: Floats | None = None  # log-likelihoods, by level and worker

    def see(self, slot: SlotView) -> None:
        prior = slot.market.quality_prior
        if prior is None or slot.past is None:
            return
        then, pairs, observed = slot.past
        telling = (observed > 0) & (then.pairs.quality[pairs] > 0)
        pairs, observed, levels = pairs[telling], observed[telling], prior.levels()[0]
        variance = np.log1p(prior.noise**2)
        error = np.log(observed / prior.quality(then, pairs, levels[:, None])) + variance / 2
        variance += (_ROUGH_MISFIT if prior.is_rough else _MISFIT) ** 2
        if self._evidence is None:
            self._evidence = np.zeros((len(levels), len(then.workers)))
        self._evidence[:, then.pairs.worker[pairs]] -= error**2 / (2 * variance)

    def quality(self, market: MarketView, optimism: float = 0.0) -> Floats:
        """Each pair's quality at its worker's mean level, plus `optimism` standard deviations."""
        prior = market.quality_prior
        if prior is None:
            return market.pairs.quality
        levels, chance = prior.levels()
        evidence = np.zeros((1, len(market.workers))) if self._evidence is None else self._evidence
        weight = chance[:, None] * np.exp(evidence - evidence.max(axis=0))
        weight /= weight.sum(axis=0)
        mean = levels @ weight
        deviation = np.sqrt(np.maximum(levels**2 @ weight - mean**2, 0))
        level = np.minimum(mean + optimism * deviation, levels[-1])
        return prior.quality(market, slice(None), level[market.pairs.worker])
