"""iParts that learns from its check-ins by how much its workers come less often than it thought."""

import mcs_sim


class Learning(mcs_sim.IParts):
    came = expected = 10.0  # as if ten workers had come as often as the market says

    def plan(self, market):
        beliefs = (market.workers.arrival_prob * self.came / self.expected).clip(max=1)
        return super().plan(market.with_arrival_prob(beliefs))

    def recruit(self, slot):
        if slot.reason == "check-in":
            asked = slot.market.pairs.worker[[*slot.serving, *slot.missed]]
            self.expected += slot.market.workers.arrival_prob[asked].sum()
            self.came += len(slot.serving)
        return super().recruit(slot)


scenario = mcs_sim.load_scenario("paper", {"dropout.rate": 0.3})
for policy in ("iparts", Learning):
    slots = mcs_sim.run(scenario, policy=policy).table("slots")
    print(slots.groupby("epoch")[["promised_risk", "contract_failure", "completion"]].mean())
