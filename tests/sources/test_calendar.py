"""Dates that are short, partial or impossible, and the periods that they fall in."""

from itertools import islice

import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.population import build_population

HEADER = "cab,time,lat,lon,end_lat,end_lon\n"


def trips(times, cab="a"):
    return "".join(f'{cab},"{time}",41.5,12.5,41.51,12.5\n' for time in times)


def days(first, count, spelling="%Y-%m-%d 09:00"):
    return pd.date_range(first, periods=count).strftime(spelling).tolist()


def dates_of(report):
    return [report.summary[end][:10] for end in ("first", "last")]


def notes_of(report):
    return " ".join(report.summary["notes"])


@pytest.mark.parametrize("first", ["2024-01-01", "2024-01-03", "2024-01-07"])
@pytest.mark.parametrize(("period", "count"), [("1w", 4), ("2w", 2), ("2d", 14)])
def test_periods_of_several_days_start_on_the_first_day(traced, first, period, count):
    text = HEADER + trips(days(first, 28)[::-1]) + trips(days(first, 14), "b")
    report = traced(text, period=period)
    assert report.summary["periods"] == count
    assert report.vehicles["arrival_prob"].tolist() == [1, 0.5]


def test_workers_follow_the_trace_in_those_same_weeks(tmp_path):
    rows = [
        f"a,{day},41.5,{12.5 + n // 7 / 100},41.5,12.5\n" for n, day in enumerate(days("2024", 21))
    ]
    (tmp_path / "a.csv").write_text(HEADER + "".join(rows))
    trace = {"path": tmp_path, "box": [12.49, 41.49, 12.51, 41.51], "keep_arrival_prob": 1}
    market = {"workers": 1, "tasks": 1, "mobility": "trace", "trace": trace | {"period": "1w"}}
    built = build_population(mcs_sim.load_scenario("trace", {"market": market})).built
    east = [places.x[0] for places in islice(built.journeys(), 4)]
    assert east == pytest.approx([0, 0.833, 1.666, 0], abs=0.01)


def test_periods_with_no_row_are_counted_in_a_note(samples, population_of):
    note = "22 of 26 periods of 1h have no row"
    assert note in notes_of(mcs_sim.trace(samples / "day_shift.csv", {"market.trace.period": "1h"}))
    population = population_of(samples / "day_shift.csv", 2, period="1h", box=[22, 11, 23, 12])
    assert note in population.facts["notes"][0]
    assert not notes_of(mcs_sim.trace(samples / "day_shift.csv"))


def test_a_period_that_is_hardly_begun_gets_a_note(samples, traced):
    report = mcs_sim.trace(samples / "stub_last_day.csv")
    assert "under half of its last period of 1d. That has 1 present where 5" in notes_of(report)
    whole = HEADER + "".join(trips(days("2024-01-02", 3), cab) for cab in "abc")
    assert not notes_of(traced(whole))
    assert "its first period" in notes_of(traced(whole + trips(["2024-01-01 23:58"])))


@pytest.mark.parametrize(
    ("spelling", "order"),
    [
        ("%y/%m/%d", "year-first"),
        ("%y-%m-%d %H:%M", "year-first"),
        ("%d/%m/%y", "day-first"),
        ("%m/%d/%y %H:%M", "month-first"),
    ],
)
@pytest.mark.parametrize("year", [1999, 2009, 2024])
def test_a_year_of_two_digits_is_found_at_either_end(traced, spelling, order, year):
    report = traced(HEADER + trips(days(f"{year}-01-01", 28, spelling)))
    assert dates_of(report) == [f"{year}-01-01", f"{year}-01-28"]
    assert f'read as "{order}"' in notes_of(report)


def test_files_of_one_day_each_settle_it_together(tmp_path):
    for number, day in enumerate(days("2024-01-11", 3, "%y/%m/%d")):
        (tmp_path / f"{number}.csv").write_text(HEADER + trips([day]))
    assert dates_of(mcs_sim.trace(tmp_path)) == ["2024-01-11", "2024-01-13"]
    for order, date in (("year-first", "2024-01-11"), ("day-first", "2011-01-24")):
        report = mcs_sim.trace(tmp_path / "0.csv", {"market.trace.date_order": order})
        assert dates_of(report) == [date, date]


@pytest.mark.parametrize(
    "spelling", ["%m-%d %H:%M:%S", "%d/%m %H:%M", "%d.%m. %H:%M", "%m/%d", "%b %d %H:%M", "%d-%b"]
)
def test_dates_with_no_year_are_put_in_one(traced, spelling):
    text = HEADER + trips(days("2024-02-28", 3, spelling))
    assert dates_of(report := traced(text)) == ["1972-02-28", "1972-03-01"]
    assert "no year" in notes_of(report)
    with pytest.raises(InputError, match=r"row 5.*expected a time with no year"):
        traced(text + trips(["2024-03-02 09:00"]))


def test_a_local_time_that_is_marked_as_utc_is_not_moved_again(samples, traced):
    text = (samples / "local_marked_utc.csv").read_text()
    for columns in ({}, {"time": "UTC_time"}):
        report = traced(text, timezone="America/New_York", columns=columns)
        assert report.summary["first"] == "2031-01-10T02:30:00"
    report = traced(text.replace("02:30:00+00", "02:30:00-05"), timezone="America/Chicago")
    assert report.summary["first"] == "2031-01-10T01:30:00"


def test_parquet_times_may_have_a_fixed_offset():
    times = pd.to_datetime(["2024-05-01 08:00+02:00", None])
    frame = pd.DataFrame({"cab": "a", "time": times, "date": "", "lat": 1.5, "lon": 2.5})
    for zone, hour in ((None, "08"), ("UTC", "06")):
        report = mcs_sim.trace(frame, {"market.trace.timezone": zone})
        assert report.summary["first"] == f"2024-05-01T{hour}:00:00"


def test_the_error_for_a_bad_date_names_the_key_that_drops_its_row(samples):
    with pytest.raises(InputError, match=r"row 6.*set market\.trace\.drop_unreadable"):
        mcs_sim.trace(samples / "one_bad_date.csv")
    report = mcs_sim.trace(samples / "one_bad_date.csv", {"market.trace.drop_unreadable": True})
    assert (report.summary["dropped"]["an unreadable cell"], report.summary["periods"]) == (1, 2)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("time,lat,lon", "25/03/2024,1,1", "03/25/2024,1,1"),
        ("time,lat,lon", "2024-03-25,1,1", "0000-00-00 00:00:00,1,1"),
        ("time,lat,lon", "08:25,1,1", "soon,1,1"),
        ("time,lat,lon", "2024-03-25,1,1", "2024-03-01,north,1"),
        ("time,lat,lon,occupied", "2024-03-25,1,1,1", "2024-03-01,1,1,7"),
        ("TIMESTAMP,POLYLINE", '2024-03-25,"[[1,1],[1,1.01]]"', '2024-03-01,"[[1,"'),
    ],
)
def test_any_unreadable_cell_can_drop_its_row(traced, header, good, bad):
    text = f"taxi_id,{header}\na,{good}\nb,{bad}\na,{good.replace('25', '26')}\n"
    with pytest.raises(InputError, match=r"row 3.*drop_unreadable"):
        traced(text)
    summary = traced(text, drop_unreadable=True).summary
    assert [summary["rows"], summary["dropped"]["an unreadable cell"], summary["vehicles"]] == [
        3,
        1,
        1,
    ]
