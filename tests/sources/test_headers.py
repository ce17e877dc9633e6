"""Columns are found by the words of their headers, and a guess or a doubt is told."""

import pytest

import mcs_sim
from mcs_sim import InputError


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("suffix_trips.csv", {"rows": 6, "vehicles": 2, "trips": 6}),
        ("tracked_at.csv", {"rows": 12, "vehicles": 2, "trips": 4}),
        ("ships.csv", {"rows": 12, "vehicles": 2, "trips": 4}),
        ("courier_no_year.csv", {"rows": 4, "vehicles": 2, "last": "1972-03-14T09:00:00"}),
    ],
)
def test_the_samples_need_no_setting(samples, name, expected):
    assert mcs_sim.trace(samples / name).summary.items() >= expected.items()


@pytest.mark.parametrize(("delimiter", "mark"), [(";", "."), (";", ","), ("\t", ".")])
def test_degrees_with_three_decimals_are_not_thousands(samples, traced, delimiter, mark):
    text = (samples / "suffix_trips.csv").read_text()
    assert traced(text.replace(",", delimiter).replace(".", mark)).summary == traced(text).summary


def table(headers):
    """Each header is marked with what its column holds, or else the column is to be ignored."""
    cells = {"V": "7", "T": "2024-05-01 08:00", "D": "2024-05-01", "C": "08:00"}
    cells |= {"A": "41.501", "O": "12.501", "B": "41.541", "P": "12.541"}
    names, marks = zip(*(each.partition(":")[::2] for each in headers.split(",")), strict=True)
    return "\n".join([",".join(names), *[",".join(cells.get(mark, "3") for mark in marks)] * 3])


@pytest.mark.parametrize(
    "headers",
    [
        "event-id,timestamp:T,location-long:O,location-lat:A,individual-local-identifier:V",
        "Truck No:V,Time Zone,GPS Time:T,Latitude (deg):A,Longitude (deg):O",
        "createdAt,measuredAt:T,deviceUUID:V,gpsLat:A,gpsLng:O",
        "trip_id,buoy_id:V,obs_date:D,obs_time:C,lat_dd:A,lon_dd:O",
        "IMEI:V,date:D,fix_time:C,lat:A,lon:O",
        "id,rider_id:V,travel_time,seen_on:T,lat:A,lng:O",
        "icao24:V,positiontime:T,lat:A,lon:O",
        "plate:V,end_time,depart_time:T,d_lat:B,d_lon:P,o_lat:A,o_lon:O",
        "car:V,time:T,lat1:A,lon1:O,lat2:B,lon2:P",
        "cab:V,time:T,lat:A,lon:O,LatDropoff:B,LonDropoff:P",
        "bike:V,return_time,date_start:D,time_start:C,lat_from:A,lng_from:O,lat_to:B,lng_to:P",
        "van_id:V,t_start_utc:T,start_point_lat:A,start_point_lon:O,end_pt_lat:B,end_pt_lon:P",
    ],
)
def test_other_names_are_read_by_their_words(traced, headers):
    report = traced(table(headers), kind="check-ins")
    assert report.vehicles["vehicle"].tolist() == ["7"]
    assert report.summary["first"] == "2024-05-01T08:00:00"
    boxes = [[12.5, 41.5, 12.52, 41.52]] + [[12.54, 41.54, 12.56, 41.56]] * (":B" in headers)
    assert report.busiest["box"].tolist() == boxes


@pytest.mark.parametrize(
    "headers",
    [
        "trip_id:V,time:T,lat:A,lon:O",
        "vehicle_type_id:V,time:T,lat:A,lon:O",
        "buoy_id:V,cruise_id:V,time:T,lat:A,lon:O",
        "cab:V,time:T,home_lat:A,home_lon:O,work_lat:B,work_lon:P",
        "cab:V,time:T,start_lat:A,start_lon:O,x:B,y:P",
    ],
)
def test_no_column_is_guessed_where_another_is_as_likely(traced, headers):
    with pytest.raises(InputError, match=r"set market\.trace\.columns"):
        traced(table(headers))


def test_a_guessed_id_that_never_repeats_is_refused(traced):
    rows = "".join(f"{n},2024-05-01,41.5,12.5\n" for n in range(5))
    with pytest.raises(InputError, match="names rows and not vehicles"):
        traced("ping_id,time,lat,lon\n" + rows)


@pytest.mark.parametrize(
    ("headers", "note"),
    [
        ("cab:V,fix_time:T,lat:A,lon:O", "takes 'fix_time' as time"),
        ("cab:V,time:T,lat:A,lon:O,next_lat:B,next_lon:P", "as points, without 'next_lat'"),
        ("cab:V,time:T,lat:A,lon:O,Booking Status", "'Booking Status' is not read"),
    ],
)
def test_a_guess_or_a_telling_column_that_is_not_read_gets_a_note(traced, headers, note):
    assert note in " ".join(traced(table(headers)).summary["notes"])


@pytest.mark.parametrize("header", ["showed_up", "NoShow", "Attended", "is_present", "absent"])
def test_a_log_of_attendance_is_not_taken_for_a_trace(samples, traced, header):
    text = (samples / "attendance.csv").read_text().replace("showed_up", header)
    with pytest.raises(InputError, match=f"log of attendance, by its column '{header}'"):
        traced(text)
    assert f"'{header}' is not read" in traced(text, kind="check-ins").summary["notes"][0]
