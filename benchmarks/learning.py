"""With qualities hidden, each policy's share of the welfare that it has when it knows them."""

import pandas as pd

import mcs_sim

MARKET = {"market.capability": [5, 100], "market.workers": 600, "time.epochs": 4}
HIDDEN = {"market.hidden": ["quality"], "market.observation_noise": 0.2}
SEEDS = range(1, 6)


def by_epoch(values: dict[str, object], policy: str, seed: int) -> "pd.Series[float]":
    sim = mcs_sim.Simulation(mcs_sim.load_scenario("paper", values), policy=policy, seed=seed)
    return sim.step(sim.slots).groupby("epoch")["sw"].mean()


if __name__ == "__main__":
    shares = {
        (policy, seed): by_epoch(MARKET | HIDDEN, policy, seed) / by_epoch(MARKET, policy, seed)
        for policy in ("greedy", "ucb", "iparts-flex")
        for seed in SEEDS
    }
    print(pd.DataFrame(shares).T.groupby(level=0).agg(["mean", "min"]).round(4).to_string())
