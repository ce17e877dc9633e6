"""iparts-flex against every baseline and the hindsight bound, over 20 seeds.

python -m benchmarks.flex [SCENARIO [KEY=VALUE ...]]
"""

import sys
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd

import mcs_sim
from benchmarks.measure import report
from mcs_sim.record.published import BASELINES
from mcs_sim.record.study_results import Comparison
from mcs_sim.record.wording import plus_minus
from mcs_sim.scenario.arguments import parse_settings

SEEDS = 20
FLEX = "iparts-flex"
RIVALS = [*BASELINES, "greedy-waves"]
MARKETS = {
    **{f"{count} workers": {"market.workers": count} for count in (100, 200, 300, 400)},
    "30% surprise dropout": {"dropout.rate": 0.3},
}
NO_CONTRACTS = {"no contracts": mcs_sim.built_in_policy(FLEX, contracts="never")}
"""The strongest simple rival: the same search, after one poll of every worker."""


def show(comparison: Comparison, metrics: Sequence[str]) -> None:
    table = comparison.runs.groupby("policy", sort=False)[list(metrics)].mean()
    gaps = comparison.differences.query("metric == 'sw'").to_dict("records")
    table["sw, paired"] = pd.Series({row["policy"]: plus_minus(row, sign="+") for row in gaps})
    print(table.round(4).fillna("").to_string(), flush=True)


def time_against_gdrl(scenario: mcs_sim.Scenario) -> float:
    """The CPU time of whole runs on five seeds, in turns, once both are compiled and loaded."""

    def seconds(policy: str, seed: int) -> float:
        started = time.process_time()
        mcs_sim.run(scenario, policy=policy, seed=seed)
        return time.process_time() - started

    times = np.array([(seconds(FLEX, seed), seconds("gdrl", seed)) for seed in range(6)])
    ours, theirs = times[1:].sum(axis=0)
    return ours / theirs


def study(name: str, scenario: mcs_sim.Scenario) -> None:
    print(name)
    policies = {name: name for name in (FLEX, *RIVALS, "iparts", "iparts-plus")}
    comparison = mcs_sim.compare(scenario, policies | NO_CONTRACTS, seeds=SEEDS, bound=True)
    show(comparison, ["sw", "share_of_bound", "completion", "ni", "rounds", "paid"])
    runs, workers = comparison.runs, scenario.market.workers
    means = runs.groupby("policy").mean(numeric_only=True)
    ours, rival = means.loc[FLEX], means["sw"][RIVALS].idxmax()
    by_seed = runs.pivot(index="seed", columns="policy", values="sw")
    worst = (by_seed[FLEX] / by_seed[RIVALS].max(axis=1)).min()
    scarce = workers < 200 and scenario.market.source == "synthetic"
    lead, detail = ours["sw"] / means["sw"][rival], f"Against {rival}; worst seed {worst:.4f}."
    report("  sw over the best baseline's", lead, detail, at_least=1 if scarce else 1.01)
    report("  share of the hindsight bound", ours["share_of_bound"], "", at_least=0.985)
    if not scarce:
        report("  completion", ours["completion"], "", at_least=0.995)
    report("  exchanges a worker", ours["ni"] / workers, "", at_most=1.3)
    report("  rounds", ours["rounds"], "", at_most=6)
    report("  a whole run's time over GDRL's", time_against_gdrl(scenario), "", at_most=1)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        study(sys.argv[1], mcs_sim.load_scenario(sys.argv[1], parse_settings(sys.argv[2:])))
    else:
        for kind, values in MARKETS.items():
            study(kind, mcs_sim.load_scenario("paper", values))
