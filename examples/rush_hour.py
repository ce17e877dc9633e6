"""A dropout pattern of your own: half as many workers come in slots 8 to 11."""

import mcs_sim


def rush_hour(crowd):
    return crowd.arrival_prob * (0.5 if 8 <= crowd.slot < 12 else 1)


run = mcs_sim.run(mcs_sim.load_scenario("paper", {"dropout.model": rush_hour}))
print(run.table("slots")[["absent", "completion", "sw"]].iloc[6:14])
