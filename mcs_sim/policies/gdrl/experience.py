"""The kinds of market that a set of weights was trained on.

The network's features are ratios, so a market's size does not count here, but its proportions do.
"""

from collections.abc import Sequence
from typing import TypeAlias

from mcs_sim.model.market import Market

Experience: TypeAlias = dict[str, tuple[float, float]]
"""For each trait, its lowest and highest value in training."""

OF_ANY_TRAINING: Experience = {"workers a task": (1.4, 8.0)}
"""For files that do not say: `train` has always drawn its markets within this."""


def traits(market: Market) -> dict[str, float]:
    """Of a market that has a pair. One that would divide by 0 is left out."""
    tasks, pairs = market.tasks, market.pairs
    ratios = {
        "workers a task": (len(market.workers), len(tasks)),
        "payments a budget": (tasks.budget.mean(), pairs.payment.mean()),
        "redundancy": (tasks.redundancy.mean(), 1),
        "cost over value": (pairs.cost.mean(), market.quality_value * pairs.quality.mean()),
    }
    return {name: float(part / whole) for name, (part, whole) in ratios.items() if whole}


def experience_of(markets: Sequence[dict[str, float]]) -> Experience:
    """From the `traits` of each market."""
    seen: dict[str, list[float]] = {}
    for market in markets:
        for name, value in market.items():
            seen.setdefault(name, []).append(value)
    return {name: (min(values), max(values)) for name, values in seen.items()}


def warnings_for(market: Market, experience: Experience) -> list[str]:
    """The sentence holds no figure of the market's own, so a study's many seeds give one note."""
    own = traits(market)
    if not market.has_papers_rule:
        return ["GDRL was trained under the paper's team rule, so it may do worse under this one."]
    if all(low <= own.get(name, low) <= high for name, (low, high) in experience.items()):
        return []
    spans = "; ".join(f"{name} {low:.2g} to {high:.2g}" for name, (low, high) in experience.items())
    return [
        f"This market is outside what GDRL was trained on ({spans}), so GDRL may do worse here "
        "than its method can. Compare it with greedy."
    ]
