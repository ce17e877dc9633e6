"""A market drawn uniformly over a square."""

from typing import Any

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Workers
from mcs_sim.scenario.settings import Scenario
from mcs_sim.sources.arrivals import draw_tasks
from mcs_sim.sources.built import Area, Built, build_from_places
from mcs_sim.sources.geometry import Trips


def synthetic_market(scenario: Scenario, draws: Draws) -> Built:
    settings, each = scenario.market, np.arange(scenario.market.workers)
    side = settings.side_km
    area = Area.box(np.zeros(2), np.full(2, side), draws)
    (x, y), (end_x, end_y) = (
        area.sample(purpose, each).T for purpose in ("trip start", "trip end")
    )
    facts: dict[str, Any] = {}
    if settings.roster is None:
        names = tuple(f"w{number}" for number in each)
        arrival_prob = draws.within(settings.arrival_prob, "arrival prob", each)
    else:
        from mcs_sim.sources.tables import from_roster  # which is slow to import

        names, arrival_prob, facts["notes"] = from_roster(scenario)
    workers = Workers(names, x, y, arrival_prob)
    trips = Trips(end_x, end_y, np.hypot(end_x - x, end_y - y))
    outline = [[[0, 0], [side, 0], [side, side], [0, side], [0, 0]]]
    tasks = draw_tasks(area.sample, scenario, draws)
    return build_from_places(tasks, workers, trips, area, scenario, draws, outline=outline, **facts)
