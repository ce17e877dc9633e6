"""iparts-flex against its best rival, in markets drawn at random.

python -m benchmarks.arena [FOLDER to keep the runs in [KEY=VALUE ...]]
"""

import sys

import mcs_sim
from benchmarks.flex import FLEX, NO_CONTRACTS
from benchmarks.measure import report
from mcs_sim.scenario.arguments import parse_settings
from mcs_sim.studies.arenas import standings

MARKETS, SEEDS = 100, 5
# No market of this seed was looked at while iparts-flex was designed.
AROUND = {"seed": 8002, "market.tasks": 30, "market.workers": 150}
SHORT = {"time.epochs": 2, "time.slots_per_epoch": 4}

if __name__ == "__main__":
    scenario = mcs_sim.load_scenario("paper", AROUND | SHORT | parse_settings(sys.argv[2:]))
    policies = {name: name for name in (FLEX, "greedy", "gdrl", "greedy-waves")}
    out = sys.argv[1] if sys.argv[1:] else None
    arena = mcs_sim.arena(scenario, policies | NO_CONTRACTS, markets=MARKETS, seeds=SEEDS, out=out)
    # The search without contracts is a floor, not one of the rivals.
    shares = standings.shares(arena.runs[arena.runs["policy"].isin(list(policies))])
    table = standings.standings(shares).set_index("policy")
    print(table.round(4).to_string())
    print(shares[shares["policy"] == FLEX].nsmallest(5, "share").round(4).to_string(index=False))
    ours = table.loc[FLEX]
    report("Worst share of the best rival's welfare", ours["worst"], "", at_least=0.98)
    report("Mean share, with leads capped", ours["mean"], "", at_least=1.01)
    report("Completion, less that rival's", ours["completion_gap"], "", at_least=0)
    means = arena.runs.groupby(["policy", "market"])[["sw", "ni"]].mean()
    own, floor = means.loc[FLEX], means.loc[next(iter(NO_CONTRACTS))]
    kept = own["sw"] / floor["sw"]
    detail = f"Welfare is {kept.mean():.4f} of that, and {kept.min():.4f} at worst."
    report("Exchanges over no contracts'", own["ni"].sum() / floor["ni"].sum(), detail, at_most=1)
