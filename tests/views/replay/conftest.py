import json
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import mcs_sim
from tests.views.replay.samples import CASES, ODD_MARKET


@pytest.fixture(scope="session")
def sample(small):
    """The run of a case in CASES, simulated once."""

    @cache
    def run(name):
        policy, values = CASES[name]
        short = {"time.slots_per_epoch": 3, **values}
        return mcs_sim.run(small.with_values(short), policy=policy)

    return run


@pytest.fixture
def odd_run(tables):
    """A market without places, whose ids look like markup."""
    values = {"time": {"epochs": 1, "slots_per_epoch": 2}, "privacy.mode": "none"}
    return mcs_sim.run(tables({**values, "risk.mismatch": 1}, **ODD_MARKET))


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    """Six taxis with long ids in a made-up Chicago. Three start 8 km west of the region."""
    folder, (west, south) = tmp_path_factory.mktemp("city"), (-87.67, 41.98)
    areas = [
        (77, "LAKE SIDE", shapely.box(west, south, west + 0.02, south + 0.02).__geo_interface__),
        (2, "West <b>End", shapely.box(west - 0.2, south, west, south + 0.02).__geo_interface__),
        (3, "Lost", {"type": "Polygon", "coordinates": [[1]]}),
    ]
    features = [
        {"properties": {"area_numbe": number, "community": name}, "geometry": geometry}
        for number, name, geometry in areas
    ]
    (folder / "areas.geojson").write_text(json.dumps({"features": features}))
    streets = nx.MultiGraph()
    for name, east in (("far", -0.085), ("mid", 0.005), ("near", 0.015)):
        streets.add_node(name, x=str(west + east), y=str(south + 0.01))
    bend = shapely.LineString(np.array([[5, 10], [10, 15], [15, 10]]) / 1000 + [west, south])
    streets.add_edge("far", "mid", length="7500")
    streets.add_edge("mid", "near", length="1400", geometry=bend.wkt)
    nx.write_graphml(streets, folder / "streets.graphml")
    trips = {
        "Taxi ID": [f"{taxi}{'abcdef' * 20}" for taxi in range(6)],
        "Trip Start Timestamp": "2024-03-01 08:00",
        "Trip Miles": 2,
        "Pickup Community Area": [77, 2] * 3,
        "Dropoff Community Area": 77,
        "Pickup Centroid Latitude": south + np.linspace(0.008, 0.012, 6),
        "Pickup Centroid Longitude": [west + 0.012, west - 0.085] * 3,
        "Dropoff Centroid Latitude": south + 0.01,
        "Dropoff Centroid Longitude": west + 0.01,
    }
    next_day = trips | {"Trip Start Timestamp": "2024-03-02 08:00"}
    pd.concat(map(pd.DataFrame, [trips, next_day])).to_csv(folder / "trips.csv", index=False)
    files = {"path": "trips.csv", "boundaries": "areas.geojson", "streets": "streets.graphml"}
    trace = {key: folder / name for key, name in files.items()}
    trace |= {"keep_arrival_prob": [0, 1], "snap_km": 2}
    market = {"tasks": 2, "workers": 6, "trace": trace}
    values = {"market": market, "time": {"epochs": 1, "slots_per_epoch": 2}, "risk.mismatch": 1}
    run = mcs_sim.run(mcs_sim.load_scenario("chicago", values), out=folder / "run")
    for name in files.values():  # a run folder is enough for its replay
        (folder / name).unlink()
    return run


@pytest.fixture
def show(tab, tmp_path):
    """Write the page of one or two runs, and open it."""

    def open_page(*runs, link="", **filters):
        path = tmp_path / "replay.html"
        mcs_sim.replay(*runs).to_html(path, **filters)
        tab.goto(path.as_uri() + link)
        tab.wait_for_selector(".legend b")
        return tab

    return open_page
