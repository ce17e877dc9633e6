"""A SimPy process of your own: an operator who cuts budgets after a bad slot, to free workers."""

import mcs_sim


def operator(sim):
    while True:
        yield sim.at(sim.slot + 1)
        if (completion := sim.tasks["met"].mean()) < 0.95:
            sim.log("Completion fell", completion)
            sim.set({"market.budget": 150})
            return


sim = mcs_sim.Simulation(mcs_sim.load_scenario("paper", {"dropout.rate": 0.3}))
sim.process(operator)
run = sim.finish()
print(run.table("events").dropna(subset="detail")[["epoch", "slot", "detail", "value"]])
print(run.table("slots").groupby("epoch")[["completion", "paid"]].mean())
