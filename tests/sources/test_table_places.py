import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.population import build_population

D2 = {"market.cost_per_km": 1, "market.distance_weights": [0, 1, 0], "privacy.mode": "none"}


@pytest.fixture
def beijing(samples):
    return {name: pd.read_csv(samples / f"degrees_{name}.csv") for name in ("tasks", "workers")}


def as_text(frames, **names):
    return {key: frame.rename(columns=names).to_csv(index=False) for key, frame in frames.items()}


def test_degrees_under_x_and_y_get_a_note_and_km_do_not(tables, beijing):
    [note] = mcs_sim.plan(tables(**as_text(beijing))).notes
    assert "look like degrees" in note and "lon and lat" in note
    in_km = {k: f.assign(x=(f["x"] - 116) * 5, y=(f["y"] - 39.8) * 5) for k, f in beijing.items()}
    assert mcs_sim.plan(tables(**as_text(in_km))).notes == []


@pytest.mark.parametrize(("x", "y"), [("lon", "lat"), ("Longitude", "Latitude")])
def test_lon_and_lat_give_the_distances_on_the_globe(tables, beijing, x, y):
    market = build_population(tables(D2, **as_text(beijing, x=x, y=y))).market
    lon, lat = np.radians(pd.concat(beijing.values())[["x", "y"]].to_numpy().T)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    km = 6371 * np.arccos(unit[:3] @ unit[3:].T)
    assert market.pairs.cost == pytest.approx(km.ravel(), rel=0.005)


def test_a_trip_may_cross_the_date_line(tables):
    scenario = tables(
        {**D2, "market.distance_weights": [1, 0, 0]},
        tasks="task,budget,demand,redundancy,lon,lat\nt,100,20,0.1,179.99,0",
        workers="worker,arrival_prob,lon,lat,end_lon,end_lat\nw,1,179.99,0,-179.99,0",
    )
    assert build_population(scenario).market.pairs.cost == pytest.approx([0.02 * 111.195])


def test_swapped_degrees_and_mixed_units_are_refused(tables, beijing):
    with pytest.raises(InputError, match="row 2, column 'lat': expected a latitude"):
        build_population(tables(**as_text(beijing, x="lat", y="lon")))
    mixed = {**as_text(beijing), "tasks": as_text(beijing, x="lon", y="lat")["tasks"]}
    with pytest.raises(InputError, match=r"tasks.csv has lon and lat, and .*workers.csv has x"):
        build_population(tables(**mixed))
