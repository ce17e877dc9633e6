"""Stepping, changing and forking, against whole runs of the scenario with those changes."""

import functools
import random
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim import InputError, Poll, Simulation
from mcs_sim.policies.registry import NAMES
from mcs_sim.record.schema import TABLES


class Tiring:
    """A model with a memory, in which what the policy pays matters."""

    def __init__(self):
        self.streak = 0

    def __call__(self, crowd):
        self.streak = (self.streak + 1) * crowd.was_present
        return crowd.arrival_prob * 0.9**self.streak * np.where(crowd.earnings > 100, 0.8, 1)


KINDS = [
    {"dropout.rate": 0.5, "dropout.known": True},
    {"dropout.mid_slot": 0.3, "dropout.notice_s": 20},
    {"dropout.persistence": 0.7},
    {"dropout.outages.chance": 0.5, "dropout.outages.slots": 2},
    {"dropout.shocks": [{"slots": [2, 6], "share": 0.5, "region": "west"}]},
    {"dropout.join_share": 0.3, "dropout.quit_rate": 0.05},
    {"dropout.refusal": 0.8},
    {"dropout.model": Tiring()},
    {"messaging.loss": 0.2, "messaging.reply_s": [1, 9]},
    {"messaging": {"polling": "per-worker", "uplink_ms": 30, "task_power_w": [1, 2]}},
]
TERMS = [
    {"policy": "greedy"},
    {"policy": "iparts", "policies.iparts.online": False},
    {"risk.quality": 0.05, "risk.mismatch_measure": "posterior"},
    {"market.budget": [60, 120], "market.demand": 30},
]
MARKETS = [
    {},
    {"market.arrivals.rate": 1.5, "market.arrivals.lifetime_slots": [1, 5]},
    {"market.mobility": "waypoint"},
]


def assert_same(left, right):
    for name in TABLES:
        frames = (run.table(name).drop(columns="rt_ms", errors="ignore") for run in (left, right))
        assert_frame_equal(*frames, check_exact=True, obj=name)


@pytest.mark.parametrize("case", range(2 * len(NAMES)))
def test_any_stepping_equals_a_run_and_a_changed_fork_equals_the_changed_scenario(small, case):
    rng, policy = random.Random(case), NAMES[case % len(NAMES)]
    scenario = small.with_values({**KINDS[case % len(KINDS)], **MARKETS[case % 3], "seed": case})
    change = KINDS[(3 * case + 1) % len(KINDS)] | TERMS[case % len(TERMS)]
    if policy in ("nop", "nomem"):
        change.pop("policy", None)
    sim, parting = Simulation(scenario, policy=policy), rng.randrange(8)
    while sim.slot < parting:
        sim.step(rng.randint(0, parting - sim.slot))
        sim.table(rng.choice(list(TABLES)))
    twin = sim.fork()
    twin.set(change)
    while sim.slot < sim.slots:  # in turns, so that any shared state would show
        rng.choice([sim, twin]).step(rng.randint(1, 2))
    changed = scenario.with_values({"changes": [{"slot": parting, "set": change}]})
    assert_same(sim.finish(), mcs_sim.run(scenario, policy=policy))
    assert_same(twin.finish(), mcs_sim.run(changed, policy=policy))
    report = mcs_sim.check(twin.finish())
    assert report.ok, report.rules["detail"].tolist()


@pytest.mark.parametrize("values", KINDS + TERMS, ids=lambda values: next(iter(values)))
def test_a_change_before_the_first_slot_is_the_setting_itself(small, values):
    sim = Simulation(small)
    sim.set(values)
    changed, plain = sim.step(8), mcs_sim.run(small.with_values(values)).table("slots")
    assert_frame_equal(changed.drop(columns="rt_ms"), plain.drop(columns="rt_ms"), check_exact=True)
    assert not plain["ni"].equals(mcs_sim.run(small).table("slots")["ni"])


def test_dropout_changes_from_the_next_slot_and_terms_from_the_next_epoch(small, tmp_path):
    sim = Simulation(small.with_values({"market.arrival_prob": 1, "dropout.rate": 0}))
    sim.step(1)
    sim.set({"market.budget": 0})
    sim.step(4)
    sim.set({"dropout.rate": 1, "market.demand": 1})
    assert (sim.settings.dropout.rate, sim.settings.market.demand) == (1, small.market.demand)
    run = sim.finish(out=tmp_path)
    slots = run.table("slots")
    assert list(slots["absent"]) == [0] * 5 + [1] * 3
    assert list(slots["paid"] > 0) == [True] * 4 + [False] * 4
    assert "market.demand has no effect" in run.notes[-1] and mcs_sim.check(tmp_path).ok
    assert_same(run, mcs_sim.run(mcs_sim.open_run(tmp_path).scenario))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"market.workers": 5}, "market.workers cannot change during a run: the tasks and"),
        ({"privacy": {"mode": "none"}}, "privacy.mode cannot change"),
        ({"seed": 2}, "seed cannot change"),
        ({"dropout.rat": 0.1}, "Did you mean 'dropout.rate'"),
        ({"dropout.rate": 1.4}, "should be less than or equal to 1"),
        ({"dropout.replay": True}, "needs recorded presence"),
        ({"dropout.model": 5}, "should be a function"),
        ({"policy": "gredy"}, "Did you mean 'greedy'"),
        ({"policy": "nop"}, "fixes privacy.mode"),
        ({"policies.iparts.strat": "empty"}, "Did you mean 'start'"),
    ],
)
def test_a_refused_change_says_why_and_changes_nothing(small, values, message):
    sim = Simulation(small)
    sim.step(2)
    with pytest.raises(InputError, match=message):
        sim.set({"dropout.refusal": 1, **values})
    with pytest.raises(InputError, match=message):
        mcs_sim.run(small.with_values({"changes": [{"slot": 2, "set": values}]}))
    assert_same(sim.fork().finish(), mcs_sim.run(small))


def test_the_state_is_what_the_tables_say(small):
    sim = Simulation(small)
    figures = sim.step(3)
    last, workers = sim.table("deliveries", slot=2), sim.workers.set_index("worker")
    earned = sim.table("deliveries").groupby("worker")["payment"].sum()
    assert np.allclose(workers["earnings"], earned.reindex(workers.index, fill_value=0))
    assert workers["served"].dropna().to_dict() == dict(
        zip(last["worker"], last["task"], strict=True)
    )
    assert list(workers["present"]) == list(sim.table("presence", slot=2)["present"])
    assert sim.tasks["met"].mean() == figures["completion"][2]
    assert_frame_equal(figures, sim.table("slots"))
    assert len(sim.step(99)) == 5 and sim.step().empty


REMEMBERING = """
from mcs_sim import Poll
asked = []

class Remembering:
    calls = 0

    def plan(self, market):
        return []

    def recruit(self, slot):
        type(self).calls += 1
        asked.append(1)
        self.own = getattr(self, "own", 0) + 1
        yield Poll(slot.candidates[: self.calls + len(asked) + self.own])
"""


@pytest.mark.parametrize("by_name", [True, False])
def test_a_fork_has_the_policys_memory_wherever_that_is_kept(cli, small, by_name):
    Path("p.py").write_text(REMEMBERING)
    exec(REMEMBERING, names := {"__name__": "__main__"})
    sim = Simulation(small, policy="p.py:Remembering" if by_name else names["Remembering"]())
    sim.step(3)
    twin = sim.fork()
    twin.step(1)
    for each in (twin.fork(), sim, twin):
        assert list(each.finish().table("slots")["ni"]) == list(range(3, 25, 3))


def test_a_fork_that_could_not_be_a_twin_is_refused(small):
    class Wilful:
        polls = 1

        def __init__(self, choose):
            self.choose = choose

        def plan(self, market):
            return []

        def recruit(self, slot):
            yield Poll(slot.candidates[: self.choose(self.polls)])

    unseeded = Simulation(small, policy=Wilful(lambda _: random.SystemRandom().randrange(99)))
    edited, bypassed = Simulation(small, policy=Wilful(abs)), Simulation(small)
    bypassed.env.process(event for event in [bypassed.at(5)])
    for sim in (unseeded, edited, bypassed):
        sim.step(6)
    edited.policy.polls = 2
    for sim, reason in ((unseeded, "differently"), (edited, "by hand"), (bypassed, "process")):
        with pytest.raises(InputError, match=f"cannot be forked.*{reason}"):
            sim.fork()
        assert len(sim.step(2)) == 2


def watch(sim, total=150):
    """Waits on slots and on seconds, reads the tables, and keeps state across a fork."""
    while sim.table("slots")["ni"].sum() < total:
        yield sim.at(sim.slot + 1)
    sim.log("busy", sim.slot, task="t1")
    yield sim.env.timeout(2.5 * 900)
    sim.set({"dropout.rate": 1})


def test_a_process_changes_its_own_simulation_and_a_forks_process_the_fork(small):
    sim = Simulation(small)
    sim.process(functools.partial(watch, total=60))
    sim.step(1)
    early = sim.fork()
    busy = int((mcs_sim.run(small).table("slots")["ni"].cumsum() < 60).sum()) + 1
    sim.step(busy)
    late, run = sim.fork(), sim.finish()
    assert [change.slot for change in run.scenario.changes] == [busy + 3]
    assert list(run.table("slots")["absent"] == 1) == [slot >= busy + 3 for slot in range(8)]
    [event] = run.table("events", kind="script").to_dict("records")
    assert (event["detail"], event["value"], event["task"], event["time"]) == (
        "busy",
        busy,
        "t1",
        900 * busy,
    )
    assert mcs_sim.check(run).ok
    for twin in (early, late):
        assert_same(twin.finish(), run)


def test_a_process_on_a_timer_sees_the_last_slot_that_is_done(small):
    def sample(sim):
        yield sim.env.timeout(1350)
        while True:
            seen.append(sim.tasks["met"].mean())
            yield sim.env.timeout(900)

    seen, sim = [], Simulation(small)
    sim.process(sample)
    assert list(sim.step(8)["completion"][:7]) == seen


def test_a_process_that_misbehaves_gets_an_error(small):
    def stepping(sim):
        yield sim.at(1)
        sim.step()

    sim = Simulation(small)
    with pytest.raises(InputError, match="without calling it"):
        sim.process(watch(sim))
    sim.process(stepping)
    with pytest.raises(InputError, match="A process cannot step"):
        sim.step(2)
    with pytest.raises(InputError, match="stopped by an error"):
        sim.finish()


def test_a_sweep_varies_a_change(small):
    scenario = small.with_values(
        {
            "changes": [{"slot": 0, "set": {"dropout.rate": 0}}],
            "market.arrival_prob": 1,
            "dropout.rate": 0,
        }
    )
    vary = {"changes.0.slot": [2, 6], "changes.0.set.dropout.rate": [0, 1]}
    assert list(mcs_sim.sweep(scenario, vary, seeds=1, jobs=1).results["absent"]) == [
        0,
        0.75,
        0,
        0.25,
    ]


def test_a_varied_change_extends_a_sweep_and_one_that_hides_a_varied_key_is_refused(
    small, tmp_path
):
    scenario = small.with_values({"changes": [{"slot": 0, "set": {"dropout.rate": 0}}]})
    for values in ([0], [0.0, 1.0]):
        vary = {"changes.0.set.dropout.rate": values}
        mcs_sim.sweep(scenario, vary, policies="greedy", seeds=1, jobs=1, out=tmp_path)
    assert len(mcs_sim.open_sweep(tmp_path).results) == 2
    with pytest.raises(InputError, match="Vary that change instead"):
        mcs_sim.sweep(scenario, {"dropout.rate": [0, 0.9]})


def test_a_policy_sees_who_missed_check_in_and_why_it_is_asked_again(small):
    calls = []

    class Watching(mcs_sim.IParts):
        def recruit(self, slot):
            calls.append(slot)
            return super().recruit(slot)

    run = mcs_sim.run(
        small.with_values({"dropout": {"mid_slot": 0.3, "refusal": 1}}), policy=Watching
    )

    def workers(kind, slot):
        return set(run.table("events", kind=kind, epoch=slot.epoch, slot=slot.slot)["worker"])

    for slot in calls:
        ids = np.array(slot.market.workers.id)[slot.market.pairs.worker]
        assert set(ids[slot.missed]) == workers("no-show", slot)
        kind = {"check-in": "none", "refusal": "refuse", "departure": "notice"}[slot.reason]
        assert set(ids[slot.setbacks]) <= workers(kind, slot)
        assert (slot.reason == "check-in") == (not len(slot.setbacks))
    assert [slot.reason for slot in calls].count("check-in") == 8
    assert len({slot.reason for slot in calls}) == 3


def test_planning_with_ones_own_beliefs_equals_a_platform_that_has_them(small):
    class Wary:
        inner = mcs_sim.built_in_policy("iparts")

        def plan(self, market):
            return self.inner.plan(market.with_arrival_prob(0.75 * market.workers.arrival_prob))

        def recruit(self, slot):
            return self.inner.recruit(slot)

    own, told = (
        mcs_sim.run(small, policy=Wary),
        mcs_sim.run(small.with_values({"dropout.known": True})),
    )
    for name in ("plans", "contracts", "deliveries"):
        assert_frame_equal(own.table(name), told.table(name))
    assert mcs_sim.check(own).ok
