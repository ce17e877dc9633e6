import networkx as nx
import numpy as np
import pytest

import mcs_sim
from mcs_sim.record.schema import EVENT_KINDS
from mcs_sim.views.replay.ground import ground_of
from mcs_sim.views.replay.names import labels_of
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.replay.words import WORDING
from tests.views.replay.samples import CASES, LONG_WORKER, in_slot, outcomes, slots_of, statuses


@pytest.mark.parametrize("case", CASES)
def test_a_slots_end_agrees_with_the_tables(sample, case):
    run = sample(case)
    replay = mcs_sim.replay(run)
    for epoch, slot in slots_of(run):
        state, expected = replay.state(epoch=epoch, slot=slot), outcomes(run, epoch, slot)
        assert list(state.tasks["quality"]) == pytest.approx(list(expected["quality"]))
        assert list(state.tasks["payment"]) == pytest.approx(list(expected["spent"]))
        assert list(state.tasks["status"] == "met") == list(expected["met"])
        assert state.workers.set_index("worker")["status"].to_dict() == statuses(run, epoch, slot)


def test_workers_are_on_site_until_they_leave(sample):
    run = sample("rough")
    presence, replay = in_slot(run, "presence", 0, 1), mcs_sim.replay(run)
    assert 0 < (presence["left_at"] < 1400).sum() < presence["left_at"].count()
    state = replay.state(1400)
    assert list(state.workers["on_site"]) == list(presence.eval("present and not left_at < 1400"))
    assert set(replay.state(901).tasks["status"]) == {"waiting"}


def test_a_time_between_slots_is_the_end_of_the_earlier(sample):
    replay = mcs_sim.replay(sample("plain"))
    states = [replay.state(time) for time in (0, 900, 900.001, 2700, 5400, None)]
    places = [(0, 0), (0, 0), (0, 1), (0, 2), (1, 2), (1, 2)]
    assert [(state.epoch, state.slot) for state in states] == places
    assert states[0].assignments.empty


def test_the_graph_is_the_assignment(sample):
    run = sample("rough")
    graph = mcs_sim.replay(run).graph(epoch=1, slot=1)
    served = in_slot(run, "deliveries", 1, 1).merge(run.table("pairs"))
    at_work = {
        (task[1], worker[1], edge["stage"], edge["quality"])
        for task, worker, edge in graph.edges(data=True)
        if edge["at_work"]
    }
    assert at_work == set(served[["task", "worker", "stage", "quality"]].itertuples(False, None))
    assert nx.is_bipartite(graph) and len(graph) == 8 + 45


def test_a_task_and_a_worker_may_share_an_id(odd_run):
    assert {("task", "007"), ("worker", "007")} <= set(mcs_sim.replay(odd_run).graph())


def test_a_long_id_may_be_given_by_its_start_or_short_form(odd_run):
    replay = mcs_sim.replay(odd_run)
    for name in (LONG_WORKER, "012345", "0123456789…abcdef"):
        assert set(replay.events(worker=name)["worker"]) == {LONG_WORKER}


@pytest.mark.parametrize(
    ("ask", "mend"),
    [
        (lambda replay: replay.state(5401), "from 0 to 5400"),
        (lambda replay: replay.state(float("nan")), "outside the run"),
        (lambda replay: replay.state(slot=1), "Give the epoch"),
        (lambda replay: replay.state(5, epoch=0), "not both"),
        (lambda replay: replay.events(epoch=2), "from 0 to 1"),
        (lambda replay: replay.events(slot=-1), "within their epoch"),
        (lambda replay: replay.events(start=9, end=8), "Swap them"),
        (lambda replay: replay.events(task="t77"), "Did you mean 't7'"),
        (lambda replay: replay.messages(worker="nobody"), "It has w0, w1"),
        (lambda replay: replay.plot_slots("completon"), "Did you mean 'completion'"),
    ],
)
def test_bad_input_names_the_mend(sample, ask, mend):
    with pytest.raises(mcs_sim.InputError, match=mend):
        ask(mcs_sim.replay(sample("plain")))


def test_two_runs_need_one_clock(sample):
    with pytest.raises(mcs_sim.InputError, match=r"the same time\.epochs"):
        mcs_sim.replay(sample("plain"), sample("no time"))


def test_every_kind_of_event_has_words():
    assert set(WORDING) == set(EVENT_KINDS)


def test_a_lost_worker_is_lost_to_what_the_tables_say(sample, small):
    run = sample("rough")
    calm = {"time.slots_per_epoch": 3, "dropout.rate": 0}
    twin, replay = mcs_sim.run(small.with_values(calm), policy="noon"), mcs_sim.replay(run)
    seen = set()
    for epoch, slot in slots_of(run):
        state = replay.state(epoch=epoch, slot=slot)
        here, there = (in_slot(r, "presence", epoch, slot).set_index("worker") for r in (run, twin))
        unheard = set(in_slot(run, "events", epoch, slot).query("kind == 'no-show'")["worker"])
        for worker in state.workers.query("status == 'dropped out'").itertuples():
            name, expected = worker.worker, "added dropout"
            if here["present"][name] and name in unheard:
                expected = "too far or unheard"
            elif not there["present"][name] and here["cause"][name] != "quit":
                expected = "ordinary absence"
            assert worker.lost_to == expected
            seen.add(expected)
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("ids", "labels"),
    [
        (["w1", "a" * 40, "b" * 40], ["w1", "aaaaaa…", "bbbbbb…"]),
        (["north-station-000001", "north-station-000002"], ["…n-000001", "…n-000002"]),
        (STATIONS := [f"air-quality-{side}-station" for side in ("north", "south")], STATIONS),
        (
            [f"{'a' * 20}{n}{'z' * 20}" for n in "xy"],
            [f"{'a' * 10}…{'a' * 6}{n}{'z' * 11}…" for n in "xy"],
        ),
    ],
)
def test_long_ids_get_labels_that_differ(ids, labels):
    assert labels_of(ids) == labels


def test_a_run_keeps_its_boundaries_and_streets_in_km(city):
    ground = ground_of(Timeline(city))
    east, north = 111.195 * np.cos(np.radians(41.99)) / 1000, 0.111195  # in 0.001°
    assert [np.ptp(area, axis=0) / [east, north] for area in ground.areas] == [
        pytest.approx(size, abs=0.02) for size in ([20, 20], [200, 20])
    ]
    bend, straight = sorted(ground.streets, key=len, reverse=True)
    assert bend / [east, north] == pytest.approx(np.array([[-5, 0], [0, 5], [5, 0]]), abs=0.02)
    assert sorted(straight[:, 0] / east) == pytest.approx([-95, -5], abs=0.02)
