import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcs_sim
from mcs_sim.views.replay.shortfall import can_close
from tests.views.replay.samples import CASES, in_slot, outcomes, quality_of, slots_of, subsets


def unmet(run):
    return mcs_sim.replay(run).events().query("kind == 'unmet'")


@given(
    st.lists(st.tuples(st.integers(-3, 12), st.integers(0, 9)), max_size=8),
    st.integers(1, 30),
    st.integers(0, 20),
)
def test_can_close_agrees_with_enumeration(items, gap, money):
    expected = any(
        sum(gain for gain, _ in chosen) >= gap and sum(price for _, price in chosen) <= money
        for chosen in subsets(items)
    )
    gains, prices = np.array(items, float).reshape(-1, 2).T
    assert can_close(gains, prices, gap, money) is expected


@pytest.mark.parametrize("case", CASES)
def test_exactly_the_tasks_that_fell_short_are_explained(sample, case):
    run = sample(case)
    short = {
        (epoch, slot, task)
        for epoch, slot in slots_of(run)
        for task in outcomes(run, epoch, slot).query("not met").index
    }
    told = unmet(run)
    assert short and short == set(told[["epoch", "slot", "task"]].itertuples(False, None))
    assert told["text"].str.contains(r"demand of [\d.]+\. [A-Z].+\.$").all()


@pytest.mark.parametrize("case", ["plain", "greedy", "best", "sum"])
def test_the_counts_and_the_verdict_follow_from_the_tables(sample, case):
    run, checked = sample(case), 0
    rule = run.scenario.market.team_model
    for event in unmet(run).itertuples():
        epoch, slot, name = event.epoch, event.slot, event.task
        told = re.search(
            r"Of (\d+) other.* and (\w+) answered(?:.* (\w+) stayed free)?", event.text
        )
        if not told:
            continue
        pairs = run.table("pairs").query("epoch == @epoch and task == @name").set_index("worker")
        if len(later := in_slot(run, "reports", epoch, slot).query("task == @name")):
            pairs["reported"] = later.set_index("worker")["reported"]
        served = in_slot(run, "deliveries", epoch, slot)
        others = set(pairs.query("reported and payment >= cost").index).difference(
            run.table("contracts").query("epoch == @epoch")["worker"],
            served.query("task == @name")["worker"],
        )
        came = others & set(in_slot(run, "presence", epoch, slot).query("present")["worker"])
        free = sorted(came - set(served["worker"]))
        counts = [int(word) if word and word != "none" else 0 for word in told.groups()]
        assert counts == [len(others), len(came), len(free)]
        task = outcomes(run, epoch, slot).loc[name]
        could = any(
            task.spent + sum(pairs["payment"][w] for w in chosen) <= task.budget
            and quality_of(
                task.qualities + list(pairs["quality"][[*chosen]]), task.redundancy, rule
            )
            >= task.demand
            for chosen in subsets(free)
        )
        assert ("could have met" in event.text) == could
        checked += 1
    assert checked


def test_no_candidate_and_no_money(odd_run):
    why = unmet(odd_run).set_index("task")["text"].to_dict()
    assert why["lonely"].endswith("No worker reported willing at a payment that covers its cost.")
    assert why["007"].endswith("Its budget had 5.00 left, and the cheapest candidate asks 9.00.")


def test_a_departure_too_late_to_notice(sample):
    run = sample("rough")
    late = unmet(run)[lambda rows: rows["text"].str.contains("too late")]
    assert len(late)
    for event in late.itertuples():
        name = event.task
        left = in_slot(run, "events", event.epoch, event.slot).query("kind == 'leave'")
        assert left[left["task"] == name]["time"].max() + 200 >= event.time


def test_a_slot_out_of_time_and_a_policy_that_asks_nobody(sample, small):
    assert unmet(sample("no time"))["text"].str.contains("asked none. The slot ran out").any()
    never = unmet(mcs_sim.run(small, policy="noon"))["text"]
    assert never.str.endswith("the policy asked none.").any()
    assert not never.str.contains("answered").any()


def test_candidates_passed_over_for_what_other_tasks_found(small):
    run = mcs_sim.run(small.with_values({"dropout.rate": 0.5}), policy="iparts-plus")
    told = unmet(run)[lambda rows: rows["text"].str.contains("not asked")]
    assert len(told)
    for event in told.itertuples():
        epoch, name = event.epoch, event.task
        offers = in_slot(run, "messages", epoch, event.slot).query("kind == 'offer'")
        willing = run.table("pairs", epoch=epoch, task=name).query("reported and payment >= cost")
        unasked = set(willing["worker"]).difference(
            run.table("contracts", epoch=epoch)["worker"], offers[offers["task"] == name]["worker"]
        )
        came = set(in_slot(run, "presence", epoch, event.slot).query("present")["worker"])
        tried = unasked & set(offers["worker"])
        fates = {"went to other tasks": tried & came, "did not answer other tasks": tried - came}
        words = " and ".join(f"{len(workers)} {fate}" for fate, workers in fates.items() if workers)
        assert event.text.endswith(f"Of the {len(unasked)} not asked, {words}.")
