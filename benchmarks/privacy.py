"""What privacy costs, and which mechanism costs least, in markets that might overturn the answer.

python -m benchmarks.privacy [SEEDS]
"""

import sys
from typing import Any

import pandas as pd

import mcs_sim
from mcs_sim.record.statistics import relative_change

BASE = {"time": {"epochs": 6, "slots_per_epoch": 5}}
REFUSE = {"dropout.refusal": 1}
POSTERIOR = {"policies.iparts.intents": "posterior", "policies.iparts-flex.intents": "posterior"}
OURS = {"privacy": {"mode": "persistent", "epsilon": 5, "withhold": 0.25}}
UNWILLING: dict[str, dict[str, Any]] = {
    "serve as well": {},
    "give half the quality": {"intent.unwilling_quality": 0.5},
    "give nothing": {"intent.unwilling_quality": 0},
    "refuse half the time": {"dropout.refusal": 0.5},
    "refuse": REFUSE,
    "quit after 1 job in 5": {"intent.unwilling_quit": 0.2},
}
MARKETS: dict[str, dict[str, Any]] = {
    "default": {},
    "drift 0.1": {"intent.drift": 0.1},
    "drift 0.5": {"intent.drift": 0.5},
    "one epoch": {"time.epochs": 1},
    "no price of privacy": {"privacy.cost": 0},
    "prior 0.1": {"intent.prior": 0.1},
    "prior 0.9": {"intent.prior": 0.9},
    "nobody refuses": {"dropout.refusal": 0},
    "iparts-flex": {"policy": "iparts-flex"},
    "greedy": {"policy": "greedy"},
}
RIVALS: dict[str, dict[str, Any]] = {
    "posterior": POSTERIOR,
    "persistent": {"privacy": {"mode": "persistent", "epsilon": 2}},
    "withholding": OURS,
}


def measure(seeds: int, *values: dict[str, Any]) -> pd.DataFrame:
    scenario = mcs_sim.load_scenario("paper", BASE)
    for own in values:
        scenario = scenario.with_values(own)
    runs = (mcs_sim.run(scenario, seed=seed) for seed in range(1, seeds + 1))
    return pd.DataFrame([{name: run.metric(name) for name in ("sw", "exposure")} for run in runs])


def against(new: pd.DataFrame, old: pd.DataFrame) -> str:
    change, low, high = relative_change(new["sw"], old["sw"]).values()
    return f"{change:+.1%} [{low:+.1%}, {high:+.1%}] at {new['exposure'].mean():.3f}"


def main(seeds: int) -> None:
    print("Welfare against no privacy, at an exposure. The unwilling:")
    bare = measure(seeds, {"privacy.mode": "none"})  # where nobody works unwillingly
    for name, values in UNWILLING.items():
        rivals = {"MIRROR": {}, "posterior": POSTERIOR, "withholding": OURS}
        rows = (f"{n} {against(measure(seeds, values, own), bare)}" for n, own in rivals.items())
        print(name, *rows, sep=" | ", flush=True)
    print("Welfare against MIRROR, at an exposure, where the unwilling refuse:")
    for name, values in MARKETS.items():
        mirror = measure(seeds, REFUSE, values)
        rows = (
            f"{rival} {against(measure(seeds, REFUSE, values, own), mirror)}"
            for rival, own in RIVALS.items()
        )
        print(name, f"MIRROR at {mirror['exposure'].mean():.3f}", *rows, sep=" | ", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
