"""What iparts-flex pays in messages and for completion, and what it learns.

python -m benchmarks.flex_limits [FOLDER for the plot of the frontier]
"""

import sys
from pathlib import Path

import pandas as pd

import mcs_sim
from benchmarks.flex import FLEX, NO_CONTRACTS, RIVALS, show
from mcs_sim.views.style import axes, render, series_styles

SEEDS = 10
ONE_EPOCH = {"time.epochs": 1}
PRICES = (0, 2, 5, 10, 20, 40, 80)


def frontier(folder: Path | None) -> None:
    """Polls are shared between tasks, which is the count that is kindest to the baselines."""
    scenario = mcs_sim.load_scenario("paper", ONE_EPOCH | {"messaging.polling": "per-worker"})
    others = {name: name for name in (*RIVALS, "greedy-offers", "random", "iparts", "iparts-plus")}
    others |= NO_CONTRACTS
    ours = {f"price {p}": mcs_sim.built_in_policy(FLEX, message_price=p) for p in PRICES}
    comparison = mcs_sim.compare(scenario, ours | others, seeds=SEEDS, reference="gdrl")
    show(comparison, ["sw", "completion", "ni"])
    if folder is None:
        return
    means = comparison.runs.groupby("policy")[["ni", "sw"]].mean()
    ax, curve = axes(), means.loc[list(ours)]
    styles = series_styles([*others, FLEX])
    label = f"{FLEX}, with\nits message price"
    ax.plot(curve["ni"], curve["sw"], label=label, markersize=4, **styles[FLEX])
    for price, point in zip(PRICES, curve.to_numpy(), strict=True):
        ax.annotate(str(price), point, (4, -9), textcoords="offset points", size=8)
    for name in others:
        ax.plot(*means.loc[name], ls="", markerfacecolor="none", label=name, **styles[name])
    ax.set(xlabel="Exchanges a slot", ylabel="Social welfare a slot", xlim=(240, None))
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    (folder / "frontier.png").write_bytes(render(ax.figure))


def bonus() -> None:
    scenario = mcs_sim.load_scenario("paper", ONE_EPOCH | {"market.workers": 100})
    ours = {f"bonus {b}": mcs_sim.built_in_policy(FLEX, demand_bonus=b) for b in (None, 0, 100)}
    comparison = mcs_sim.compare(scenario, ours | {"gdrl": "gdrl", "myopic": "myopic"}, seeds=SEEDS)
    show(comparison, ["sw", "completion", "ni"])


def surprise() -> None:
    scenario = mcs_sim.load_scenario("paper", {"dropout.rate": 0.3})
    for learn in (False, True):
        own = scenario.with_values({f"policies.{FLEX}.learn": learn})
        slots = pd.concat(
            mcs_sim.run(own, policy=FLEX, seed=seed).table("slots") for seed in range(1, SEEDS + 1)
        )
        metrics = ["planned", "promised_risk", "contract_failure", "sw"]
        print(f"learn = {learn}\n{slots.groupby('epoch')[metrics].mean().round(4)}", flush=True)


if __name__ == "__main__":
    frontier(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
    bonus()
    surprise()
