"""What the platform knows before any message: the public market and the bounds that it works to."""

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints, Market
from mcs_sim.model.risk import posterior_mismatch, prior_mismatch
from mcs_sim.model.tolerance import tolerable
from mcs_sim.policies.protocol import MarketView
from mcs_sim.scenario.dropout import assumed_prob
from mcs_sim.scenario.settings import Scenario
from mcs_sim.solvers.best_response import Effort


class Terms:
    def __init__(self, flip_prob: Floats, effort: Effort, policy_seed: int) -> None:
        self._flip_prob = flip_prob
        self.effort = effort
        self._rng = np.random.default_rng(policy_seed)

    def begin_epoch(self, settings: Scenario) -> None:
        self._risk, self._dropout = settings.risk, settings.dropout

    def mismatch(self, market: Market, pairs: Ints) -> tuple[Floats, Floats]:
        """Each pair's mismatch risk as the paper writes it, and as a posterior."""
        prior = market.tasks.intent_prior[market.pairs.task[pairs]]
        flip_prob = self._flip_prob[market.pairs.worker[pairs]]
        return prior_mismatch(prior, len(market.tasks)), posterior_mismatch(prior, flip_prob)

    def view(self, market: Market, reported: Bools) -> MarketView:
        market = market.with_arrival_prob(assumed_prob(market.workers.arrival_prob, self._dropout))
        risk = self._risk
        eligible = np.flatnonzero(reported & (market.pairs.payment >= market.pairs.cost))
        as_written, posterior = self.mismatch(market, eligible)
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
            open=np.arange(len(market.tasks)),
        )
