"""iparts-plus against its bound and the baselines: 60 tasks, 20 seeds, or a scenario's own size.

python -m benchmarks.planner [SCENARIO [KEY=VALUE ...]]
"""

import sys

import loky
import numpy as np

import mcs_sim
from benchmarks.measure import report
from mcs_sim.scenario.arguments import parse_settings

SEEDS = 20
BASELINES = ["greedy", "myopic", "osm", "dpcmab", "gdrl"]


def plan_figures(scenario: mcs_sim.Scenario, seed: int) -> tuple[float, float, float]:
    """Each planner's share of the bound, and the share of workers that ours contracts."""
    plus = mcs_sim.plan(scenario, policy="iparts-plus", seed=seed, bound=True)
    assert plus.upper_bound is not None
    paper = mcs_sim.plan(scenario, seed=seed)
    contracted = sum(map(len, plus.teams.values())) / scenario.market.workers
    bound = plus.upper_bound
    return plus.expected_welfare / bound, paper.expected_welfare / bound, contracted


def study(scenario: mcs_sim.Scenario) -> None:
    workers = scenario.market.workers
    with loky.ProcessPoolExecutor() as pool:
        plus, paper, contracted = np.array(
            list(pool.map(plan_figures, [scenario] * SEEDS, range(1, SEEDS + 1)))
        ).T
    detail = f"Mean {plus.mean():.4f}; ASPIRE-Off's mean {paper.mean():.4f}."
    detail += f" {contracted.mean():.1%} of workers contracted."
    report(f"{workers} workers, least share of the bound", plus.min(), detail, at_least=0.995)

    runs = mcs_sim.compare(scenario, ["iparts-plus", "iparts", *BASELINES], seeds=SEEDS).runs
    sw, completion, ni = (
        runs.groupby("policy")[name].mean() for name in ("sw", "completion", "ni")
    )
    rival = sw[BASELINES].idxmax()
    shares = sw["iparts-plus"] / sw
    detail = f"Against {rival}; {shares['greedy']:.4f} of greedy, {shares['iparts']:.4f} of iparts."
    report(
        "  sw over the best baseline's",
        shares[rival],
        detail,
        at_least=1 if workers >= 200 else 0.97,
    )
    ours, theirs = completion["iparts-plus"], completion["iparts"]
    what, detail = "  completion minus iparts's", f"{ours:.4f}, {theirs:.4f}."
    if workers >= 200:
        report(what, ours - theirs, detail, at_least=0)
    else:
        print(f"       {what}: {ours - theirs:.4f} (no target). {detail}")
    report(
        "  Greedy's exchanges over ours, per pair",
        ni["greedy"] / ni["iparts-plus"],
        "",
        at_least=15,
    )
    shared = scenario.with_values({"messaging.polling": "per-worker"})
    greedy = mcs_sim.compare(shared, ["greedy"], seeds=SEEDS).runs["ni"].mean()
    report("  and per worker", greedy / ni["iparts-plus"], "", at_least=1)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        study(mcs_sim.load_scenario(sys.argv[1], parse_settings(sys.argv[2:])))
    else:
        for count in (100, 200, 300, 400):
            study(mcs_sim.load_scenario("paper", {"market.workers": count}))
