"""Dropout that depends on earnings: a worker who comes for nothing is less likely to come again."""

import numpy as np

import mcs_sim


class Discouraged:
    def __init__(self):
        self.earned = self.wasted_trips = 0

    def __call__(self, crowd):
        unpaid = crowd.was_present & (crowd.earnings == self.earned)
        self.wasted_trips = np.where(crowd.earnings > self.earned, 0, self.wasted_trips + unpaid)
        self.earned = crowd.earnings
        return crowd.arrival_prob * 0.7**self.wasted_trips


scenario = mcs_sim.load_scenario("paper", {"dropout.model": Discouraged, "market.workers": 400})
for policy in ("iparts", "greedy"):
    summary = mcs_sim.run(scenario, policy=policy).summary
    print(f"{policy}: {summary['absent']:.1%} absent, completion {summary['completion']:.3f}")
