"""What truthfulness costs in welfare, money and messages: a table of docs/ranking.md."""

from typing import Any

import numpy as np
import pandas as pd

import mcs_sim
from mcs_sim.record.statistics import paired_differences
from mcs_sim.record.wording import plus_minus

SEEDS = 20
POLICIES = ["first-price", "auction", "posted-price", "iparts"]
METRICS = ["sw", "completion", "paid", "overpayment", "ni"]


def unrelated_costs(pairs: Any) -> dict[str, Any]:
    """Each pair's own draw, so that what a worker asks for one task says nothing of another."""
    seed = pairs.capability[:1].view(np.uint64)  # which differs from market to market
    return {"cost": np.random.default_rng(seed).uniform(0, 60, len(pairs.task))}


MARKETS: dict[str, dict[str, Any]] = {
    "Default": {},
    # Listed payments that these budgets can afford, or the fixed prices would hire nobody.
    "Tight budgets": {"market.budget": [8, 12], "market.payment": [3, 5]},
    "Unrelated costs": {"market.pair_model": unrelated_costs},
}


def study(values: dict[str, Any]) -> pd.DataFrame:
    known = mcs_sim.load_scenario("paper", {"messaging.polling": "per-worker"} | values)
    hidden = known.with_values({"market.hidden": ["cost"]})
    runs = pd.concat(
        mcs_sim.compare(scenario, policies, metrics="overpayment", seeds=SEEDS, jobs=1).runs
        for scenario, policies in ((hidden, POLICIES), (known, ["greedy"]))
    )
    table = runs.groupby("policy", sort=False)[METRICS].mean().round(3)
    gaps = paired_differences(runs, POLICIES[0], (), ["sw"]).to_dict("records")
    table["sw, paired"] = pd.Series({row["policy"]: plus_minus(row, sign="+") for row in gaps})
    return table.fillna("")


if __name__ == "__main__":
    for name, changes in MARKETS.items():
        print(name, study(changes).to_string(), sep="\n", flush=True)
