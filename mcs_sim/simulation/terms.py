"""What the platform knows before any message: the public market and the bounds that it works to."""

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints, Market
from mcs_sim.model.risk import posterior_mismatch, prior_mismatch
from mcs_sim.model.tolerance import tolerable
from mcs_sim.policies.protocol import MarketView
from mcs_sim.scenario.settings import Risk
from mcs_sim.solvers.best_response import Effort


class Terms:
    def __init__(
        self, market: Market, flip_prob: Floats, risk: Risk, effort: Effort, policy_seed: int
    ) -> None:
        self.market = market
        self._flip_prob = flip_prob
        self._risk = risk
        self.effort = effort
        self._rng = np.random.default_rng(policy_seed)

    def mismatch(self, pairs: Ints) -> tuple[Floats, Floats]:
        """Each pair's mismatch risk as the paper writes it, and as a posterior."""
        market = self.market
        prior = market.tasks.intent_prior[market.pairs.task[pairs]]
        flip_prob = self._flip_prob[market.pairs.worker[pairs]]
        return prior_mismatch(prior, len(market.tasks)), posterior_mismatch(prior, flip_prob)

    def view(self, reported: Bools) -> MarketView:
        market, risk = self.market, self._risk
        eligible = np.flatnonzero(reported & (market.pairs.payment >= market.pairs.cost))
        as_written, posterior = self.mismatch(eligible)
        if risk.mismatch_measure == "posterior":
            measure, rule = posterior, "the chance that the worker is unwilling"
        else:
            count = len(market.tasks)
            measure, rule = (
                as_written,
                f"with {count} task{'s' * (count > 1)} the paper's (1 − φ)/|S|",
            )
        return MarketView(
            **vars(market),
            eligible=eligible,
            contractable=eligible[measure <= tolerable(risk.mismatch)],
            risk_limit=risk.quality,
            rng=self._rng,
            mismatch_rule=f"{rule} is over risk.mismatch = {risk.mismatch:g}",
            effort=self.effort,
        )
