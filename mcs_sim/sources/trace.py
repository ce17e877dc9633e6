"""A market whose workers are the vehicles of a trace."""

from pathlib import Path

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Workers
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.sources.built import Built, build_from_places, draw_tasks
from mcs_sim.sources.chicago import AreaTrips, read_area
from mcs_sim.sources.geometry import Trips
from mcs_sim.sources.region import FlatMap, Region

_KM_PER_MILE = 1.609344
_SAME_POINT_KM = 0.025
_SIDES = ("start", "end")


def trace_market(scenario: Scenario, draws: Draws) -> Built:
    settings = scenario.market.trace
    trace = read_area(settings)
    vehicles = _usable_vehicles(trace, scenario)
    # The first n of one shuffle, so that a larger market holds every worker of a smaller one.
    shuffled = np.argsort(draws.uniform("vehicle", np.arange(len(vehicles))), kind="stable")
    chosen = _one_trip_each(trace.trips, vehicles[shuffled[: scenario.market.workers]], draws)

    flat_map = _centre(trace.trips, settings.area)
    if settings.boundaries is None:
        region = Region.disc(settings.radius_km)
    else:
        region = Region.from_boundaries(Path(settings.boundaries), settings.area, flat_map)
    start, end = (flat_map.project(chosen[[f"{s}_lon", f"{s}_lat"]].to_numpy()) for s in _SIDES)
    if settings.spread:
        for side, places in zip(_SIDES, (start, end), strict=True):
            hidden = np.flatnonzero(np.hypot(*places.T) < _SAME_POINT_KM)
            places[hidden] = region.sample(draws, f"spread {side}", hidden)

    metered = chosen["miles"].to_numpy() * _KM_PER_MILE
    length = np.where((metered > 0) & np.isfinite(metered), metered, np.hypot(*(end - start).T))
    arrival_prob = np.asarray(trace.arrival_prob[chosen["vehicle"]], dtype=np.float64)
    task_places = region.sample(draws, "task place", np.arange(scenario.market.tasks))
    return build_from_places(
        draw_tasks(task_places[:, 0], task_places[:, 1], scenario, draws),
        Workers(tuple(chosen["vehicle"]), start[:, 0], start[:, 1], arrival_prob),
        Trips(end[:, 0], end[:, 1], length),
        scenario,
        draws,
        files=[str(file) for file in trace.files],
        passed_over=[str(file) for file in trace.passed_over],
        rows=trace.rows,
        dropped=trace.dropped,
        periods=trace.periods,
        vehicles=len(trace.arrival_prob),
        vehicles_in_area=int(trace.trips["vehicle"].nunique()),
        vehicles_usable=len(vehicles),
        centre=[flat_map.latitude, flat_map.longitude],
        outline=region.outline(),
    )


def _usable_vehicles(trace: AreaTrips, scenario: Scenario) -> "pd.Index[str]":
    settings, wanted = scenario.market.trace, scenario.market.workers
    in_area = trace.arrival_prob[trace.trips["vehicle"].unique()]
    if trace.periods < 2:
        raise InputError(
            f"{settings.path}: all {trace.rows:,} rows fall in 1 period of {settings.period}, so "
            "arrival probabilities cannot be estimated. Shorten market.trace.period, or give a "
            "longer trace."
        )
    if in_area.empty:
        raise InputError(
            f"{settings.path}: none of its {trace.rows:,} rows is a usable trip that starts or "
            f"ends in area {settings.area}. Change market.trace.area."
        )
    low, high = ends(settings.keep_arrival_prob)
    usable: pd.Index[str] = in_area.index[in_area.between(low, high)]
    if len(usable) < wanted:
        raise InputError(
            f"{settings.path}: market.workers asks for {wanted:,} vehicles. Area {settings.area} "
            f"has {len(in_area):,} with a usable trip, and {len(usable):,} of them have an arrival "
            f"probability in [{low:g}, {high:g}] over {trace.periods:,} periods of "
            f"{settings.period}. Lower market.workers, widen market.trace.keep_arrival_prob, or "
            "change market.trace.period."
        )
    return usable


def _one_trip_each(trips: pd.DataFrame, vehicles: "pd.Index[str]", draws: Draws) -> pd.DataFrame:
    rows = trips.groupby("vehicle").indices
    shares = draws.uniform("trip", np.arange(len(vehicles)))
    own_rows = (rows[vehicle] for vehicle in vehicles)
    return trips.iloc[[own[int(u * len(own))] for own, u in zip(own_rows, shares, strict=True)]]


def _centre(trips: pd.DataFrame, area: int) -> FlatMap:
    """The city gives a trip the centre of its area wherever it withholds the census tract."""
    places = np.concatenate(
        [
            trips.loc[
                trips[f"{side}_area"] == area, [f"{side}_lat", f"{side}_lon", f"{side}_tract"]
            ]
            for side in _SIDES
        ]
    ).astype(float)
    withheld = places[places[:, 2] == 0]
    latitude, longitude, _ = np.median(withheld if len(withheld) else places, axis=0)
    return FlatMap(float(latitude), float(longitude))
