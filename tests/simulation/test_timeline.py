import numpy as np
import pytest

import mcs_sim


@pytest.fixture(scope="module")
def run(small):
    return mcs_sim.run(small)


def test_events_and_messages_fall_in_their_slot_and_events_are_in_order(run):
    for name in ("events", "messages"):
        rows = run.table(name)
        start = (rows["epoch"] * 4 + rows["slot"]) * 900
        assert rows["time"].between(start, start + 900).all()
    assert run.table("events")["time"].is_monotonic_increasing


def test_each_wave_waits_for_the_last_reply_of_the_one_before(run):
    messages = run.table("messages").assign(arrives=lambda m: m["time"] + m["latency_ms"] / 1000)
    down, up = (
        messages[messages["direction"] == way].set_index("exchange") for way in ("down", "up")
    )
    assert np.allclose(up["time"], down["arrives"], rtol=0, atol=1e-9)
    waves = messages.groupby(["epoch", "slot", "kind"], sort=False).agg(
        first=("time", "min"), last=("arrives", "max")
    )
    assert (waves["first"].to_numpy()[1:] >= waves["last"].to_numpy()[:-1] - 1e-9).all()
    assert list(waves.index.unique("kind")) == ["report", "contract", "check-in", "poll", "offer"]


def test_present_workers_arrive_before_check_in(run):
    arrivals = run.table("events").query("kind == 'arrive'")
    present = run.table("presence").query("present")
    keys = ["epoch", "slot", "worker"]
    assert sorted(arrivals[keys].to_numpy().tolist()) == sorted(present[keys].to_numpy().tolist())
    assert (arrivals["time"] % 900).between(0, 90).all() and arrivals["time"].is_unique


def test_tasks_in_deficit_poll_exactly_their_idle_candidates(run):
    deficits = run.table("events").query("kind == 'deficit'")[["epoch", "slot", "task"]]
    candidates = deficits.merge(run.table("pairs").query("reported and payment >= cost"))
    marked = candidates.merge(
        run.table("contracts")[["epoch", "worker"]], how="left", indicator=True
    )
    keys = ["epoch", "slot", "task", "worker"]
    polls = run.table("messages").query("kind == 'poll' and direction == 'up'")
    assert (
        polls[keys].to_numpy().tolist()
        == marked.query("_merge == 'left_only'")[keys].to_numpy().tolist()
    )
    polls = polls.merge(run.table("presence"))
    assert (polls["delivered"] == polls["present"]).all() and not polls["present"].all()


def test_polling_by_worker_asks_each_once_and_changes_no_decision(small, run):
    shared = mcs_sim.run(small.with_values({"messaging.polling": "per-worker"}))
    keys = ["epoch", "slot", "worker"]
    polls = [
        r.table("messages").query("kind == 'poll' and direction == 'down'")[keys]
        for r in (run, shared)
    ]
    assert len(polls[1]) == len(polls[0].drop_duplicates()) < len(polls[0])
    assert shared.table("deliveries").equals(run.table("deliveries"))


def test_the_moves_in_the_log_rebuild_the_plan_that_plan_reports(small, run):
    events, report = run.table("events").query("epoch == 0 and time < 1"), mcs_sim.plan(small)
    held = set()
    for kind, task, worker in events[["kind", "task", "worker"]].to_numpy():
        held = held | {(task, worker)} if kind == "take" else held
        held = held - {(task, worker)} if kind == "release" else held
    assert held == {(task, worker) for task, team in report.teams.items() for worker in team}
    assert events.query("kind == 'move'")["value"].iloc[-1] == pytest.approx(
        report.expected_welfare
    )


def test_recruiting_stops_when_a_reply_could_come_after_the_slot(small):
    slow = {"messaging": {"uplink_ms": 200_000, "downlink_ms": 0}, "time.check_in_share": 0.5}
    run = mcs_sim.run(small.with_values(slow))
    assert (run.table("events")["kind"] == "out-of-time").any()
    assert set(run.table("deliveries")["stage"]) == {"contract"}
    assert mcs_sim.check(run).ok


def test_progress_counts_the_slots(small):
    calls = []
    mcs_sim.run(small, progress=lambda *counts: calls.append(counts))
    assert calls == [(done, 8) for done in range(9)]
