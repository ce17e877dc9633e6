"""What every source hands to the simulation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Market, Tasks, Workers
from mcs_sim.scenario.settings import Scenario
from mcs_sim.sources.geometry import Trips, pairs_from_places


@dataclass(frozen=True)
class Built:
    """A market before privacy. `facts` tell how it was made, and are saved with the run."""

    market: Market
    facts: dict[str, Any] = field(default_factory=dict)
    intent: Bools | None = None  # drawn from the prior unless the source gives it
    cost_is_whole: bool = False  # whether the pairs' cost holds the privacy cost already
    recorded_presence: Bools | None = None  # of a trace: observed periods in order × workers


def draw_tasks(x: Floats, y: Floats, scenario: Scenario, draws: Draws) -> Tasks:
    settings, each = scenario.market, np.arange(len(x))
    return Tasks(
        id=tuple(f"t{number}" for number in range(len(x))),
        x=x,
        y=y,
        budget=draws.within(settings.budget, "budget", each),
        demand=draws.within(settings.demand, "demand", each),
        redundancy=draws.within(settings.redundancy, "redundancy", each),
        intent_prior=draws.within(scenario.intent.prior, "intent prior", each),
    )


def build_from_places(
    tasks: Tasks, workers: Workers, trips: Trips, scenario: Scenario, draws: Draws, **facts: Any
) -> Built:
    pairs, variance_per_km = pairs_from_places(tasks, workers, trips, scenario.market, draws)
    market = Market(tasks, workers, pairs, scenario.market.quality_value)
    return Built(market, {**facts, "variance_per_km": variance_per_km})
