"""The server of the live page, spoken to as the page speaks to it."""

import asyncio
import json
import os
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import psutil
import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import mcs_sim
from mcs_sim.studies.exploring.questions import Explorer
from tests.waiting import wait_for

TRIPS = "taxi_id,trip_start_timestamp,pickup_community_area,dropoff_community_area,"
TRIPS += "pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude\n"
TRIPS += "".join(
    f"{taxi},2024-01-0{day + 1} 12:00:00,77,8,41.99,-87.66,41.9,-87.63\n"
    for taxi in range(40)
    for day in range(4)
    if day != taxi % 4
)


def question(values=None, policies=(0,), seeds="3", **more):
    return {"now": {"values": values or {}, "policies": list(policies)}, "seeds": seeds, **more}


def run_apart(coroutine):
    """Playwright may hold this thread's event loop."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


def talk(server, *steps):
    """Ask each question, or call each function. Gives the answers to the last question."""

    async def conversation():
        line, asked, heard = await websocket_connect(f"ws{server.address[4:]}live"), 0, []
        await line.read_message()
        for step in steps:
            if callable(step):
                step()
            else:
                asked += 1
                await line.write_message(json.dumps(step))
        while not heard or heard[-1].get("waiting"):
            if (text := await asyncio.wait_for(line.read_message(), 200)) is None:
                raise ConnectionError("the server closed the line")
            message = json.loads(text)
            heard += [message] * (message["asked"] == asked)
        line.close()
        return heard

    return run_apart(conversation())


def get(server, path, **headers):
    connection = HTTPConnection(urlsplit(server.address).netloc)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    outcome = response.status, response.read().decode()
    connection.close()
    return outcome


def timeless(cells):
    return {
        (metric, end): cell[end]
        for metric, cell in cells.items()
        for end in ("mean", "low", "high", "seeds")
        if metric != "rt_ms" and cell["mean"] is not None
    }


def assert_what_it_hands_out_gives_its_numbers(heard, cli):
    shown = {each["name"]: timeless(each["means"]) for each in heard[-1]["series"]}
    compared = cli(*shlex.split(heard[0]["command"])[1:], "--json", "--jobs", 1).json
    assert shown == {name: timeless(cells) for name, cells in compared["means"].items()}
    Path("elsewhere").mkdir()
    Path("elsewhere/what-if.toml").write_text(heard[0]["file"])
    swept = cli("sweep", "elsewhere/what-if.toml", "--json", "--jobs", 1).json["intervals"]
    by_policy = {name: {r["metric"]: r for r in swept if r["policy"] == name} for name in shown}
    assert shown == {name: timeless(cells) for name, cells in by_policy.items()}
    return compared


def test_its_numbers_are_those_of_compare_and_of_what_it_hands_out(server, cli):
    moved = {"dropout.rate": "0.4", "market.workers": "50", "market.budget": "0.9"}
    heard = talk(server, question(moved, [0, 1], "4"))
    counts = [
        m["series"][0]["means"]["sw"]["seeds"]
        for m in heard
        if "series" in m and m["series"][0]["means"]
    ]
    assert counts == sorted(counts) and (counts[0], counts[-1]) == (1, 4)
    compared = assert_what_it_hands_out_gives_its_numbers(heard, cli)
    ours, users = heard[-1]["series"]
    assert timeless(users["differences"]) == timeless(compared["differences"]["Moody"])
    typed = {"dropout.rate": 0.4, "market.workers": 50, "market.budget": [117, 162]}
    scenario = mcs_sim.load_scenario(server.folder / "small.toml", typed)
    welfare = [mcs_sim.run(scenario, seed=seed).summary["sw"] for seed in (1, 2, 3, 4)]
    assert ours["means"]["sw"]["mean"] == pytest.approx(sum(welfare) / 4)


def test_a_difference_from_the_baseline_is_paired(server):
    from scipy.stats import ttest_rel

    pinned = question({"dropout.rate": "0"})["now"]
    heard = talk(server, question({"dropout.rate": "0.5"}, [0, 1], baseline=pinned))
    scenario = mcs_sim.load_scenario(server.folder / "small.toml")
    now, before = (
        [mcs_sim.run(own, seed=seed).summary["sw"] for seed in (1, 2, 3)]
        for own in (scenario.with_values({"dropout.rate": rate}) for rate in (0.5, 0))
    )
    for series in heard[-1]["series"][:2]:  # Moody is iParts here, and was not pinned itself
        gap = series["differences"]["sw"]
        assert series["against"] == "iparts (baseline)"
        assert (gap["low"], gap["high"]) == pytest.approx(
            ttest_rel(now, before).confidence_interval()
        )


def test_an_endless_run_holds_up_nothing_and_is_killed_once_it_is_stale(server):
    def until_stuck():
        wait_for(lambda: list(server.folder.glob("stuck-*")))

    stuck = question({"market.workers": "13"}, [1])
    heard = talk(server, stuck, until_stuck, question({"market.workers": "14"}, [1]))
    assert heard[-1]["series"][0]["means"]["sw"]["seeds"] == 3
    for file in server.folder.glob("stuck-*"):
        wait_for(lambda pid=int(file.name[6:]): not psutil.pid_exists(pid))


def test_a_stale_run_stops_at_its_next_slot_and_its_process_goes_on(small):
    from loky.backend import get_context

    from mcs_sim.studies.exploring.pool import Order
    from mcs_sim.studies.machinery.lanes import Lane

    job = Explorer(small, {}, "greedy", 1).job(Order((), "greedy", 1))
    lane = Lane(None, get_context().Semaphore(1))
    try:
        assert "Cancelled" in lane.run(job)["error"] and lane.is_up
        assert lane.run(job)["figures"]["sw"] == mcs_sim.run(small, policy="greedy").summary["sw"]
    finally:
        lane.close()


def test_a_run_whose_process_dies_is_said_and_costs_only_its_policy(server):
    last = talk(server, question({"market.workers": "12"}, [0, 1]))[-1]
    [failure] = last["failures"]
    assert "'Moody' failed with seed 1: The process that ran it died" in failure["message"]
    assert [bool(each["means"]) for each in last["series"]] == [True, False]


@pytest.mark.parametrize(
    ("asked", "control", "words"),
    [
        (question({"dropout.rate": "1.5"}), "dropout.rate", "less than or equal to 1, but is 1.5"),
        (question({"dropout.rate": "mine.py:Moody"}), "dropout.rate", "should be a valid number"),
        (question({"dropout.rate": "nan"}), "dropout.rate", "dropout.rate should be"),
        (question({"market.demand": "x9"}), "market.demand", "should be a number"),
        (question({"market.workers": "91"}), "market.workers", "goes from 4 to 90"),
        (question({"market.workers": "20.5"}), "market.workers", "valid integer"),
        (question(seeds="101"), "seeds", "from 1 to 100"),
        (question(policies=[]), "policies", "at least one"),
        (question({"dropout.model": "mine.py:Moody"}), None, "does not offer"),
        (question({"market.tasks": "9"}), None, "does not offer"),
        (question(policies=["mine.py:Moody"]), None, "does not offer"),
        (question(policies=[2]), None, "does not offer"),
        (question(policies=[-1]), None, "does not offer"),
        (question(scenario="other.toml"), None, "does not offer"),
        (question(baseline={"values": {"time.epochs": "9"}, "policies": [0]}), None, "not offer"),
        ("text", None, "does not offer"),
    ],
)
def test_a_request_chooses_only_among_what_was_set_up(server, asked, control, words):
    [message] = talk(server, asked)
    assert message["refusal"]["control"] == control and words in message["refusal"]["message"]


def test_it_refuses_requests_without_the_token_or_from_elsewhere(server):
    address = urlsplit(server.address)
    replay = "replay?" + urlencode({"ask": json.dumps(question()), "slot": 0})
    others = [
        {"Host": "other.example"},
        {"Host": f"other.example:{address.port}"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1"},
        {"Origin": "null"},
    ]
    for name in ("", "plotly.js", replay):
        assert get(server, address.path + name)[0] == 200
        for path in ("/", "/wrong/", f"{address.path[:-2]}/"):
            assert get(server, path + name)[0] == 403
        for headers in others:
            assert get(server, address.path + name, **headers)[0] == 403
    assert get(server, f"{address.path}explore/web/../files.py")[0] == 404
    assert get(server, f"{address.path}replay")[0] == 400 and address.path not in server.errors

    async def connect(path, headers):
        await websocket_connect(HTTPRequest(f"ws://{address.netloc}{path}live", headers=headers))

    for path, headers in [("/", {}), ("/wrong/", {}), *((address.path, h) for h in others)]:
        with pytest.raises(HTTPClientError, match="403"):
            run_apart(connect(path, headers))
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [own.laddr.ip for own in sockets if own.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM"])
def test_stopping_it_leaves_no_process(serve, how):
    with serve("small.toml", "--policies", "mine.py:Moody") as server:
        family = []

        def stop():
            wait_for(lambda: list(server.folder.glob("stuck-*")))
            family.extend(psutil.Process(server.process.pid).children(recursive=True))
            if how == "Ctrl-C":
                os.killpg(server.process.pid, signal.SIGINT)
            else:
                server.process.terminate()

        with pytest.raises(ConnectionError):
            talk(server, question({"market.workers": "13"}), stop)
        assert server.process.wait() == 0 and len(family) >= 2

        def is_gone(process):
            try:
                return process.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        wait_for(lambda: all(map(is_gone, family)))


def test_it_works_on_tables_with_a_model_and_changes_until_a_file_is_edited(serve, tmp_path, cli):
    tasks = "task,x,y,budget,demand,redundancy\na,0,0,120,20,0.1\nb,1,1,200,25,0.2\n"
    (tmp_path / "tasks.csv").write_text(tasks)
    workers = "".join(f"w{n},{n / 20},{n % 3 / 2},0.8\n" for n in range(20))
    (tmp_path / "workers.csv").write_text("worker,x,y,arrival_prob\n" + workers)
    (tmp_path / "models.py").write_text(
        "def shy(crowd): return 0.7\ndef rows(run): return len(run.table('deliveries'))\n"
    )
    (tmp_path / "own.toml").write_text(
        'seed = 7\nmarket.source = "tables"\nmarket.arrivals.rate = 0.5\ntime.epochs = 1\n'
        'market.tables = {tasks = "tasks.csv", workers = "workers.csv"}\n'
        'dropout.model = "models.py:shy"\nsweep.metrics.rows = "models.py:rows"\n'
        'sweep.metrics.completion_p5 = "completion_p5"\n'
        "policies.iparts.online = true\nchanges = [{slot = 5, set = {dropout.rate = 0.5}}]\n"
    )
    with serve("own.toml") as server:
        assert 'no slider for market.workers: a "tables" market does not use' in wait_for(
            lambda: "Ctrl-C" in server.errors and server.errors
        )
        assert "A change sets dropout.rate in slot 5" in server.errors
        usual = talk(server, question(seeds="2"))[-1]["series"][0]["means"]
        heard = talk(server, question({"market.budget": "0.5"}, seeds="2"))
        means = heard[-1]["series"][0]["means"]
        assert means["paid"]["mean"] < usual["paid"]["mean"] and "rows" in means
        assert_what_it_hands_out_gives_its_numbers(heard, cli)
        (tmp_path / "tasks.csv").write_text(tasks.replace("120", "121"))
        [message] = talk(server, question(seeds="2"))
        assert "tasks.csv has changed" in message["refusal"]["message"]


def test_a_traces_pool_goes_up_to_the_vehicles_that_it_has(tmp_path):
    (tmp_path / "trips.csv").write_text(TRIPS)
    values = {"market.trace.path": tmp_path / "trips.csv", "market.workers": 30, "market.tasks": 4}
    sliders = Explorer(mcs_sim.load_scenario("chicago", values), {}, None, 1).sliders
    assert [(each.low, each.high, each.step) for each in sliders] == [
        (0, 1, 0.01),
        (3, 40, 1),
        (0.25, 2, 0.01),
    ]


def test_no_slider_takes_the_market_beyond_its_stated_size(small):
    from mcs_sim.studies.exploring.questions import Setting

    explorer = Explorer(small, {"market.workers": [10, 900_000]}, None, 1)
    assert explorer.read(Setting(values={"market.workers": "250000"}, policies=[0]))
    with pytest.raises(mcs_sim.InputError, match="runs up to 2,000,000"):
        explorer.read(Setting(values={"market.workers": "250001"}, policies=[0]))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--slider dropout.rat=0,1", "Did you mean 'dropout.rate'"),
        ("--slider dropout.rate=0.5", "two rising ends"),
        ("--slider dropout.rate=1,0", "two rising ends"),
        ("--slider dropout.rate=2,3", "less than or equal to 1"),
        ("--slider market.budget=x0.5,300", "two rising ends"),
        ("--slider market.tables.tasks=1,2", "holds a number"),
        ("--slider market.waypoint.pause_s=0,9", "does not use"),
        ("--seeds 101", "up to 100 seeds"),
    ],
)
def test_bad_flags_are_refused_before_it_serves(cli, flags, words):
    outcome = cli("explore", "paper", "--no-browser", *flags.split())
    assert (outcome.code, outcome.out) == (2, "") and words in outcome.err


def test_a_port_in_use_is_said(server, cli):
    outcome = cli("explore", "paper", "--no-browser", "--port", urlsplit(server.address).port)
    assert outcome.code == 2 and "cannot be used" in outcome.err
