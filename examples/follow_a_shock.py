"""Build a scenario in Python, and follow it slot by slot."""

import mcs_sim

storm = {"slots": [12, 15], "share": 0.8, "region": "north"}
scenario = mcs_sim.load_scenario("paper", {"dropout.shocks": [storm], "dropout.mid_slot": 0.05})
run = mcs_sim.run(scenario)

slots = run.table("slots").set_index(["epoch", "slot"])
slots["present"] = run.table("presence").groupby(["epoch", "slot"])["present"].sum()
print(slots.loc[1, ["present", "completion", "contract_failure", "ni"]].round(2))
