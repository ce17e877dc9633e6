"""A market drawn uniformly over a square."""

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Workers
from mcs_sim.scenario.settings import Scenario
from mcs_sim.sources.built import Built, build_from_places, draw_tasks
from mcs_sim.sources.geometry import Trips


def synthetic_market(scenario: Scenario, draws: Draws) -> Built:
    settings = scenario.market
    side = settings.side_km

    def places(purpose: str, count: int) -> tuple[Floats, Floats]:
        each = np.arange(count)
        return side * draws.uniform(purpose, each, 0), side * draws.uniform(purpose, each, 1)

    tasks = draw_tasks(*places("task place", settings.tasks), scenario, draws)
    x, y = places("trip start", settings.workers)
    end_x, end_y = places("trip end", settings.workers)
    arrival_prob = draws.within(settings.arrival_prob, "arrival prob", np.arange(settings.workers))
    workers = Workers(tuple(f"w{number}" for number in range(len(x))), x, y, arrival_prob)
    trips = Trips(end_x, end_y, np.hypot(end_x - x, end_y - y))
    outline = [[[0, 0], [side, 0], [side, side], [0, side], [0, 0]]]
    return build_from_places(tasks, workers, trips, scenario, draws, outline=outline)
