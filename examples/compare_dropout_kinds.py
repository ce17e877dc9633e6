"""Where does the paper's assumption of independent arrivals break?

Runs iParts under each kind of dropout, and prints the risk that it promised beside what happened.
"""

import pandas as pd

import mcs_sim

SCENARIOS = [
    "paper",
    "dropout-bursty",
    "dropout-shock",
    "dropout-outage",
    "dropout-churn",
    "dropout-refusal",
    "dropout-mid-slot",
    "dropout-surprise",
    "lossy-network",
]
METRICS = ["promised_risk", "contract_failure", "completion", "ni"]

means = {name: mcs_sim.sweep(name, seeds=20).results[METRICS].mean() for name in SCENARIOS}
print(pd.DataFrame(means).T.round(3).to_string())
