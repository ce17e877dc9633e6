"""What the platform believed of a slot's pairs and jobs, rebuilt from the record."""

import numpy as np

from mcs_sim.model.market import Bools, Floats
from mcs_sim.record.by_slot import Rows
from mcs_sim.record.places import believed_traits
from mcs_sim.views.replay.timeline import Timeline


class Believed:
    def __init__(self, timeline: Timeline, number: int) -> None:
        self._timeline, self._number = timeline, number
        truth = timeline.pairs(number)
        if timeline.has_places:
            first, last = map(self._at, timeline.heard(number))
            (self._first_quality, was_able, was_near), (quality, able, near) = first, last
        else:
            self._first_quality = quality = truth.believed_quality
            was_able = able = truth.payment >= truth.believed_cost
            was_near = near = np.ones(len(able), dtype=bool)
        self.quality = quality if timeline.misjudges_quality else truth.quality
        """For each pair, after the slot's replies."""
        self.able = was_able & able
        """Whether it seemed in reach, at a cost that its payment covers, before and after them."""
        self.hirable = was_near & near if timeline.names_prices(number) else self.able
        """The same for a recruit, to whose price the listed payment may not matter."""

    def _at(self, places: Rows) -> tuple[Floats, Bools, Bools]:
        timeline, market = self._timeline, self._timeline.scenario.market
        pairs = timeline.pairs(self._number)
        due = timeline.amounts_at(pairs, places, believed_traits(market))
        quality, cost = pairs.believed_quality, pairs.believed_cost
        if timeline.workers_move and market.pair_model is None:
            quality, cost = due["quality_due"], due["cost_due"]
        elif not timeline.is_misinformed:
            cost = pairs.cost
        return quality, due["in_reach"] & (pairs.payment >= cost), due["in_reach"]

    def of_jobs(self, jobs: Rows) -> Rows:
        """The jobs with three more columns.

        estimate: the quality that it was hired on. NaN unless it is a contract or was delivered.
        by_policy: that estimate was the policy's own, and not the platform's.
        belief: the quality that was counted on: the policy's estimate, or the platform's latest.
        """
        timeline, pair = self._timeline, jobs["pair"]
        pairs, estimate = timeline.pairs(self._number), estimates(timeline, self._number, jobs)
        platforms = self.quality, self._first_quality, pairs.believed_quality
        is_platforms = np.any([np.isclose(estimate, own[pair]) for own in platforms], axis=0)
        by_policy = ~is_platforms & ~np.isnan(estimate) & timeline.misjudges_quality
        belief = np.where(by_policy, estimate, self.quality[pair])
        return Rows(**jobs.columns, estimate=estimate, by_policy=by_policy, belief=belief)


def estimates(timeline: Timeline, number: int, jobs: Rows) -> Floats:
    pairs, found = timeline.pairs(number), np.full(len(jobs), np.nan)
    signed = jobs["stage"] == "contract"
    for table, own in (("contracts", signed), ("deliveries", ~signed)):
        rows, by_pair = timeline.rows(table, number), np.full(len(pairs.task), np.nan)
        by_pair[pairs.find(rows)] = rows["believed_quality"]
        found[own] = by_pair[jobs["pair"][own]]
    return found
