"""Traces of other cities and of any layout, and their regions."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.population import build_population
from mcs_sim.sources.traces import spool

KM = 1 / 111.195  # of latitude, in degrees
BOX = [12.49, 41.49, 12.51, 41.51]
POINTS = "id,time,lat,lon\n"


def drives():
    """Cab n drives n + 1 km north on each of the first n + 1 days, with a point a kilometre."""
    rows = [
        (f"0{cab}", pd.Timestamp(2024, 3, 20 + day, 9, 2 * step), 41.5 + step * KM, 12.5)
        for cab in range(4)
        for day in range(cab + 1)
        for step in range(cab + 2)
    ]
    frame = pd.DataFrame(rows, columns=["id", "time", "lat", "lon"])
    return frame.assign(unix=(frame["time"] - pd.Timestamp(0)).dt.total_seconds().astype(int))


def whole_trips(**names):
    return drives().groupby(["id", drives()["time"].dt.date]).agg(**names)


def points(folder):
    drives().sample(frac=1, random_state=0).to_csv(folder / "a.csv", index=False)


def dates_apart(folder):
    time = drives()["time"].dt
    drives().assign(time=time.time, date=time.strftime("%d/%m/%Y")).to_csv(folder / "a.csv")


def beijing(folder):
    for cab, own in drives().groupby("id"):
        own[["id", "time", "lon", "lat"]].to_csv(folder / f"{cab}.txt", index=False, header=False)
    (folder / "9.txt").touch()


def san_francisco(folder):
    for cab, own in drives()[::-1].assign(occupied=1).groupby("id"):
        columns = own[["lat", "lon", "occupied", "unix"]]
        columns.to_csv(folder / f"new_{cab}.txt", sep=" ", index=False, header=False)
    (folder / "_cabs.txt").write_text('<cab id="00" updates="2"/>')


def rome(folder):
    lines = (f"{p.id};{p.time}.25+01;POINT({p.lat} {p.lon})\n" for p in drives().itertuples())
    (folder / "a.txt").write_text("".join(lines))


def porto(folder):
    def route(latitudes):
        return json.dumps([[12.5, latitude] for latitude in latitudes])

    trips = whole_trips(TAXI_ID=("id", "first"), TIMESTAMP=("unix", "min"), POLYLINE=("lat", route))
    trips.to_csv(folder / "a.csv", index=False)


def new_york(folder):
    whole_trips(
        medallion=("id", "first"),
        pickup_datetime=("time", "min"),
        trip_distance=("lat", lambda latitudes: (len(latitudes) - 1) / 1.609344),
        pickup_latitude=("lat", "min"),
        dropoff_latitude=("lat", "max"),
    ).assign(pickup_longitude=12.5, dropoff_longitude=12.5).to_csv(folder / "a.csv", index=False)


def trips(folder):
    whole_trips(
        driver=("id", "first"),
        started_at=("time", "min"),
        start_lat=("lat", "min"),
        end_lat=("lat", "max"),
    ).assign(start_lng=12.5, end_lng=12.5).to_parquet(folder / "a.parquet", index=False)


def own_names(folder):
    names = {"id": "Wagen", "lat": "Breite", "lon": "Länge"}
    drives().rename(columns=names).assign(id="a row").to_csv(folder / "a.csv", sep=";", decimal=",")
    return {"columns": {"vehicle": "wagen", "latitude": "Breite", "longitude": "Länge"}}


def own_order(folder):
    for cab, own in drives().groupby("id"):
        own[["lat", "lon", "time"]].to_csv(folder / f"{cab}.csv", sep="\t", header=False)
    return {"columns": {"latitude": 2, "longitude": 3, "time": 4}, "file_per_vehicle": True}


def population_of(path, workers=4, **trace):
    market = {
        "workers": workers,
        "cost_per_km": 1,
        "distance_weights": [1, 0, 0],
        "trace": {"path": path, "keep_arrival_prob": [0, 1], **trace},
    }
    values = {"market": market, "privacy.mode": "none"}
    return build_population(mcs_sim.load_scenario("chicago", values))


@pytest.mark.parametrize(
    ("save", "layout"),
    [
        (points, "GPS points"),
        (dates_apart, "GPS points"),
        (beijing, "Beijing taxi points"),
        (san_francisco, "San Francisco cab points"),
        (rome, "Rome taxi points"),
        (porto, "Porto taxi trips"),
        (new_york, "New York taxi trips"),
        (trips, "trips"),
        (own_names, "GPS points"),
        (own_order, "numbered columns"),
    ],
)
def test_every_layout_gives_the_drives_that_were_written(tmp_path, monkeypatch, save, layout):
    monkeypatch.setattr(spool, "RUN_ROWS", 8)
    population = population_of(tmp_path, box=BOX, **(save(tmp_path) or {}))
    workers, days = population.market.workers, np.array(population.market.workers.id, int) + 1
    assert (population.facts["layout"], population.facts["dropped"]) == (layout, {})
    assert sorted(workers.id) == ["00", "01", "02", "03"]
    assert workers.arrival_prob.tolist() == (days / 4).tolist()
    assert population.recorded_presence.tolist() == [list(day < days) for day in range(4)]
    assert population.market.pairs.cost[:4] == pytest.approx(days)
    assert np.hypot(workers.x, workers.y) == pytest.approx(0, abs=1e-6)


def report_on(tmp_path, track, **trace):
    """One vehicle's (minute, km north) or (minute, km north, occupied)."""
    frame = pd.DataFrame(track, columns=["time", "lat", "occupied"][: len(track[0])])
    frame = frame.assign(id="a", time=1_700_000_000 + 60 * frame["time"], lon=12.5)
    frame.assign(lat=41.5 + frame["lat"] * KM).to_csv(tmp_path / "track.csv")
    return mcs_sim.trace(tmp_path / "track.csv", {"market.trace": trace}).summary


WAIT = [(0, 0), (1, 1), (2, 1.01), (4, 1), (6, 1.02), (7, 2)]


@pytest.mark.parametrize(
    ("track", "trace", "count", "dropped"),
    [
        (WAIT, {}, 2, {"no movement": 2}),
        (WAIT, {"stop": "6min"}, 1, {}),
        ([(0, 0), (1, 1), (17, 2), (18, 3)], {}, 2, {}),
        ([(0, 0), (1, 1), (17, 2), (18, 3)], {"gap": "16min"}, 1, {}),
        ([(0, 0), (1, 0.03), (2, 0), (3, 0.03), (4, 0)], {}, 0, {"no movement": 5}),
        ([(0, 0), (1, 1), (2, 0)], {}, 1, {}),
        ([(0, 0)], {}, 0, {"no movement": 1}),
        ([(0, 0), (1, 90), (2, 1), (2, 1)], {}, 1, {"a repeated time": 1, "an impossible jump": 1}),
        ([(0, 0, 1), (1, 1, 1), (2, 2, 0), (3, 3, 1), (9, 3, 1)], {}, 2, {"no passenger": 1}),
    ],
)
def test_points_are_cut_at_stops_silences_and_fares(tmp_path, track, trace, count, dropped):
    summary = report_on(tmp_path, track, **trace)
    assert (summary["trips"], summary["dropped"]) == (count, dropped)


def test_a_time_zone_moves_the_clock_and_not_the_order_of_points(tmp_path):
    # Los Angeles put its clocks back at 09:00 UTC, so the last point's clock is the earliest.
    times = ["1699174680", "2023-11-05T08:59:00Z", "2023-11-05 10:00:00+01:00"]
    rows = "".join(f"a,{time},{41.5 + step * KM},12.5\n" for step, time in enumerate(times))
    (tmp_path / "a.csv").write_text(POINTS + rows)
    summary = mcs_sim.trace(tmp_path, {"market.trace.timezone": "America/Los_Angeles"}).summary
    assert (summary["first"], summary["last"]) == ("2023-11-05T01:00:00", "2023-11-05T01:59:00")
    assert (summary["trips"], summary["dropped"]) == (1, {})


def test_a_polygon_chooses_the_workers_and_holds_the_tasks(tmp_path):
    """Only the drives of 2 and 3 km end in this triangle."""
    points(tmp_path)
    corners = [(12.49, 1.5), (12.51, 1.5), (12.5, 3.5), (12.49, 1.5)]
    ring = [[longitude, 41.5 + north * KM] for longitude, north in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    areas = {"features": [{"properties": {"area_numbe": 77}, "geometry": geometry}]}
    for key, content in (("polygon", geometry), ("boundaries", areas)):
        (tmp_path / f"{key}.geojson").write_text(json.dumps(content))
        population = population_of(tmp_path, 2, **{key: tmp_path / f"{key}.geojson"})
        tasks = population.market.tasks
        assert sorted(population.market.workers.id) == ["01", "02"]
        assert population.facts["vehicles_in_area"] == 2
        height = tasks.y + 2 / 3  # the map's origin is the centroid
        assert (height > 0).all() and (abs(tasks.x) / 0.833 + height / 2 < 1.001).all()


@pytest.mark.parametrize(
    ("content", "trace", "message"),
    [
        (None, {}, "The busiest is market.trace.box = [12.5, 41.5, 12.52, 41.52]"),
        (None, {"box": [1, 1, 2, 2]}, "in the box [1.0, 1.0, 2.0, 2.0]. Change market.trace.box"),
        (None, {"box": [2, 1, 1, 2]}, "market.trace.box should be [west, south, east, north]"),
        (None, {"box": BOX, "polygon": "a"}, "box and polygon are both set"),
        (None, {"polygon": "gone.geojson"}, "gone.geojson does not exist"),
        (None, {"timezone": "Mars"}, "market.trace.timezone should be a time zone"),
        (None, {"columns": {"vehicle": "cab"}}, "lacks the column cab."),
        (None, {"columns": {"time": 2}}, "with column numbers, also give latitude, longitude"),
        ("who,time,lat,lon\na,2024-01-01,1.5,2.5", {}, "set market.trace.columns"),
        (POINTS + "a,45000.5,1,1", {}, "row 2, column 'time': '45000.5' is not a time"),
        (POINTS + "a,02/03/2024 01:00:00 PM,1,1", {}, "Set market.trace.date_order"),
        (POINTS + "a,2024-01-01,north,1", {}, "row 2, column 'lat': 'north' is not a number"),
        (POINTS + "a,2024-01-01,116.4,39.9", {}, "1 rows, 1 with impossible coordinates"),
        ("id,time,lat,lon,occupied\na,2024-01-01,1,1,2", {}, "column 'occupied': expected 0 or 1"),
        ("TAXI_ID,TIMESTAMP,POLYLINE\n1,1400000000,[[1]]", {}, "'POLYLINE': expected a route"),
    ],
)
def test_a_bad_trace_or_setting_names_the_mend(tmp_path, content, trace, message):
    (tmp_path / "a.csv").write_text(content or drives().to_csv())
    with pytest.raises(InputError, match=re.escape(message)):
        population_of(tmp_path, **trace)


@pytest.mark.parametrize(
    ("name", "rows", "vehicles"),
    [
        ("chicago/two_days", 34_092, 1941),
        ("chicago/portal_2017_dollar_1250.csv", 1250, 1095),
        ("chicago/portal_2024_edition_99.csv", 99, 98),
        ("chicago/socrata_api_2024_1000.json", 1000, 579),
        ("chicago/bigquery_2000.csv", 2000, 1137),
        ("other/cabspotting", 25_232, 3),
        ("other/rome.txt", 462, 51),
        ("other/tdrive.csv", 36_677, 72),
        ("other/porto.csv", 320, 244),
        ("other/nyc_2013.csv", 19, 16),
    ],
)
def test_the_published_counts(real_data, name, rows, vehicles):
    report = mcs_sim.trace(real_data / name)
    assert (report.summary["rows"], len(report.vehicles)) == (rows, vehicles)


def test_the_columns_that_a_real_file_lacks_are_named(real_data):
    missing = "lacks the columns Pickup Centroid Latitude, Dropoff Centroid Longitude"
    with pytest.raises(InputError, match=missing):
        mcs_sim.trace(real_data / "chicago/portal_missing_columns_1999.csv")


@pytest.mark.parametrize(
    ("name", "workers", "trace"),
    [
        ("chicago/bigquery_2000.csv", 40, {"area": 8}),
        ("other/tdrive.csv", 30, {"box": [116.4, 39.9, 116.46, 39.96], "period": "6h"}),
        ("other/cabspotting", 3, {"box": [-122.42, 37.78, -122.4, 37.8]}),
    ],
)
def test_a_market_from_each_city_passes_the_check(real_data, name, workers, trace):
    trace = {"path": real_data / name, "keep_arrival_prob": [0.3, 1], **trace}
    market = {"tasks": 6, "workers": workers, "trace": trace}
    run = mcs_sim.run(mcs_sim.load_scenario("chicago", {"market": market, "time.epochs": 1}))
    assert mcs_sim.check(run).ok
