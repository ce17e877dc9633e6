"""Exact plans for workers who seldom come, against a default plan of the same size."""

from functools import partial
from pathlib import Path

import numpy as np

import mcs_sim
from benchmarks.measure import report, seconds, view
from mcs_sim.learning.slots import first_slot
from mcs_sim.policies.iparts import IParts

NIGHT = Path(__file__).parents[2] / "shared/data/san_francisco/night/night.toml"
SEEDS = range(1, 6)


def main() -> None:
    usual = [view(seed, tasks=40, workers=300) for seed in SEEDS]
    # As at night: a mean chance of 0.16, with half of the workers under 0.1 and a few over 0.5.
    chances = [np.random.default_rng(seed).beta(0.6, 3.1, 300) for seed in SEEDS]
    kinds = {
        "Generated night markets": [
            market.with_arrival_prob(own) for market, own in zip(usual, chances, strict=True)
        ]
    }
    if NIGHT.exists():
        kinds["San Francisco at night"] = [first_slot(mcs_sim.load_scenario(NIGHT), 1)[0].market]
    else:
        print(f"San Francisco at night is skipped, since there is no {NIGHT}.")
    base = np.mean([seconds(partial(IParts().plan, market), 5) for market in usual])
    for kind, markets in kinds.items():
        taken = max(seconds(partial(IParts().plan, market), 5) for market in markets)
        detail = f"{taken:.3f} s for the slowest of {len(markets)}, {base:.3f} s."
        report(f"{kind}, times a default plan at 40 × 300", taken / base, detail, at_most=30)


if __name__ == "__main__":
    main()
