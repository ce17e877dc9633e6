"""A market from DataFrames: three sites on a line, and workers spread along it."""

import numpy as np
import pandas as pd

import mcs_sim

tasks = pd.DataFrame({"task": ["park", "bridge", "station"], "x": [0.0, 1.0, 2.0], "y": 0.0})
tasks = tasks.assign(budget=200, demand=24, redundancy=0.2)
workers = pd.DataFrame({"worker": range(30), "x": np.linspace(0, 2, 30), "y": 0.5})
workers["arrival_prob"] = 0.8

tables = {"tasks": tasks, "workers": workers}
scenario = mcs_sim.load_scenario("paper", {"market.source": "tables", "market.tables": tables})
print(mcs_sim.plan(scenario).teams)
print("completion:", mcs_sim.run(scenario).summary["completion"])
