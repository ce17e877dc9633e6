"""The platform's own market. It starts from what is public, and only messages change it."""

from dataclasses import dataclass, replace

import numpy as np

from mcs_sim.model.market import AMOUNTS, Bools, Floats, Ints, Market, Pairs
from mcs_sim.model.posterior import KnownPairs, KnownWorkers
from mcs_sim.model.prior import QualityPrior
from mcs_sim.model.risk import prior_mismatch
from mcs_sim.model.tolerance import tolerable
from mcs_sim.policies.protocol import Conditions, MarketView
from mcs_sim.scenario.dropout import assumed_prob
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.simulation.channel import (
    Deliveries,
    Kind,
    Listing,
    News,
    Replies,
    Reports,
    Sight,
    carried,
)
from mcs_sim.simulation.inference import Inference
from mcs_sim.solvers.best_response import Effort


@dataclass(eq=False)
class Beliefs:
    market: Market
    """At first it has only the workers' ids and chances, and the rules."""
    inference: Inference
    quality_prior: QualityPrior | None
    effort: Effort
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.reported = self.first_reported = np.zeros(0, dtype=bool)
        """For each pair, whether its latest report said "willing", and the epoch's first."""
        self._sight: Sight = {}
        self._view: MarketView | None = None

    def hear_listing(self, listing: Listing, settings: Scenario | None) -> None:
        """`settings` are given at an epoch's start, and hold until the next."""
        if settings is not None:
            self._settings, self._view = settings, None
        if listing.stayed is not None or not self._sight:
            unsaid = np.zeros(len(listing.task), dtype=bool)
            self.reported, self.first_reported = (
                carried(said, unsaid, listing.stayed) if self._sight else unsaid
                for said in (self.reported, self.first_reported)
            )
        if listing.prior is self._sight and listing.tasks is self.market.tasks:
            return
        if self._settings.market.mobility == "none":
            self._sight = listing.prior or {}
        else:
            # New arrays, so that the last slot's view stays as it was. A new task's pairs are blank
            # until their workers report.
            self._sight = {
                name: old.copy()
                if listing.prior or name in ("x", "y")
                else carried(old, np.zeros(len(listing.task), old.dtype), listing.stayed)
                for name, old in (listing.prior or self._sight).items()
            }
        shown = {name: own.view() for name, own in self._sight.items()}  # which alone are locked
        self.market = replace(
            self.market,
            tasks=listing.tasks,
            workers=replace(self.market.workers, x=shown["x"], y=shown["y"]),
            pairs=Pairs(listing.task, listing.worker, **{name: shown[name] for name in AMOUNTS}),
        )
        self._view = None

    def hear_reports(self, reports: Reports) -> None:
        self._hear(reports.news)
        pairs, is_first, willing, chances, _ = reports
        self.inference.posterior.see_reports(pairs, willing, chances)
        self.reported, self.first_reported = self.reported.copy(), self.first_reported.copy()
        self.first_reported[pairs] = np.where(is_first, willing, self.first_reported[pairs])
        self.reported[pairs], self._view = willing, None

    def hear_replies(self, kind: Kind, replies: Replies, asked: Market) -> None:
        """`asked` has the payments that were named."""
        self._hear(replies.news)
        if kind in ("check-in", "offer", "transfer") and self.inference.heeds_answers:
            # One who seems too far or underpaid would have refused whatever its intent.
            refused, sight = replies.refused, self._sight
            price = asked.pairs.payment[refused]
            if kind == "transfer":
                price = np.minimum(price, sight["payment"][refused])
            able = sight["in_reach"][refused] & (price >= sight["cost"][refused])
            self.inference.hear_answers(self.market, replies.accepted, refused[able])

    def hear_work(self, deliveries: Deliveries) -> None:
        self.inference.see_work(self.market, *deliveries)

    def _hear(self, news: News | None) -> None:
        """In place, so that a policy's arrays follow a reply at once."""
        if news is not None:
            by_worker = -1, len(self.market.workers)  # every pair exists when workers move
            for name, told in news.sight.items():
                self._sight[name].reshape(by_worker)[:, news.workers] = told

    def seem_in_reach(self, pairs: Ints) -> Bools:
        in_reach: Bools = self._sight["in_reach"][pairs]
        return in_reach

    def seem_able(self, pairs: Ints) -> Bools:
        """Whether each pair's worker seems within reach, at a cost that its payment covers."""
        sight = self._sight
        able: Bools = sight["in_reach"][pairs] & (sight["payment"][pairs] >= sight["cost"][pairs])
        return able

    def mismatch(self, pairs: Ints) -> tuple[Floats, Floats]:
        """Each pair's mismatch risk as the paper writes it, and as a posterior."""
        return self._as_written(pairs), self.inference.mismatch(self.market, pairs)

    def _as_written(self, pairs: Ints) -> Floats:
        tasks = self.market.tasks
        return prior_mismatch(tasks.intent_prior[self.market.pairs.task[pairs]], len(tasks))

    def may_contract(self, pairs: Ints) -> Bools:
        """Whether each pair is within the bound on mismatch risk."""
        risk = self._settings.risk
        if risk.mismatch_measure == "posterior":
            return self.inference.mismatch(self.market, pairs) <= tolerable(risk.mismatch)
        return self._as_written(pairs) <= tolerable(risk.mismatch)

    def view(self) -> MarketView:
        """All that a policy is given."""
        if self._view is None:
            self._view = self._new_view()
        return self._view

    def _new_view(self) -> MarketView:
        market, risk = self.market, self._settings.risk
        willing = np.flatnonzero(self.reported & self._sight["in_reach"])
        eligible = willing if (able := self.seem_able(willing)).all() else willing[able]
        count = len(market.tasks)
        rule = f"with {count} task{'s' * (count > 1)} the paper's (1 − φ)/|S|"
        if risk.mismatch_measure == "posterior":
            rule = "the chance that the worker is unwilling"
        chances = assumed_prob(market.workers.arrival_prob, self._settings.dropout)
        market = replace(
            market,
            workers=KnownWorkers(**vars(market.workers), epsilon=self.inference.epsilon),
            pairs=KnownPairs(
                **vars(market.pairs),
                in_reach=self._sight["in_reach"].view(),
                read_posterior=self.inference.posterior.read,
            ),
        )
        return MarketView(
            **vars(market.with_arrival_prob(chances)),
            eligible=eligible,
            contractable=eligible[self.may_contract(eligible)],
            risk_limit=risk.quality,
            rng=self.rng,
            mismatch_rule=f"{rule} is over risk.mismatch = {risk.mismatch:g}",
            effort=self.effort,
            willing=willing,
            open=np.arange(count),
            quality_prior=self.quality_prior,
            conditions=_conditions(self._settings),
        )


def _conditions(settings: Scenario) -> Conditions:
    time, messaging = settings.time, settings.messaging
    return Conditions(
        time.slot_s - time.check_in_s,
        messaging.longest_wave_s,
        messaging.longest_wave_s + ends(messaging.reply_s)[1],
        messaging.attempts,
        messaging.loss,
        settings.market.mobility != "none",
    )
