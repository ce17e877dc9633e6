import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.files import input_files
from mcs_sim.sources.population import build_population
from mcs_sim.sources.traces import scan, spool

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


def as_gzip(frame):
    return gzip.compress(as_api(frame))


def as_zip(frame):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("month/a.csv.gz", gzip.compress(as_portal(frame[:50])))
        archive.writestr("month/b.parquet", frame[50:].to_parquet())
        archive.writestr("month/README.txt", "Trips")
        archive.writestr("__MACOSX/month/._a.csv", b"\0\5")
    return content.getvalue()


def as_workbook(frame):
    frame.to_excel(content := io.BytesIO(), index=False, startrow=2)
    return content.getvalue()


def market_of(scenario):
    market = build_population(scenario).market
    parts = (market.tasks, market.workers, market.pairs)
    return [list(values) for part in parts for values in vars(part).values()]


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


def test_recorded_presence_is_the_periods_with_a_trip_in_time_order(scenario):
    frame = trips()[::-1]
    frame = frame[frame["trip_start_timestamp"].dt.day != 12]  # a day that is not observed
    population = build_population(scenario(frame.to_parquet(), keep_arrival_prob=[0, 1]))
    workers = population.market.workers
    expected = [[day <= int(name) % 5 for name in workers.id] for day in (0, 2, 3, 4)]
    assert population.recorded_presence.tolist() == expected
    assert build_population(mcs_sim.load_scenario("paper")).recorded_presence is None


def test_a_run_replays_the_recorded_presence_and_starts_it_over(scenario):
    replayed = scenario(trips().to_parquet(), keep_arrival_prob=[0, 1]).with_values(
        {"dropout.replay": True, "time": {"epochs": 1, "slots_per_epoch": 7}}
    )
    presence = mcs_sim.run(replayed).table("presence")
    had_a_trip = presence["slot"] % 5 <= presence["worker"].astype(str).astype(int) % 5
    assert presence["present"].tolist() == had_a_trip.tolist()
    assert 0 < had_a_trip.mean() < 1


@pytest.mark.parametrize(
    "save", [as_portal, as_bigquery, as_api, as_european, as_gzip, as_zip, as_workbook]
)
def test_every_layout_and_row_order_gives_the_same_market(scenario, save):
    frame = trips()
    frame["trip_miles"] += np.arange(len(frame)) / 4  # so that it matters which trip is sampled
    assert market_of(scenario(save(frame[::-1]))) == market_of(scenario(frame.to_parquet(), "same"))


def test_trips_that_are_spooled_to_disk_give_the_same_market(scenario, tmp_path, monkeypatch):
    frame = trips().assign(trip_miles=np.arange(120)).sample(frac=1, random_state=1)
    in_memory = market_of(scenario(frame.to_parquet()))
    monkeypatch.setattr(spool, "RUN_ROWS", 25)
    for part in range(7):
        spooled = scenario(frame[part::7].to_parquet(), f"part{part}", path=tmp_path / "part*")
    assert market_of(spooled) == in_memory


def test_a_trace_is_parsed_once_until_it_changes(scenario, monkeypatch):
    opened, open_table = [], scan.open_table
    monkeypatch.setattr(scan, "open_table", lambda *a: opened.append(a) or open_table(*a))
    base = scenario(as_portal(trips()))
    for values in ({"seed": 1}, {"seed": 2}, {"market.workers": 9}, {"market.trace.radius_km": 2}):
        build_population(base.with_values(values))
    assert len(opened) == 1
    assert build_population(scenario(as_portal(trips()[1:]))).facts["rows"] == 119


def test_a_box_on_chicago_spreads_only_the_hidden_places_inside_it(scenario):
    frame = trips()
    frame["pickup_census_tract"] = frame["taxi_id"].where(frame["trip_miles"] > 0)
    box = [-87.67, 41.98, -87.65, 42.0]
    values = {"market.cost_per_km": 1, "market.distance_weights": [1, 0, 0], "privacy.mode": "none"}
    market = build_population(scenario(as_portal(frame), box=box).with_values(values)).market
    has_tract = np.array([int(name) % 2 for name in market.workers.id], dtype=bool)
    assert (np.hypot(market.workers.x, market.workers.y) < 1e-6).tolist() == has_tract.tolist()
    assert market.pairs.cost[:16].min() > 8  # the trips still end 10 km to the south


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
    (tmp_path / "map.png").touch()
    for path in (tmp_path, tmp_path / "[ab].*"):
        assert mcs_sim.trace(path).summary["rows"] == 120
        named = whole.with_values({"market.trace": {"path": path, "streets": "city.graphml"}})
        assert [file.name for file in input_files(named)] == ["a.csv", "b.parquet", "city.graphml"]
    assert "map.png" in mcs_sim.trace(tmp_path).summary["notes"][0]


def test_an_ambiguous_date_is_settled_by_the_setting(scenario):
    content = timed(trips("2024-03-01"), "%d/%m/%Y %H:%M").to_csv(index=False).encode()
    with pytest.raises(InputError, match=r"row 2.*day or the month first.*market.trace.date_order"):
        build_population(scenario(content))
    report = mcs_sim.trace(
        scenario(content).market.trace.path, {"market.trace.date_order": "day-first"}
    )
    assert report.summary["last"].startswith("2024-03-05")


@pytest.mark.parametrize(
    ("content", "trace", "message"),
    [
        (as_portal(trips()), {"period": "52w"}, r"fall in 1 period.*Shorten market.trace.period"),
        (as_portal(trips()), {"area": 3}, "none of its 120 rows.*area 3"),
        (as_portal(trips()), {"keep_arrival_prob": [0.7, 0.9]}, r"asks for 16.*has 40.*8 of them"),
        (as_portal(trips()[:0]), {}, "has no trips"),
        (as_portal(trips()).replace(b"03/12", b"13/12", 1), {}, "row 4.*is not a time"),
        (as_portal(trips().iloc[:, :-2]), {}, "lacks the columns Dropoff Centroid Latitude, Drop"),
        (as_gzip(trips())[:-40], {}, "cannot be read.*Download or save it again"),
        (as_zip(trips())[:-40], {}, "is damaged or cut short"),
        (as_api(trips())[:-1], {}, "is cut short after record 120"),
        (as_api(trips())[:-9], {}, "Mend record 120"),
        (b"", {"path": None}, r"market\.trace\.path is not set"),
        (b"", {"path": "nowhere"}, "no trip file is at"),
    ],
    ids=range(12),
)
def test_a_trace_that_cannot_make_a_market_says_why(scenario, content, trace, message):
    with pytest.raises(InputError, match=message):
        build_population(scenario(content, **trace))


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
