"""A market whose workers are the vehicles of a trace."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Ints, Workers
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.sources.arrivals import draw_tasks
from mcs_sim.sources.built import Area, Built, build_from_places
from mcs_sim.sources.geometry import Trips
from mcs_sim.sources.traces.reading import SIDES, Reading, read_trace
from mcs_sim.sources.traces.region import FlatMap, Region, region_name
from mcs_sim.sources.traces.spool import Records
from mcs_sim.sources.traces.streets import Streets

_SAME_POINT_KM = 0.025


def trace_market(scenario: Scenario, draws: Draws) -> Built:
    settings = scenario.market.trace
    trace = read_trace(settings)
    usable = _usable_vehicles(trace, scenario)
    # The first n of one shuffle, so that a larger market holds every worker of a smaller one.
    shuffled = np.argsort(draws.uniform("vehicle", np.arange(len(usable))), kind="stable")
    vehicles = usable.iloc[shuffled[: scenario.market.workers]]
    numbers = vehicles.index.to_numpy()
    chosen = _one_trip_each(trace, numbers, draws)

    flat_map, region = _region(trace, settings)
    start, end = (
        flat_map.project(np.column_stack([chosen[lon], chosen[lat]])) for lat, lon in SIDES.values()
    )
    if settings.spread:
        for side, places in zip(SIDES, (start, end), strict=True):
            if trace.by_area:
                hidden = np.flatnonzero(np.hypot(*places.T) < _SAME_POINT_KM)
            else:
                hidden = np.flatnonzero(chosen[f"{side}_hidden"] & region.holds(places))
            places[hidden] = region.sample(draws, f"spread {side}", hidden)

    west, south, east, north = region.shape.bounds
    area = Area(partial(region.sample, draws), float(np.hypot(east - west, north - south)))
    tasks = draw_tasks(area.sample, scenario, draws)
    arrival_prob = vehicles["arrival_prob"].to_numpy()
    workers = Workers(tuple(vehicles["vehicle"]), start[:, 0], start[:, 1], arrival_prob)
    length: Floats = chosen["km"].copy()
    unmetered = np.flatnonzero(~((length > 0) & np.isfinite(length)))
    if settings.streets is None:
        length[unmetered], distances = np.hypot(*(end - start)[unmetered].T), None
    else:
        streets = Streets(Path(settings.streets), flat_map, settings.snap_km, tasks, workers, end)
        length[unmetered], distances = streets.trip_lengths(unmetered), streets.to_tasks
    built = build_from_places(
        tasks,
        workers,
        Trips(end[:, 0], end[:, 1], length, distances),
        area,
        scenario,
        draws,
        layout=", ".join(trace.layouts),
        files=[str(file) for file in trace.files],
        passed_over=[str(file) for file in trace.passed_over],
        notes=trace.notes,
        rows=trace.rows,
        dropped=trace.dropped,
        periods=trace.presence.periods,
        vehicles=len(trace.vehicles),
        vehicles_in_area=int((trace.vehicles["trips_in_region"] > 0).sum()),
        vehicles_usable=len(usable),
        centre=[flat_map.latitude, flat_map.longitude],
        outline=region.outline(),
    )
    return replace(built, recorded_presence=trace.presence.of(numbers))


def usable_among(vehicles: pd.DataFrame, settings: Trace) -> pd.DataFrame:
    is_kept = vehicles["arrival_prob"].between(*ends(settings.keep_arrival_prob))
    return vehicles[is_kept & (vehicles["trips_in_region"] > 0)]


def _usable_vehicles(trace: Reading, scenario: Scenario) -> pd.DataFrame:
    settings, wanted = scenario.market.trace, scenario.market.workers
    periods, region = trace.presence.periods, region_name(settings)
    if not trace.vehicles["trips"].any():
        counts = "".join(f", {count:,} with {reason}" for reason, count in trace.dropped.items())
        raise InputError(
            f"{settings.path} has no trips that can be used: {trace.rows:,} rows{counts}. "
            "See how it was read with mcs-sim trace."
        )
    if periods < 2:
        raise InputError(
            f"{settings.path}: all {trace.rows:,} rows fall in 1 period of {settings.period}, so "
            "arrival probabilities cannot be estimated. Shorten market.trace.period, or give a "
            "longer trace."
        )
    if trace.lacks_region:
        raise InputError(
            f"{settings.path} has rows without area numbers, so set market.trace.box or "
            f"market.trace.polygon.{_busiest(trace)}"
        )
    in_region = int((trace.vehicles["trips_in_region"] > 0).sum())
    if not in_region:
        key = "box" if settings.box else "polygon" if settings.polygon else "area"
        raise InputError(
            f"{settings.path}: none of its {trace.rows:,} rows is a usable trip that starts or "
            f"ends in {region}. Change market.trace.{key}.{_busiest(trace)}"
        )
    usable = usable_among(trace.vehicles, settings)
    if len(usable) < wanted:
        low, high = ends(settings.keep_arrival_prob)
        raise InputError(
            f"{settings.path}: market.workers asks for {wanted:,} vehicles. "
            f"{region[0].upper()}{region[1:]} has {in_region:,} with a usable trip, and "
            f"{len(usable):,} of them have an arrival probability in [{low:g}, {high:g}] over "
            f"{periods:,} periods of {settings.period}. Lower market.workers, widen "
            "market.trace.keep_arrival_prob, or change market.trace.period."
        )
    return usable


def _busiest(trace: Reading) -> str:
    table = trace.busiest.table()
    if table.empty:
        return ""
    key = table.columns[0]
    return f" The busiest is market.trace.{key} = {table[key].tolist()[0]}."


def _one_trip_each(trace: Reading, vehicles: Ints, draws: Draws) -> Records:
    shares = draws.uniform("trip", np.arange(len(vehicles)))
    own_trips = map(trace.trips_of, vehicles.tolist())
    return np.concatenate(
        [own[[int(u * len(own))]] for own, u in zip(own_trips, shares, strict=True)]
    )


def _region(trace: Reading, settings: Trace) -> tuple[FlatMap, Region]:
    if trace.by_area:
        flat_map = FlatMap(*trace.area_centre())
    else:
        flat_map = FlatMap(trace.shape.centroid.y, trace.shape.centroid.x)
    if trace.shape is None:
        return flat_map, Region.disc(settings.radius_km)
    region = Region.from_degrees(trace.shape, flat_map)
    if trace.by_area and region.shape.distance(shapely.Point(0, 0)) > 10:
        raise InputError(
            f"Area {settings.area} in {settings.boundaries} lies far from that area's trips. "
            "Give boundaries in degrees, longitude first."
        )
    return flat_map, region
