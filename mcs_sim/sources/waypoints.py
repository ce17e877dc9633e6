"""The random-waypoint walk: straight to a uniform point at a drawn speed, a pause, and again."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Ints
from mcs_sim.scenario.settings import MOST_WORKERS, Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.sources.arrivals import Sample
from mcs_sim.sources.pairing import Places

_MOST_CROSSINGS = 1000


class _Legs:
    """Each worker's present leg, with the pause that follows it."""

    def __init__(self, workers: int, sample: Sample, scenario: Scenario, draws: Draws) -> None:
        self.start, self.end = np.zeros((2, workers, 2))
        self.moving_s, self.lasts_s = np.zeros((2, workers))
        self._sample, self._settings, self._draws = sample, scenario.market.waypoint, draws

    def begin(self, who: Ints, start: Floats, name: str, index: Ints) -> None:
        self.start[who], self.end[who] = start, self._sample(f"{name} end", index)
        km_per_s = self._draws.within(self._settings.speed_kmh, f"{name} speed", index) / 3600
        self.moving_s[who] = np.hypot(*(self.end[who] - start).T) / km_per_s
        pause_s = self._draws.within(self._settings.pause_s, f"{name} pause", index)
        self.lasts_s[who] = self.moving_s[who] + pause_s

    def places(self, elapsed_s: Floats) -> Places:
        done = np.minimum(elapsed_s / np.maximum(self.moving_s, 1e-300), 1)
        here = self.start + done[:, None] * (self.end - self.start)
        (x, y), (end_x, end_y) = here.T.copy(), self.end.T.copy()
        return Places(x, y, end_x, end_y, np.hypot(end_x - x, end_y - y))


def walk(
    workers: int, sample: Sample, across_km: float, scenario: Scenario, draws: Draws
) -> Iterator[Places]:
    """The places at each slot's start. No two points of the region are over `across_km` apart."""
    slowest, fastest = ends(scenario.market.waypoint.speed_kmh)
    slot_s, longest_pause_s = scenario.time.slot_s, ends(scenario.market.waypoint.pause_s)[1]
    if not across_km or slot_s > _MOST_CROSSINGS * (3600 * across_km / fastest + longest_pause_s):
        raise InputError(
            f"The region is {across_km:g} km across, too small to walk in at these speeds. Widen "
            "it, or lower market.waypoint.speed_kmh."
        )
    longest_s = 3600 * across_km / slowest + longest_pause_s
    each, legs = np.arange(workers), _Legs(workers, sample, scenario, draws)
    # A moment of a long walk falls in a leg with a chance in proportion to the leg's duration.
    # Drawing the first leg so, by rejection, starts the walk from its stationary distribution.
    missing = each
    for attempt in count():
        index = attempt * MOST_WORKERS + missing
        legs.begin(missing, sample("first leg start", index), "first leg", index)
        missing = missing[draws.uniform("keep leg", index) * longest_s >= legs.lasts_s[missing]]
        if not len(missing):
            break
    elapsed_s, walked = draws.uniform("leg phase", each) * legs.lasts_s, np.zeros_like(each)
    while True:
        yield legs.places(elapsed_s)
        elapsed_s += slot_s
        while len(who := np.flatnonzero(elapsed_s >= legs.lasts_s)):
            elapsed_s[who] -= legs.lasts_s[who]
            walked[who] += 1
            legs.begin(who, legs.end[who], "leg", walked[who] * MOST_WORKERS + who)
