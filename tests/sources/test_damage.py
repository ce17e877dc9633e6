"""Damaged places, rows that are not data, ids of rows, and zones however they are spelt."""

import json

import numpy as np
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.traces import spool

MIDTOWN = [-74, 40.73, -73.97, 40.76]
TRIPS = "cab,time,lat,lon,end_lat,end_lon,km\n"


def test_stray_longitudes_are_dropped_and_named(samples, population_of):
    population = population_of(samples / "stray_longitude.csv", 2, box=MIDTOWN)
    facts, workers = population.facts, population.market.workers
    assert (facts["dropped"], facts["vehicles_usable"]) == ({"a stray place": 4}, 2)
    assert all(f"row {row} (" in facts["notes"][0] for row in (6, 7, 8, 9))
    assert sorted(workers.id) == ["CABA", "CABB"] and np.hypot(workers.x, workers.y).max() < 2


def trips_to(*ends):
    return "".join(f"a,2013-05-01,40.75,-73.98,{end}\n" for end in ends)


CITY, AIRPORT = trips_to(*["40.76,-73.97,2"] * 120), trips_to(*["41.5,-74.1,100"] * 10)


@pytest.mark.parametrize(
    ("others", "end", "is_stray"),
    [
        (CITY, "42.36,-71.06,350", False),  # Boston, on the meter
        (CITY, "42.36,-71.06,", False),
        (CITY, "42.36,-71.06,2", True),
        (CITY, "34.05,-118.24,4500", False),
        (CITY, "4.076,-73.97,0", True),
        (CITY, "-73.97,40.76,2", True),
        (CITY, "40.64,-73.78,0.1", False),  # a bad meter within the city
        (CITY + AIRPORT, "41.5,-74.1,0.1", False),  # and one to where others go
        (CITY + "b,2013-05-01,40.75,0,40.76,0,2\n", "40.76,0,2", True),
        (trips_to("34.05,-118.24,", "25.76,-80.19,"), "47.6,-122.3,", False),  # long hauls
    ],
    ids=range(10),
)
def test_a_place_is_a_stray_only_if_the_file_and_the_length_rule_it_out(
    traced, monkeypatch, others, end, is_stray
):
    monkeypatch.setattr(spool, "RUN_ROWS", 1)
    for name, rows in (("first", trips_to(end) + others), ("last", others + trips_to(end))):
        summary = traced(TRIPS + rows, name).summary
        assert summary["dropped"] == ({"a stray place": 1} if is_stray else {})
        assert summary["trips"] == summary["rows"] - is_stray


@pytest.mark.parametrize(("at", "dropped"), [(None, 0), (0, 1), (5, 1), (9, 1)])
def test_one_damaged_point_spoils_a_route(traced, at, dropped):
    route = [[-8.6 if n != at else -6.6, 41.1 + n / 1000] for n in range(10)]
    report = traced(f'TAXI_ID,TIMESTAMP,POLYLINE\n1,1400000000,"{json.dumps(route)}"\n')
    assert report.summary["dropped"].get("a stray place", 0) == dropped


def test_ids_of_rows_are_not_taken_for_vehicles(samples):
    with pytest.raises(InputError, match=r"no id repeats.*market.trace.columns.vehicle.*vendor_id"):
        mcs_sim.trace(samples / "trip_ids.csv")
    named = mcs_sim.trace(samples / "trip_ids.csv", {"market.trace.columns.vehicle": "id"})
    assert named.summary["vehicles"] == 12


@pytest.mark.parametrize("files", [[[*range(200), 7]], [range(200), range(200)]])
def test_nor_when_a_row_repeats_or_each_file_numbers_its_own(tmp_path, files):
    for number, ids in enumerate(files):
        rows = "".join(f"{each},2013-05-01,1,1,1,1\n" for each in ids)
        (tmp_path / f"{number}.csv").write_text("id,time,lat,lon,end_lat,end_lon\n" + rows)
    with pytest.raises(InputError, match="names rows and not vehicles"):
        mcs_sim.trace(tmp_path)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", "Total,,,,"),
        ("", "Total,14,,83.1,250"),
        ("", ",Total,,,"),
        ("", "Grand total:,,,,\nAverage,,,41.55,12.5"),
        ("", ",Sum,3400000060,83.1,250"),
        (",,UTC,deg,deg", ""),
        (",text,yyyy-mm-dd hh:mm,°N,°E", "Exported by the fleet's server,Source: dispatch"),
        (",,-,-,-", ""),
    ],
)
def test_units_and_totals_are_not_rows(traced, above, below):
    rows = "x,7,1700000000,41.5,12.5\nx,7,1700000060,41.51,12.5\n"
    summary = traced(f"firm,cab,time,lat,lon\n{above}\n{rows}{below}\n").summary
    assert [summary[key] for key in ("rows", "vehicles", "trips", "dropped")] == [2, 1, 1, {}]


def test_rows_of_data_at_the_edges_are_still_counted(traced):
    summary = traced(
        "id,time,lat,lon\na,,41.5,12.5\na,2024-01-01,,\nTotal,2024-01-01,1,1\n"
    ).summary
    assert (summary["rows"], summary["vehicles"]) == (3, 2)


def test_a_zone_known_only_by_its_letters_is_refused(traced):
    with pytest.raises(InputError, match="is not a time"):
        traced("id,time,lat,lon\na,Mon May 07 02:00:00 CST 2012,1,1\n")


def test_foursquares_times_move_to_the_time_zone(samples):
    for columns in ({}, {"time": "utcTimestamp"}):
        trace = {"timezone": "America/New_York", "columns": columns}
        summary = mcs_sim.trace(samples / "foursquare_kaggle.csv", {"market.trace": trace}).summary
        found = [summary[key] for key in ("first", "last", "periods")]
        assert found == ["2012-05-06T22:00:00", "2012-05-08T16:06:00", 3]


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "Mon May 07 02:00:00 +0000 2012"),
        ("time", "Mon May 07 04:00:00 +0200 2012"),
        ("time", "Mon May  7 02:00:00 UTC 2012"),
        ("time", "Mon, 07 May 2012 02:00:00 GMT"),
        ("time", "Mon May 07 2012 07:30:00 GMT+0530 (India Standard Time)"),
        ("time", "2012-05-07 04:00:00 +0200 CEST"),
        ("time", "2012-05-07T04:00:00+02:00[Europe/Paris]"),
        ("time", "20120507T040000+0200"),
        ("time", "20120507T020000Z"),
        ("time", "2012-05-07 04:00 GMT+2"),
        ("time", "2012-05-06 11:00:00.5 pm -03"),
        ("time", "2012-05-07t02:00:00z"),
        ("utc_time", "2012-05-07 02:00:00"),
    ],
)
def test_a_time_zone_applies_to_every_spelling_that_has_a_zone(traced, header, time):
    report = traced(f'id,{header},lat,lon\na,"{time}",1,1\n', timezone="America/New_York")
    assert report.summary["first"] == "2012-05-06T22:00:00"
