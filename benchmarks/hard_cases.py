"""Markets that are hard for the search. Each must be solved or refused soon, in CPU time."""

import time

import mcs_sim
from mcs_sim.errors import LimitError

_SAME = {
    "capability": 15,
    "variance_per_km": 0,
    "cost_per_km": 0,
    "payment": 45,
    "arrival_prob": 0.8,
}
_EDGE = {"tasks": 10, "budget": 950, "demand": [60, 90], "redundancy": [0.05, 0.2]}
_UNLIKELY = {"tasks": 20, "arrival_prob": [0.02, 0.5], "budget": 470}
CASES = {
    "1,500 identical workers": {"market": {"workers": 1500, **_SAME}, "privacy.cost": 0},
    "demands at the edge of feasibility": {"market.demand": [45, 75]},
    "unreliable workers, π from 0.25 to 0.45": {"market.arrival_prob": [0.25, 0.45]},
    "π from 0.02 to 0.5": {"market.arrival_prob": [0.02, 0.5]},
    "the same, budgets for 10": {"market": _UNLIKELY},
    "π from 0.02 to 0.2, budgets for 15": {
        "market": {"tasks": 10, "arrival_prob": [0.02, 0.2], "budget": [600, 800]}
    },
    "budgets for 10 workers": {"market": {"tasks": 20, "budget": 470}},
    "budgets for 20 workers": {"market": {"tasks": 10, "budget": 950}},
    "budgets for 20, demands at the edge": {"market": _EDGE},
    "the same, from the empty plan": {"market": _EDGE, "policies.iparts.start": "empty"},
}


def main() -> None:
    mcs_sim.plan("paper")  # loads the compiled search
    for name, values in CASES.items():
        for approximate in (False, True):
            scenario = mcs_sim.load_scenario("paper", {**values, "solver.approximate": approximate})
            started = time.process_time()
            try:
                plan = mcs_sim.plan(scenario)
            except LimitError:
                print(f"{name}: refused after {time.process_time() - started:.1f} s", flush=True)
                continue
            how = f"approximate, gap {plan.search_gap:.1f}" if plan.search_gap else "exact"
            outcome = f"{len(plan.teams)} of {len(plan.tasks)} planned"
            print(f"{name}: {time.process_time() - started:.2f} s, {how}, {outcome}", flush=True)
            break


if __name__ == "__main__":
    main()
