"""A market whose workers are the vehicles of a trace."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Ints, Tasks, Workers
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.settings import MOST_WORKERS, Scenario, follows_the_trace
from mcs_sim.scenario.values import duration_s
from mcs_sim.sources.arrivals import draw_tasks, with_arrivals
from mcs_sim.sources.built import Area, Built, build_from_places
from mcs_sim.sources.geometry import Trips
from mcs_sim.sources.table_places import TablePlaces
from mcs_sim.sources.tables import listed_tasks
from mcs_sim.sources.traces.boundaries import boundary_facts
from mcs_sim.sources.traces.problems import refuse_unbuildable, usable_among
from mcs_sim.sources.traces.reading import Reading, read_trace, read_whereabouts
from mcs_sim.sources.traces.region import FlatMap, Region
from mcs_sim.sources.traces.spool import Records
from mcs_sim.sources.traces.streets import Streets
from mcs_sim.sources.traces.tracks import Tracks
from mcs_sim.sources.traces.trips import SIDES, trips_of

_SAME_POINT_KM = 0.025


def trace_market(scenario: Scenario, draws: Draws) -> Built:
    settings = scenario.market.trace
    trace = read_trace(settings)
    refuse_unbuildable(trace, scenario)
    usable = usable_among(trace.vehicles, settings)
    # The first n of one shuffle, so that a larger market holds every worker of a smaller one.
    shuffled = np.argsort(draws.uniform("vehicle", np.arange(len(usable))), kind="stable")
    vehicles = usable.iloc[shuffled[: scenario.market.workers]]
    numbers = vehicles.index.to_numpy()
    chosen = _one_trip_each(trace, numbers, draws)

    flat_map, region = _region(trace, settings)
    project = partial(_on_the_map, trace, settings, flat_map, region, draws, numbers)
    start, end = project(chosen)

    west, south, east, north = region.shape.bounds
    area = Area(partial(region.sample, draws), float(np.hypot(east - west, north - south)))
    notes = trace.notes
    if scenario.market.tables.tasks is None:
        tasks = draw_tasks(area.sample, scenario, draws)
    else:
        tasks, said = listed_tasks(scenario, draws, TablePlaces(flat_map))
        notes += said + _tasks_outside(tasks, region)
        tasks = with_arrivals(tasks, area.sample, scenario, draws)
    journeys = homes = past_places = None
    past = trace.presence.periods if settings.start else 0
    period_s, periods = duration_s(settings.period), trace.presence.observed
    if scenario.market.mobility == "trace":
        own_trips = map(partial(trips_of, read_whereabouts(settings)), numbers.tolist())
        tracks = Tracks(map(trace.presence.aligned, own_trips), periods, period_s, project)
        journeys, past_places = partial(tracks.journeys, past), tracks.places
        homes = past_places(past - 1) if past else None
    if follows_the_trace(scenario) and (journeys or past):
        notes += _clock_notes(scenario, period_s, len(periods) - past)
    if follows_the_trace(scenario) and not past:
        notes.append(
            "Each worker's chance to come is taken from the same periods that the run replays, so "
            "a promised risk looks better than it is. Set market.trace.start to part them."
        )
    elif past and not follows_the_trace(scenario):
        notes.append(
            "Workers come at random, at their rates before market.trace.start. To have them come "
            "as they did after it, set dropout.replay = true."
        )
    arrival_prob = vehicles["arrival_prob"].to_numpy()
    workers = Workers(tuple(vehicles["vehicle"]), start[:, 0], start[:, 1], arrival_prob)
    ground = {}
    if settings.boundaries and not (settings.box or settings.polygon):
        ground = boundary_facts(Path(settings.boundaries), settings.area, flat_map)
    length: Floats = chosen["km"].copy()
    unmetered = np.flatnonzero(~((length > 0) & np.isfinite(length)))
    if settings.streets is None:
        length[unmetered], distances = np.hypot(*(end - start)[unmetered].T), None
    else:
        streets = Streets(Path(settings.streets), flat_map, settings.snap_km, tasks, workers, end)
        length[unmetered], distances = streets.trip_lengths(unmetered), streets.to_tasks
        notes += streets.notes
        ground |= streets.facts
    built = build_from_places(
        tasks,
        workers,
        Trips(end[:, 0], end[:, 1], length, distances),
        area,
        scenario,
        draws,
        journeys,
        homes,
        layout=", ".join(trace.scan.layouts),
        files=[str(file) for file in trace.scan.files],
        passed_over=[str(file) for file in trace.scan.passed_over],
        notes=notes,
        kind=trace.scan.verdict.kind,
        rows=trace.scan.rows,
        dropped=trace.scan.dropped,
        periods=trace.presence.periods,
        vehicles=len(trace.vehicles),
        vehicles_in_area=int((trace.vehicles["trips_in_region"] > 0).sum()),
        vehicles_usable=len(usable),
        centre=[flat_map.latitude, flat_map.longitude],
        outline=region.outline(),
        **ground,
    )
    presence, starts = trace.presence.of(numbers), trace.presence.starts_s.astype("M8[s]")
    return replace(
        built,
        history=presence[:past],
        recorded_presence=presence[past:],
        past_places=past_places,
        period_starts=starts,
    )


def _on_the_map(
    trace: Reading,
    settings: Trace,
    flat_map: FlatMap,
    region: Region,
    draws: Draws,
    vehicles: Ints,
    trips: Records,
) -> tuple[Floats, Floats]:
    start, end = (
        flat_map.project(np.column_stack([trips[lon], trips[lat]])) for lat, lon in SIDES.values()
    )
    if settings.spread:
        keys = np.arange(len(trips))
        if settings.start:  # by the trip itself, so that no later trip changes an earlier one's
            keys = trips["time"] * MOST_WORKERS + pd.Index(vehicles).get_indexer(
                pd.Index(trips["vehicle"])
            )
        for side, places in zip(SIDES, (start, end), strict=True):
            if trace.local.by_area:
                hidden = np.flatnonzero(np.hypot(*places.T) < _SAME_POINT_KM)
            else:
                hidden = np.flatnonzero(trips[f"{side}_hidden"] & region.holds(places))
            places[hidden] = region.sample(draws, f"spread {side}", keys[hidden])
    return start, end


def _tasks_outside(tasks: Tasks, region: Region) -> list[str]:
    outside = int((~region.holds(np.column_stack([tasks.x, tasks.y]))).sum())
    note = (
        f"{outside:,} of your {len(tasks):,} tasks lie outside the trace's region. Give their lon "
        "and lat, or x and y in km east and north of the region's centre."
    )
    return [note] if outside else []


def _clock_notes(scenario: Scenario, period_s: int, periods: int) -> list[str]:
    time, notes = scenario.time, []
    if period_s != time.slot_s:
        notes.append(
            f"Each slot of {time.slot_s:g} s shows a period of {period_s:,} s of the trace. To "
            "follow it in its own time, make market.trace.period and time.slot_s equal."
        )
    if periods < time.epochs * time.slots_per_epoch:
        rest = " from its start" * bool(scenario.market.trace.start)
        notes.append(f"The trace has {periods:,} periods{rest}, so the workers then start it over.")
    return notes


def _one_trip_each(trace: Reading, vehicles: Ints, draws: Draws) -> Records:
    shares = draws.uniform("trip", np.arange(len(vehicles)))
    own_trips = map(trace.local.of, vehicles.tolist())
    return np.concatenate(
        [own[[int(u * len(own))]] for own, u in zip(own_trips, shares, strict=True)]
    )


def _region(trace: Reading, settings: Trace) -> tuple[FlatMap, Region]:
    if trace.local.by_area:
        flat_map = FlatMap(*trace.local.area_centre())
    else:
        flat_map = FlatMap(trace.local.shape.centroid.y, trace.local.shape.centroid.x)
    if trace.local.shape is None:
        return flat_map, Region.disc(settings.radius_km)
    region = Region.from_degrees(trace.local.shape, flat_map)
    if trace.local.by_area and region.shape.distance(shapely.Point(0, 0)) > 10:
        raise InputError(
            f"Area {settings.area} in {settings.boundaries} lies far from that area's trips. "
            "Give boundaries in degrees, longitude first."
        )
    return flat_map, region
