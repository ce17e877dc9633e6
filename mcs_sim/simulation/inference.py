"""What the platform takes as evidence of intents, and where that falls short of all it saw."""

import math

import numpy as np

from mcs_sim.model.market import Floats, Ints, Market, no_pairs
from mcs_sim.model.posterior import Chances, Posterior, Rates, answer_chances, work_chances
from mcs_sim.model.risk import posterior_mismatch
from mcs_sim.record.log import Log
from mcs_sim.scenario.settings import Scenario, intents_can_change
from mcs_sim.simulation.channel import Listing
from mcs_sim.simulation.clock import Slot

_FIGURES = "willing_prob, mismatch_posterior and exposure"
_LEAVE_OUT = f"{_FIGURES} leave that out, so an attacker may do better."


class Inference:
    def __init__(self, scenario: Scenario, epsilon: Floats, flip_prob: Floats, log: Log) -> None:
        self.epsilon, self._flip_prob, self._log = epsilon.copy(), flip_prob, log
        self._settings, self._doubts = scenario, dict[str, None]()
        intent, privacy = scenario.intent, scenario.privacy
        self.posterior = Posterior(
            persistent=privacy.mode == "persistent", drifts=intents_can_change(scenario)
        )
        # Whether intents and reports come about as in the paper, and no work depends on them.
        self._is_papers = intent.unwilling_quality == 1 and not (
            privacy.model or privacy.withhold or intent.unwilling_quit
        )
        hidden, is_blurred = scenario.market.hidden, privacy.place_epsilon is not None
        self._knows = {name: name not in hidden and not is_blurred for name in ("quality", "cost")}
        if intent.model is not None:
            self._doubt(
                f"{_FIGURES} know only the mean of intent.model's chances, not how they differ "
                "between pairs. So they are approximate, and an attacker may do better."
            )
        if intent.unwilling_quit:
            self._doubt(f"With intent.unwilling_quit, who stays tells of intents. {_LEAVE_OUT}")
        if intent.unwilling_quality < 1 and not self._knows["quality"]:
            self._doubt(f"Poor work tells of intents, but qualities are not known. {_LEAVE_OUT}")

    def begin(self, slot: Slot, listing: Listing, rates: Rates) -> None:
        self._settings, dropout = slot.settings, slot.settings.dropout
        self._counted = {"refusal": no_pairs(), "acceptance": no_pairs()}
        self.heeds_answers = bool(dropout.refusal) and dropout.accept_model is None
        if dropout.accept_model is not None:
            self._doubt(f"Under dropout.accept_model, an answer may tell an intent. {_LEAVE_OUT}")
        intent = slot.settings.intent
        new: Ints | slice = slice(None)
        if listing.stayed is not None or not slot.number:
            first = listing.tasks.intent_prior[listing.task]
            if not math.isnan(rates.first):
                first[:], self._is_papers = rates.first, False
            new, _ = stayed = listing.stayed or (no_pairs(), no_pairs())
            self.posterior = self.posterior.relisted(first, *stayed)
        if slot.epoch and not slot.index and intents_can_change(slot.settings):
            # A pair that is new in an epoch's first slot drifts at once, unless by a model.
            due = new if intent.model else slice(None)
            prior = listing.tasks.intent_prior[listing.task[due]]
            self.posterior.drift(due, prior, intent.drift, rates)

    def hear_answers(self, market: Market, accepted: Ints, refused: Ints) -> None:
        """A worker makes up its mind once in a slot, so to ask it again tells nothing."""
        for kind, pairs in (("refusal", refused), ("acceptance", accepted)):
            new = np.setdiff1d(pairs, self._counted[kind])
            self._counted[kind] = np.concatenate([self._counted[kind], new])
            said_yes = np.full(len(new), kind == "acceptance")
            self._see(market, kind, new, answer_chances(said_yes, self._settings.dropout.refusal))
        if len(refused) and not self._knows["cost"]:
            self._doubt(
                f"{_FIGURES} take a worker who refuses as unwilling if it seemed near enough and "
                "well enough paid. Costs or places are not known here, so that can be wrong."
            )

    def see_work(self, market: Market, pairs: Ints, observed: Floats) -> None:
        share = self._settings.intent.unwilling_quality
        if share < 1 and self._knows["quality"]:
            quality, noise = market.pairs.quality[pairs], self._settings.market.observation_noise
            ratio = observed[quality > 0] / quality[quality > 0]
            self._see(market, "work", pairs[quality > 0], work_chances(ratio, share, noise))

    def _see(self, market: Market, kind: str, pairs: Ints, chances: Chances) -> None:
        if len(pairs):
            self.posterior.see(pairs, chances)
            self._log.write("evidence", kind=kind, **market.ends(pairs), **chances._asdict())

    def mismatch(self, market: Market, pairs: Ints) -> Floats:
        """The chance that each is unwilling, as an epoch's contracts are signed.

        Until some choice rests on the posterior, the paper's market leaves earlier epochs out. That
        gives the same mean, and keeps a seed's figures, so that stored sweeps resume.
        """
        is_bounded = self._settings.risk.mismatch_measure == "posterior"
        if self._is_papers and not is_bounded and not self.posterior.was_read:
            prior = market.tasks.intent_prior[market.pairs.task[pairs]]
            return posterior_mismatch(prior, self._flip_prob[market.pairs.worker[pairs]])
        return 1 - self.posterior.willing(pairs)

    def notes(self) -> list[str]:
        return list(self._doubts)

    def _doubt(self, note: str) -> None:
        self._doubts[note] = None
