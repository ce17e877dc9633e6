import json

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.chicago import read_area
from mcs_sim.sources.population import build_population

CENTRE, ELSEWHERE = (41.99, -87.66), (41.90, -87.66)


def trips(first_day="2024-03-11"):
    """Taxi n works on the first n % 5 + 1 of five days, from area 77's centre to area 8."""
    rows = [
        (
            f"{taxi:03}",
            pd.Timestamp(first_day) + pd.Timedelta(days=day, hours=taxi % 24),
            taxi % 2 * 10,
        )
        for taxi in range(40)
        for day in range(taxi % 5 + 1)
    ]
    frame = pd.DataFrame(rows, columns=["taxi_id", "trip_start_timestamp", "trip_miles"])
    for side, area, (latitude, longitude) in (("pickup", 77, CENTRE), ("dropoff", 8, ELSEWHERE)):
        frame[f"{side}_community_area"] = area
        frame[f"{side}_centroid_latitude"] = latitude
        frame[f"{side}_centroid_longitude"] = longitude
    return frame


def timed(frame, spelling):
    return frame.assign(trip_start_timestamp=frame["trip_start_timestamp"].dt.strftime(spelling))


def as_portal(frame):
    titled = timed(frame, "%m/%d/%Y %I:%M:%S %p").rename(
        columns=lambda c: c.replace("_", " ").title()
    )
    return titled.assign(**{"Community Areas": 5}).to_csv(index=False).encode()


def as_bigquery(frame):
    renamed = timed(frame, "%Y-%m-%d %H:%M:%S UTC").rename(
        columns=lambda c: c.replace("_centroid", "")
    )
    return renamed.to_csv(index=False).encode()


def as_api(frame):
    return json.dumps(timed(frame, "%Y-%m-%dT%H:%M:%S.000").astype(str).to_dict("records")).encode()


def as_european(frame):
    return timed(frame, "%d.%m.%Y %H:%M").to_csv(index=False, sep=";", decimal=",").encode("utf-16")


@pytest.fixture
def scenario(tmp_path):
    def write(content, name="trips", **trace):
        (tmp_path / name).write_bytes(content)
        market = {"tasks": 30, "workers": 16, "trace": {"path": tmp_path / name, **trace}}
        return mcs_sim.load_scenario("chicago", {"market": market})

    return write


def test_arrival_probability_is_the_share_of_periods_with_a_trip(scenario):
    workers = build_population(scenario(trips().to_parquet())).market.workers
    expected = {f"{taxi:03}": (taxi % 5 + 1) / 5 for taxi in range(40) if taxi % 5 in (2, 3)}
    assert dict(zip(workers.id, workers.arrival_prob, strict=True)) == expected


@pytest.mark.parametrize("save", [as_portal, as_bigquery, as_api, as_european])
def test_every_layout_and_row_order_gives_the_same_trips(scenario, save):
    reference = read_area(scenario(trips().to_parquet(), "reference").market.trace)
    other = read_area(scenario(save(trips()[::-1])).market.trace)
    pd.testing.assert_frame_equal(other.trips, reference.trips)


def test_distances_use_the_meter_or_else_the_straight_line(scenario):
    values = {"market.cost_per_km": 1, "market.distance_weights": [1, 0, 0], "privacy.mode": "none"}
    market = build_population(
        scenario(trips().to_parquet(), spread=False).with_values(values)
    ).market
    metered = np.array([int(name) % 2 for name in market.workers.id], dtype=bool)
    assert market.pairs.cost[:16] == pytest.approx(np.where(metered, 16.09344, 0.09 * 111.195))
    assert not np.any(market.workers.x)


def test_hidden_places_and_tasks_are_spread_over_the_disc_or_the_polygon(scenario, tmp_path):
    disc = build_population(
        scenario(trips().to_parquet()).with_values({"market.tasks": 2000})
    ).market
    radius = np.hypot(disc.tasks.x, disc.tasks.y)
    assert radius.max() <= 1.25
    assert (radius < 1.25 / 2).mean() == pytest.approx(0.25, abs=0.04)
    assert len(set(disc.workers.x)) == 16

    triangle = [[-87.66, 41.99], [-87.64, 41.99], [-87.66, 42.01], [-87.66, 41.99]]
    feature = {
        "properties": {"area_numbe": "77"},
        "geometry": {"type": "Polygon", "coordinates": [triangle]},
    }
    (tmp_path / "areas.json").write_text(json.dumps({"features": [feature]}))
    market = build_population(
        scenario(trips().to_parquet(), boundaries=tmp_path / "areas.json")
    ).market
    for side in (market.tasks, market.workers):
        assert (
            (side.x > 0).all()
            and (side.y > 0).all()
            and (side.x / 1.653 + side.y / 2.224 < 1.001).all()
        )
    with pytest.raises(InputError, match="no polygon whose area_numbe is 8"):
        build_population(scenario(trips().to_parquet(), boundaries=tmp_path / "areas.json", area=8))


def test_no_row_is_dropped_silently(scenario):
    frame = pd.concat([trips(), trips()[:6]], ignore_index=True)
    frame.loc[120, "taxi_id"] = None
    frame.loc[121:122, "trip_start_timestamp"] = None
    frame.loc[123:124, "dropoff_centroid_latitude"] = None
    frame.loc[125, "pickup_centroid_latitude"] = 419.9
    assert mcs_sim.plan(scenario(as_portal(frame))).notes == [
        "Of 126 trace rows, these gave no trip: 1 with no vehicle id, 2 with no start time, "
        "2 with no coordinates, 1 with impossible coordinates."
    ]


def test_a_folder_and_a_glob_read_every_file(scenario, tmp_path):
    scenario(as_portal(trips()[:50]), "a.csv")
    whole = scenario(trips()[50:].to_parquet(), "b.parquet")
    for path in (tmp_path, tmp_path / "[ab].*"):
        assert read_area(whole.with_values({"market.trace.path": path}).market.trace).rows == 120


def test_an_ambiguous_date_is_settled_by_the_setting(scenario):
    content = timed(trips("2024-03-01"), "%d/%m/%Y %H:%M").to_csv(index=False).encode()
    with pytest.raises(InputError, match=r"row 2.*day or the month first.*market.trace.date_order"):
        build_population(scenario(content))
    times = read_area(scenario(content, date_order="day-first").market.trace).trips["time"]
    assert set(times.dt.month) == {3}


@pytest.mark.parametrize(
    ("content", "trace", "message"),
    [
        (as_portal(trips()), {"period": "52w"}, r"fall in 1 period.*Shorten market.trace.period"),
        (as_portal(trips()), {"area": 3}, "none of its 120 rows.*area 3"),
        (as_portal(trips()), {"keep_arrival_prob": [0.7, 0.9]}, r"asks for 16.*has 40.*8 of them"),
        (as_portal(trips()[:0]), {}, "has no trips"),
        (as_portal(trips()).replace(b"03/12", b"13/12", 1), {}, "row 4.*is not a time"),
        (as_portal(trips().iloc[:, :-2]), {}, "lacks the columns Dropoff Centroid Latitude, Drop"),
        (b"", {"path": None}, r"market\.trace\.path is not set"),
        (b"", {"path": "nowhere"}, "no trip file is at"),
    ],
    ids=range(8),
)
def test_a_trace_that_cannot_make_a_market_says_why(scenario, content, trace, message):
    with pytest.raises(InputError, match=message):
        build_population(scenario(content, **trace))


@pytest.mark.parametrize(
    ("name", "rows", "taxis"),
    [
        ("two_days", 34_092, 1941),
        ("portal_2017_dollar_1250.csv", 1250, 1095),
        ("portal_2024_edition_99.csv", 99, 98),
        ("socrata_api_2024_1000.json", 1000, 579),
        ("bigquery_2000.csv", 2000, 1137),
    ],
)
def test_the_citys_own_files(real_data, name, rows, taxis):
    scenario = mcs_sim.load_scenario("chicago", {"market.trace.path": real_data / "chicago" / name})
    trace = read_area(scenario.market.trace)
    assert (trace.rows, len(trace.arrival_prob)) == (rows, taxis)


@pytest.mark.parametrize("boundaries", [None, "community_areas.geojson"])
def test_a_run_on_real_trips_passes_the_check(real_data, boundaries):
    folder = real_data / "chicago"
    trace = {
        "path": folder / "two_days",
        "period": "6h",
        "boundaries": boundaries and folder / boundaries,
    }
    run = mcs_sim.run(
        mcs_sim.load_scenario("chicago", {"market": {"tasks": 40, "workers": 160, "trace": trace}})
    )
    source = run.manifest["source"]
    assert (source["periods"], source["vehicles_in_area"], source["vehicles_usable"]) == (
        8,
        483,
        245,
    )
    assert mcs_sim.check(run).ok
