"""Which settings move completion most? Morris's screening, with `pip install SALib`."""

import pandas as pd
from SALib.analyze import morris as analysis
from SALib.sample import morris as sampling

import mcs_sim

ranges = {"dropout.rate": [0, 0.5], "market.budget": [120, 300], "market.redundancy": [0.05, 0.4]}
problem = {"num_vars": len(ranges), "names": list(ranges), "bounds": list(ranges.values())}
samples = sampling.sample(problem, 6, seed=1)
points = pd.DataFrame(samples, columns=list(ranges))

small = mcs_sim.load_scenario("paper", {"market.tasks": 20, "market.workers": 100})
results = mcs_sim.sweep(small, points=points.drop_duplicates(), seeds=3).results
completion = points.join(results.groupby(list(ranges))["completion"].mean(), on=list(ranges))

effects = analysis.analyze(problem, samples, completion["completion"].to_numpy(), seed=1)
print("Mean absolute effect on completion:")
print(effects.to_df()["mu_star"])
