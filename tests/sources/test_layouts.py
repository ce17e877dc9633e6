"""Public data sets are read as they are published, or refused for their real cause."""

import csv
import gzip
import io
import json
import re
import shutil
import zipfile

import openpyxl
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.scenario.settings import defaults
from mcs_sim.sources.files import input_files
from mcs_sim.sources.formats import markup, records


def facts(report, *names):
    return [report.summary[name] for name in names]


@pytest.mark.parametrize(
    ("name", "period", "expected"),
    [
        ("geolife", "1d", [16, 2, 4, 2, "2009-03-01T08:00:00", "2009-03-02T08:03:00"]),
        ("time_of_day.csv", "1h", [16, 2, 4, 2, "1970-01-01T08:00:10", "1970-01-01T09:03:10"]),
        ("citibike.csv", "1d", [4, 2, 4, 2, "2018-05-13T08:00:00", "2018-05-14T08:00:00"]),
        ("shanghai", "1d", [16, 2, 4, 2, "2007-02-20T08:00:00", "2007-02-21T08:03:00"]),
        ("track.gpx", "1min", [3, 1, 1, 3, "2024-05-01T08:00:00", "2024-05-01T08:02:00"]),
        ("fcd.xml", "1d", [1, 1, 0, 1, "1970-01-01T00:00:00", "1970-01-01T00:00:00"]),
    ],
)
def test_the_samples_need_no_setting(samples, name, period, expected):
    report = mcs_sim.trace(samples / name, {"market.trace.period": period})
    assert facts(report, "rows", "vehicles", "trips", "periods", "first", "last") == expected


ROWS = {
    "Gowalla or Brightkite check-ins": "{id}|{day}T08:0{n}:00Z|{lat}|{lon}|ee8b88dea22411",
    "Foursquare check-ins": "{id}|4aa|4bb|Bar, Pub|{lat}|{lon}|0|{spelt} 08:0{n}:00 +0000 2013",
    "DiDi points": "{id}|0f3a|{unix}|{lon}|{lat}",
    "Shanghai taxi points": "{id}|{day} 08:0{n}:00|{lon}|{lat}|20|45|1",
    "New York taxi trips": "{id}|B2|VTS|1||{day} 08:0{n}:00|{day} 09:00:00|1|60|.80|{ends}",
    "New York taxi trips, with fares": "{id}|B2|{day} 08:0{n}:00|{day} 09:00:00|60|0.44|{ends}"
    "|CSH|3.50|0.50|0.50|0.00|0.00|4.50",
}


def rows_of(shape):
    """Vehicle 01 has three rows on each of two days, and 02 on the first."""
    for vehicle, day in (("01", 13), ("01", 14), ("02", 13)):
        for n in range(3):
            lat, lon = f"40.74{n}5", "-73.9851"
            yield shape.format(
                id=vehicle,
                n=n,
                day=f"2013-05-{day}",
                spelt=f"{'Mon' if day == 13 else 'Tue'} May {day}",
                unix=1_368_432_000 + 86_400 * (day - 13) + 60 * n,
                lat=lat,
                lon=lon,
                ends=f"{lon}|{lat}|{lon}|{lat}",
            ).split("|")


def as_text(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([float(c) if re.fullmatch(r"-?\d*\.\d+", c) else c for c in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_zip(rows):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("data/part_1", as_text(rows[:4]))
        archive.writestr("data/part_2", as_text(rows[4:]))
    return content.getvalue()


SAVES = {
    "tabs": lambda rows: as_text(rows, delimiter="\t", lineterminator="\n").encode(),
    "gzip": lambda rows: gzip.compress(as_text(rows[::-1]).encode()),
    "utf-16": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL).encode("utf-16"),
    "commas": lambda rows: as_text(rows, delimiter=";").replace(".", ",").encode("utf-8-sig"),
    "workbook": as_workbook,
    "zip": as_zip,
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("layout", ROWS)
def test_a_layout_with_no_header_reads_the_same_however_it_was_saved(tmp_path, layout, save):
    (tmp_path / "trace").write_bytes(SAVES[save](list(rows_of(ROWS[layout]))))
    report = mcs_sim.trace(tmp_path / "trace")
    assert facts(report, "layout", "rows", "dropped", "first", "last") == [
        *(layout.partition(",")[0], 9, {}),
        *("2013-05-13T08:00:00", "2013-05-14T08:02:00"),
    ]
    assert report.vehicles[["vehicle", "arrival_prob"]].values.tolist() == [["01", 1], ["02", 0.5]]
    assert report.busiest["box"].tolist() == [[-74, 40.74, -73.98, 40.76]]


def test_geolife_is_read_from_its_archive_and_its_times_are_utc(samples, tmp_path):
    archive = shutil.make_archive(tmp_path / "Geolife 1.3", "zip", samples / "geolife")
    for path in (archive, samples / "geolife", samples / "geolife/*/*/*.plt"):
        report = mcs_sim.trace(path, {"market.trace.timezone": "Asia/Shanghai"})
        assert report.vehicles["vehicle"].tolist() == ["801", "802"]
        assert facts(report, "rows", "kind", "first") == [16, "pedestrians", "2009-03-01T16:00:00"]


def test_an_archive_may_have_backslashes_between_its_folders(samples, tmp_path):
    with zipfile.ZipFile(tmp_path / "geolife.zip", "w") as archive:
        for path in (samples / "geolife").rglob("*"):
            name = "\\".join(path.relative_to(samples).parts) + "\\" * path.is_dir()
            archive.writestr(name, b"" if path.is_dir() else path.read_bytes())
    report = mcs_sim.trace(tmp_path / "geolife.zip")
    assert (report.summary["rows"], report.vehicles["vehicle"].tolist()) == (16, ["801", "802"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("notes.txt", "Version 1.0 and 2.0\nEach has the time and lat of a taxi\n"),
        ("zones.csv", "zone,borough\n1,Queens\n"),
        ("about.json", '{"title": "Cabs", "id": "city/cabs"}'),
    ],
)
def test_a_stray_file_is_passed_over_with_a_note(samples, tmp_path, name, text):
    folder = shutil.copytree(samples / "cabs_and_notes", tmp_path / "cabs")
    (folder / name).write_text(text)
    report = mcs_sim.trace(folder)
    assert facts(report, "rows", "vehicles") == [6, 2]
    assert re.search(f"Not read.*{name}", notes := " ".join(report.summary["notes"]))
    assert re.search("Not read.*zlog.txt", notes)


@pytest.mark.parametrize(
    "text",
    [
        *("11.101 22.203 1\n", "cab,time\n3,2031-04-26\n", "7;11,1;22,2", "<html>403</html>"),
        "depot_id,opened_at,lat,lon\n1,2030-01-01,11.1,22.2\n",
    ],
)
def test_a_file_that_may_be_damaged_data_is_not_passed_over(samples, tmp_path, text):
    folder = shutil.copytree(samples / "cabs_and_notes", tmp_path / "cabs")
    (folder / "new_car3.txt").write_text(text)
    with pytest.raises(InputError, match=r"new_car3\.txt"):
        mcs_sim.trace(folder)


def test_a_file_for_each_person_is_told_the_key_that_reads_it(samples):
    with pytest.raises(InputError, match=r"market\.trace\.file_per_vehicle"):
        mcs_sim.trace(samples / "per_person")
    report = mcs_sim.trace(samples / "per_person", {"market.trace.file_per_vehicle": True})
    assert facts(report, "rows", "vehicles") == [12, 2]


@pytest.mark.parametrize(
    "save",
    [
        lambda features: json.dumps({"features": features, "bbox": [1, 2, 3, 4], "type": "x"}),
        lambda features: "\n".join(map(json.dumps, features)),
        lambda features: "\n".join(
            json.dumps({"type": "FeatureCollection", "features": part}, indent=1)
            for part in (features[:5], [], features[5:])
        ),
    ],
)
def test_the_points_of_geojson_are_rows(samples, tmp_path, monkeypatch, save):
    monkeypatch.setattr(records, "LONGEST_RECORD", 400)
    features = json.loads((samples / "points.geojson").read_text())["features"]
    del features[3]["type"]
    (tmp_path / "points.geojson").write_text(save(features))
    for path in (samples / "points.geojson", tmp_path):
        report = mcs_sim.trace(path)
        assert facts(report, "rows", "vehicles", "dropped") == [12, 2, {}]
        assert report.busiest["box"][0] == [22.2, 11.1, 22.22, 11.12]
    features[7]["geometry"] = {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}
    (tmp_path / "points.geojson").write_text(save(features))
    with pytest.raises(InputError, match=r"feature 8 is a LineString\. Only points are read"):
        mcs_sim.trace(tmp_path)


def test_the_index_of_an_archive_is_not_read_again_for_each_member(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "taxis.zip", "w") as archive:
        archive.writestr("dataset_readme.txt", "Taxis")
        for taxi in range(40):
            archive.writestr(f"{taxi}.txt", f"{taxi},2008-02-03 00:00:32,116.69,39.85\n")
    openings, opener = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: openings.append(file) or opener(file))
    assert mcs_sim.trace(tmp_path / "taxis.zip").summary["vehicles"] == 40
    assert len(openings) <= 2


def test_files_without_an_extension_are_judged_by_their_content(samples, tmp_path):
    folder = shutil.copytree(samples / "shanghai", tmp_path / "taxis")
    (folder / "Makefile").write_text("all:\n\tunzip taxis.zip\n")
    (folder / "thumbnail").write_bytes(b"\x89PNG\0\0\1" + b"picture" * 40)
    report = mcs_sim.trace(folder)
    assert facts(report, "files", "rows") == [2, 16]
    assert re.search("Not read.*Makefile.*thumbnail", report.summary["notes"][-1])
    listed = input_files(mcs_sim.load_scenario("trace", {"market.trace.path": folder}))
    assert {folder / "Taxi_901", folder / "Taxi_902"} <= set(listed)


def test_trips_between_stations_take_their_places_from_the_table_beside_them(
    tmp_path, population_of
):
    trips = "trip_id,starttime,bikeid,from_station_id,to_station_id\n"
    trips += "1,6/29/2016 23:35,480,85,28\n2,6/30/2016 08:00,480,28,85\n3,6/30/2016 09:00,7,85,99\n"
    (tmp_path / "Divvy_Trips.csv").write_text(trips)
    with pytest.raises(InputError, match=r"stations' ids but no coordinates. Put the operator's"):
        mcs_sim.trace(tmp_path)
    stations = "id,name,latitude,longitude,online_date\n"
    stations += "28,A,41.90,-87.63,6/28/2013\n85,B,41.91,-87.63,6/28/2013\n"
    (tmp_path / "Divvy_Stations.csv").write_text(stations)
    population = population_of(tmp_path, 1, box=[-87.64, 41.89, -87.62, 41.92])
    assert (population.facts["dropped"], population.facts["notes"]) == ({"no coordinates": 1}, [])
    assert population.market.workers.id == ("480",)
    assert population.market.pairs.cost[0] == pytest.approx(1.11195)


def floating_cars(place, options=""):
    """Two cars go 300 m east and 400 m north in a minute, once in each of two hours."""
    steps = (
        f'<timestep time="{3600 * hour + 30 * n}.00">'
        + "".join(f'<vehicle id="{car}" {place(150 * n, 200 * n)}/>' for car in "ab")
        + "</timestep>\n"
        for hour in range(2)
        for n in range(3)
    )
    return f'<?xml version="1.0"?>\n<!-- {options} -->\n<fcd-export>{"".join(steps)}</fcd-export>'


@pytest.mark.parametrize(
    ("place", "options"),
    [
        (lambda x, y: f'x="{x}.00" y="{y}.00"', ""),
        (lambda x, y: f'x="{x + 390_000}.00" y="{y + 5_800_000}.00"', ""),
        (lambda x, y: f'x="{13 + x / 55_597:.6f}" y="{60 + y / 111_195:.6f}"', ""),
        (lambda x, y: f'x="{x / 55_597}" y="{60 + y / 111_195}"', '<fcd-output.geo value="true"/>'),
        (lambda x, y: f'x="{x}.000000" y="{y}.000000"', '<fcd-output.geo value="true"/>'),
    ],
    ids=["metres", "UTM", "degrees", "stated degrees", "no projection"],
)
def test_sumos_places_are_metres_or_degrees(tmp_path, monkeypatch, population_of, place, options):
    monkeypatch.setattr(markup, "_BLOCK_BYTES", 50)
    (tmp_path / "fcd.xml").write_text(floating_cars(place, options))
    (tmp_path / "city.net.xml").write_text('<?xml version="1.0"?>\n<net/>')
    west, south, east, north = mcs_sim.trace(tmp_path).busiest["box"][0]
    population = population_of(tmp_path, 2, box=[west, south, east, north], period="1h")
    assert population.market.pairs.cost[:2] == pytest.approx(0.5, rel=2e-3)
    assert population.market.workers.arrival_prob.tolist() == [1, 1]


def test_a_small_network_with_no_projection_is_told_by_its_speeds(tmp_path):
    text = floating_cars(
        lambda x, y: f'x="{x / 5:.6f}" y="{y / 5:.6f}"', '<fcd-output.geo value="true"/>'
    )
    idle = '<timestep time="0.00"/>' * 10_000
    (tmp_path / "fcd.xml").write_text(text.replace("<fcd-export>", f"<fcd-export>{idle}"))
    report = mcs_sim.trace(tmp_path, {"market.trace.kind": "check-ins"})
    assert report.busiest.values.tolist() == [[[0, 0, 0.02, 0.02], 12]]
    assert "are read as metres" in report.summary["notes"][0]


def test_gpx_tracks_belong_to_their_file_or_their_folder(samples, tmp_path):
    text = (samples / "track.gpx").read_text()
    noisy = text.replace("<trk>", "<metadata><time>2001-01-01T00:00:00Z</time></metadata><trk>")
    for name, content in {
        "ann/monday.gpx": noisy.encode("utf-16"),
        "ann/tuesday.gpx.gz": gzip.compress(text.replace("05-01", "05-02").encode()),
    }.items():
        (tmp_path / "ann").mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    report = mcs_sim.trace(tmp_path)
    assert report.vehicles["vehicle"].tolist() == ["monday", "tuesday"]
    assert facts(report, "rows", "first") == [6, "2024-05-01T08:00:00"]
    by_folder = mcs_sim.trace(tmp_path, {"market.trace.folder_per_vehicle": True})
    assert by_folder.vehicles[["vehicle", "arrival_prob"]].values.tolist() == [["ann", 1]]


ENTITY = '<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("VendorID,tpep_pickup_datetime,pickup_longitude\n", "coordinates but no vehicle ids"),
        ("ride_id,rideable_type,started_at,start_lat,start_lng\n", "none for the bike or"),
        ("7,2024-01-01 08:00,41.5,12.5,30\n", "has no header, and its columns are in no known"),
        ("bikeid,starttime,a,b,end_lat,end_lon\n", "set market.trace.columns.latitude, market"),
        ("<!DOCTYPE html><html><body>403</body></html>", "is a web page"),
        ('<?xml version="1.0"?><kml/>', "is XML of the kind <kml>"),
        ('<gpx><trk><trkpt lat="1" lon="1">', "is not valid XML"),
        (ENTITY, "defines XML entities"),
        ("id,time,lat,lon\na,08:00,1,1\na,2024-01-01 09:00,1,1\n", "row 3.*with no date"),
    ],
)
def test_a_file_that_cannot_serve_names_the_cause_and_only_real_keys(traced, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        traced(text)
    assert set(re.findall(r"market(?:\.\w+)+", str(refusal.value))) <= defaults().keys()


def test_new_yorks_zones_are_refused(samples):
    with pytest.raises(InputError, match="has neither vehicle ids nor coordinates"):
        mcs_sim.trace(samples / "tlc_zones.csv")


def test_files_with_and_without_dates_do_not_mix(samples, tmp_path):
    for name in ("time_of_day.csv", "shanghai/Taxi_901"):
        shutil.copy(samples / name, tmp_path)
    with pytest.raises(InputError, match=r"Taxi_901 has dates, and .*time_of_day.csv only times"):
        mcs_sim.trace(tmp_path)
