"""The offline stage of the baselines, which have none."""

from mcs_sim.policies.protocol import MarketView, Plan


class OnlineOnly:
    def plan(self, market: MarketView) -> Plan:
        return Plan([])
