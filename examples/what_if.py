"""A what-if: the same run from slot 15 on, with and without 30% more dropout."""

import mcs_sim

sim = mcs_sim.Simulation("paper", policy="iparts", seed=1)
sim.step(15)
worse = sim.fork()
worse.set({"dropout.rate": 0.3})
print((worse.step(15) - sim.step(15))[["sw", "completion", "ni"]].mean())
mcs_sim.replay(sim.finish(), beside=worse.finish()).to_html("what-if.html", force=True)
