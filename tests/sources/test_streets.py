import networkx as nx
import numpy as np
import pytest

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.population import build_population

KM = 1 / 111.195  # on the equator, in degrees either way
CORNERS = {"1": (0, 0), "2": (1, 0), "3": (1, 1), "4": (0, 1)}


def one_way_block():
    """Four streets of 1 km, anticlockwise, with every value as text as OSMnx writes it."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, (x, y) in CORNERS.items():
        graph.add_node(node, x=str(10 + x * KM), y=str(y * KM))
    for origin, goal in ("12", "23", "34", "41"):
        graph.add_edge(origin, goal, length="1000.0", oneway="True")
    graph.add_edge("2", "3", length="1700.0")  # a crescent beside the street
    return graph


@pytest.fixture
def costs(tmp_path):
    """One cab drives from corner 2 to corner 1. Tasks lie within 0.2 km of corner 1."""
    header = "id,time,lat,lon,end_lat,end_lon\n"
    rows = "".join(f"cab,2024-01-0{day},0,{10 + KM},0,10\n" for day in (1, 2))
    (tmp_path / "trips.csv").write_text(header + rows)

    def build(graph, weights=(1, 1, 1), **trace):
        if graph is not None:
            nx.write_graphml(graph, tmp_path / "city.graphml")
        trace = {
            "path": tmp_path / "trips.csv",
            "streets": tmp_path / "city.graphml",
            "box": [10 - KM / 10, -KM / 10, 10 + KM / 10, KM / 10],
            "keep_arrival_prob": 1,
            **trace,
        }
        market = {"workers": 1, "cost_per_km": 1, "distance_weights": weights, "trace": trace}
        scenario = mcs_sim.load_scenario("chicago", {"market": market, "privacy.mode": "none"})
        market = build_population(scenario).market
        return market.pairs.cost, np.hypot(market.tasks.x, market.tasks.y)

    return build


@pytest.mark.parametrize(
    ("weights", "driven", "walks"), [((1, 0, 0), 3, 0), ((0, 1, 0), 3, 1), ((0, 0, 1), 0, 1)]
)
def test_distances_go_the_way_that_the_streets_allow(costs, weights, driven, walks):
    cost, from_corner = costs(one_way_block(), weights)
    assert cost == pytest.approx(driven + walks * from_corner)


def tagged(graph, tag, **others):
    for *_, data in graph.edges(data=True):
        data.pop("oneway", None)
        data.update(others if tag is None else {"oneway": tag, **others})
    return graph


@pytest.mark.parametrize(
    ("tag", "others", "km"),
    [
        *((tag, {}, 1) for tag in (None, "no", "False", False)),
        *((tag, {}, 3) for tag in ("yes", "-1", True, "['no', 'yes']")),
        (None, {"junction": "roundabout"}, 3),
    ],
)
def test_a_street_that_osmnx_saved_once_goes_by_its_tag(costs, tag, others, km):
    graph = tagged(one_way_block(), tag, **others)
    graph.graph["created_with"] = "OSMnx 2.0.1"
    assert costs(graph, (1, 0, 0))[0] == pytest.approx(km)


def test_a_graph_with_no_tags_goes_by_its_edges(costs):
    graph = tagged(one_way_block(), None)
    assert costs(graph, (1, 0, 0))[0] == pytest.approx(3)
    assert costs(graph.to_undirected(), (1, 0, 0))[0] == pytest.approx(1)


def test_an_undirected_graph_must_say_which_way_a_one_way_street_runs(costs):
    graph = one_way_block()
    with pytest.raises(InputError, match="does not say which way the one-way street between"):
        costs(graph.to_undirected())
    for origin, goal, data in graph.edges(data=True):  # as osmnx.convert.to_undirected does
        data.update({"from": origin, "to": goal})
    assert costs(graph.to_undirected(), (1, 0, 0))[0] == pytest.approx(3)


def test_unreachable_places_are_named(costs):
    graph = one_way_block()
    with pytest.raises(InputError, match=r"task 't\d+' is 0.1\d km from the nearest.*snap_km"):
        costs(graph, snap_km=0.05)
    graph.remove_edge("3", "4")
    with pytest.raises(InputError, match=r"no street leads back to any junction"):
        costs(graph)


def test_a_file_that_is_not_a_street_map_is_refused(costs, tmp_path):
    with pytest.raises(InputError, match=r"market.trace.streets: .* does not exist"):
        costs(None)
    (tmp_path / "city.graphml").write_text("streets")
    with pytest.raises(InputError, match="is not GraphML"):
        costs(None)
    graph = one_way_block()
    graph.add_edge("1", "3")
    with pytest.raises(InputError, match="the edge from 1 to 3 has no length"):
        costs(graph)
    graph.nodes["1"]["x"] = "445000.5"
    with pytest.raises(InputError, match=r"longitude and latitude.*unprojected"):
        costs(graph)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_one_way_dead_end_is_left_out(samples, population_of, seed):
    trace = {"streets": samples / "one_way_stub.graphml", "box": [13.399, 52.519, 13.411, 52.527]}
    population = population_of(samples / "one_way_trips.csv", 2, seed, **trace)
    assert "1 of its 5 junctions" in population.facts["notes"][0]
    d1 = dict(zip(population.market.workers.id, population.market.pairs.cost, strict=False))
    assert d1["b"] == pytest.approx(2 * 0.68, abs=0.03)
    assert (population.market.pairs.quality > 0).all()
