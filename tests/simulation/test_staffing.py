"""The time and the waves that it takes to staff a slot, and who is asked how often."""

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import Offer, Poll
from mcs_sim.record.upgrading import slots as slots_from_tables

ADDED = ["paid", "absent", "rounds", "staffing_s"]
ROUGH = {"dropout": {"mid_slot": 0.3, "refusal": 0.5, "quit_rate": 0.05, "join_share": 0.2}}


class OneByOne:
    """A poll, and then an offer for each of three tasks."""

    def plan(self, market):
        return []

    def recruit(self, slot):
        yield Poll(slot.candidates)
        draft = mcs_sim.Draft(slot)
        for candidates in list(slot.market.pairs.by_task(slot.candidates).values())[:3]:
            draft.add(pair := draft.feasible(candidates)[0])
            yield Offer([pair])


@pytest.mark.parametrize(("rate", "low", "high"), [(0, 10, 30), (1, 30, 30)])
def test_offers_take_a_persons_time_and_silence_the_longest(small, rate, low, high):
    links = {"uplink_ms": 7, "downlink_ms": 3, "reply_s": [10, 30]}
    values = {"market.arrival_prob": 1, "dropout.rate": rate, "messaging": links, "time.epochs": 25}
    run = mcs_sim.run(small.with_values(values), policy=OneByOne)
    slots = run.table("slots")
    assert set(slots["rounds"]) == {4} and set(slots["absent"]) == {rate}
    thinking = (slots["staffing_s"] - 4 * 0.01) / 3
    assert thinking.between(low - 1e-6, high + 1e-6).all()
    assert thinking.mean() == pytest.approx((low + high) / 2, abs=1)
    assert run.summary["il_ms"] == pytest.approx(10 * run.summary["ni"])


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize("policy", ["iparts", "iparts-plus", "greedy"])
def test_slow_replies_pass_the_check(small, policy, loss):
    slow = {"messaging": {"reply_s": [5, 60], "loss": loss, "timeout_ms": 900}}
    report = mcs_sim.check(mcs_sim.run(small.with_values(ROUGH | slow), policy=policy))
    assert report.ok, report.rules["detail"].tolist()


@pytest.mark.parametrize("values", [{}, ROUGH, ROUGH | {"messaging.loss": 0.2}])
@pytest.mark.parametrize("policy", ["iparts", "osm"])
def test_an_older_runs_tables_give_the_same_figures(small, policy, values):
    run = mcs_sim.run(small.with_values(values), policy=policy)
    slots = run.table("slots")
    derived = slots_from_tables(slots.drop(columns=ADDED), run.table, run.scenario)
    pd.testing.assert_frame_equal(derived[ADDED], slots[ADDED], atol=1e-8)


def test_a_shared_poll_asks_a_worker_once_a_slot(small):
    scenario = small.with_values({"dropout.mid_slot": 0.3, "messaging.polling": "per-worker"})
    run = mcs_sim.run(scenario, policy="greedy")
    polls = run.table("messages", kind="poll", direction="down")
    assert len(run.table("events", kind="notice")) > 10
    assert np.unique(polls.groupby(["epoch", "slot", "worker"]).size()).tolist() == [1]


def test_running_out_of_time_is_noted_in_a_sweep(small):
    for reply_s, late in ((1, False), (400, True)):
        scenario = small.with_values({"messaging.reply_s": reply_s})
        notes = mcs_sim.sweep(scenario, policies="iparts-plus", seeds=2, jobs=1).notes
        assert ["ran out of time" in note for note in notes] == [True] * late
