from pathlib import Path

import mcs_sim

TRIPS = """\
Taxi ID,Trip Start Timestamp,Pickup Community Area,Dropoff Community Area,Trip Milse,\
Pickup Centroid Latitude,Pickup Centroid Longitude,\
Dropoff Centroid Latitude,Dropoff Centroid Longitude
007,2024-03-01 08:00,77,8,1,41.99,-87.66,41.9,-87.63
007,2024-03-01 20:00,8,8,1,41.9,-87.63,41.9,-87.63
NA,2024-03-01 09:00,8,,1,41.9,-87.63,,
,2024-03-01 10:00,8,8,1,41.9,-87.63,41.9,-87.63
"""


def test_a_trace_too_thin_for_a_market_can_be_inspected(cli):
    Path("trips.csv").write_text(TRIPS)
    outcome = cli("trace", "trips.csv")
    for text in ("Chicago taxi trips", "2024-03-01 08:00:00 to", "no coordinates", "Busiest area"):
        assert text in outcome.out
    assert "'Trip Milse' is not read. Did you mean 'Trip Miles'?" in outcome.err
    assert "Shorten market.trace.period" in outcome.err


def test_json_and_the_function_hold_the_counts(cli):
    Path("trips.csv").write_text(TRIPS)
    summary = cli("trace", "trips.csv", "--period", "12h", "--json").json
    expected = {
        "rows": 4,
        "vehicles": 2,
        "trips": 2,
        "first": "2024-03-01T08:00:00",
        "last": "2024-03-01T20:00:00",
        "dropped": {"no vehicle id": 1, "no coordinates": 1},
        "arrival_prob": {"min": 0.5, "q1": 0.625, "median": 0.75, "q3": 0.875, "max": 1},
        "region": {"name": "area 77", "trips": 1, "vehicles": 1, "usable": 0},
        "busiest": [{"area": 8, "trips": 2}, {"area": 77, "trips": 1}],
    }
    assert {key: summary[key] for key in expected} == expected
    report = mcs_sim.trace("trips.csv", {"market.trace.period": "12h"})
    assert report.summary == summary
    assert report.vehicles.to_numpy().tolist() == [["007", 2, 1, 1], ["NA", 0, 0, 0.5]]
    assert report.dropped["rows"].sum() == 2


def test_a_header_alone_is_reported_and_a_missing_file_refused(cli):
    Path("trips.csv").write_text(TRIPS.splitlines()[0])
    assert cli("trace", "trips.csv", "--json").json["rows"] == 0
    assert cli("trace", "trips.csv").code == 0
    outcome = cli("trace", "gone.csv")
    assert outcome.code == 2 and "no trip file is at" in outcome.err


def test_headers_are_shown_and_never_obeyed(cli):
    Path("a.csv").write_text("[red]car\x1b[2J,time,lat,lon\na,2024-01-01,1,1\n")
    outcome = cli("trace", "a.csv", "--set", "market.trace.columns.vehicle=red car 2J")
    assert "[red]car\\x1b[2J" in outcome.out


def test_a_quoted_glob_reaches_us_whole_on_windows(monkeypatch):
    from mcs_sim.cli import app

    calls = []
    monkeypatch.setattr(app, "app", lambda *given, **options: calls.append(options))
    app.main([])
    assert calls[0]["windows_expand_args"] is False
