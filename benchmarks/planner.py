"""The plans of iparts-plus and ASPIRE-Off against the bound, in markets of several kinds.

python -m benchmarks.planner [SCENARIO [KEY=VALUE ...]]
"""

import sys

import loky
import pandas as pd

import mcs_sim
from benchmarks.measure import report
from mcs_sim.scenario.arguments import parse_settings

SEEDS = 20
USUAL = {f"{count} workers": {"workers": count} for count in (100, 200, 300, 400)}
LARGE_TEAMS = {"tasks": 10, "workers": 200, "budget": 1000, "redundancy": 0.05}
FEW_SAFE_TEAMS = {"demand": [35, 50]}


def plan_figures(scenario: mcs_sim.Scenario, seed: int) -> dict[str, float]:
    plus = mcs_sim.plan(scenario, policy="iparts-plus", seed=seed, bound=True)
    assert plus.upper_bound is not None
    return {
        "plus": plus.expected_welfare / plus.upper_bound,
        "paper": mcs_sim.plan(scenario, seed=seed).expected_welfare / plus.upper_bound,
        "noted": any("converge" in note for note in plus.notes),
    }


def study(name: str, scenario: mcs_sim.Scenario, target: float, seeds: int = SEEDS) -> None:
    with loky.ProcessPoolExecutor() as pool:
        plans = pd.DataFrame(pool.map(plan_figures, [scenario] * seeds, range(1, seeds + 1)))
    detail = (
        f"Mean {plans['plus'].mean():.4f}; ASPIRE-Off's mean {plans['paper'].mean():.4f}. "
        f"{plans['noted'].sum()} of {seeds} say that they did not converge."
    )
    report(f"{name}, least share of the bound", plans["plus"].min(), detail, at_least=target)


def paper_with(market: dict[str, object]) -> mcs_sim.Scenario:
    return mcs_sim.load_scenario("paper", {"market": market})


if __name__ == "__main__":
    if len(sys.argv) > 1:
        study(sys.argv[1], mcs_sim.load_scenario(sys.argv[1], parse_settings(sys.argv[2:])), 0.995)
    else:
        for kind, market in USUAL.items():
            study(kind, paper_with(market), 0.995)
        study("Large teams", paper_with(LARGE_TEAMS), 0.99)
        study("Few safe teams", paper_with(FEW_SAFE_TEAMS), 0.99, seeds=4)
