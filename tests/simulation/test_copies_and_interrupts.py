"""A simulation that is copied, edited, driven from outside or interrupted, against a plain run."""

import copy
import os
import pickle
import random
import signal
import time

import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim import InputError, Poll, Simulation
from mcs_sim.record.schema import TABLES


def assert_same(left, right):
    for name in TABLES:
        frames = (run.table(name).drop(columns="rt_ms", errors="ignore") for run in (left, right))
        assert_frame_equal(*frames, check_exact=True, obj=name)


class Learner:
    def __init__(self):
        self.memory, self.turns = dict.fromkeys(range(2000), 0), 0

    def plan(self, market):
        return []

    def recruit(self, slot):
        self.turns += 1
        self.memory[self.turns] += 1
        yield Poll(slot.candidates[: self.turns])


def test_a_step_never_looks_into_the_policys_memory(small):
    class Watched(dict):
        looks = 0

        def items(self):
            Watched.looks += 1
            return super().items()

        def __reduce_ex__(self, protocol):
            Watched.looks += 1
            return Watched, (dict(self),)

    policy = Learner()
    policy.memory = Watched(policy.memory)
    sim = Simulation(small, policy=policy)
    at_the_start = Watched.looks
    for _ in range(3):
        sim.step()
        sim.set({"dropout.rate": sim.policy.turns / 10})
        sim.log("seen")
    assert Watched.looks == at_the_start > 0


AWKWARD = """
import abc, collections, dataclasses, enum, functools, logging, random, threading, typing
import numpy as np, pandas as pd
import mcs_sim

Mood = enum.Enum("Mood", "calm rough")
LIMITS, seen = {"polls": 3}, []

class Pair(typing.NamedTuple):
    turn: int

@dataclasses.dataclass(slots=True)
class Note:
    mood: Mood

@dataclasses.dataclass(frozen=True)
class Box:
    items: list = dataclasses.field(default_factory=list)

class Base(abc.ABC):
    @abc.abstractmethod
    def plan(self, market): ...

class Awkward(Base):
    def __init__(self):
        self.inner, self.lock = mcs_sim.IParts(), threading.Lock()
        self.rngs, self.log = (random.Random(1), np.random.default_rng(1)), logging.getLogger("a")
        self.table = pd.DataFrame({"a": [1, 2], "b": ["x", "y"]})
        self.notes_, self.names = collections.defaultdict(collections.deque), {"a", "b", "c"}

    @functools.cached_property
    def size(self):
        return len(self.table)

    def plan(self, market):
        self.market = market
        return self.inner.plan(market)

    def recruit(self, slot):
        self.last, self.table[slot.slot] = slot, self.size * self.rngs[1].random()
        self.notes_[Pair(slot.slot)].append((Note(Mood.calm), Box()))
        yield from self.inner.recruit(slot)

def model(crowd):
    seen.append(crowd)
    return 0.9 if crowd.slot < 6 else 1 / LIMITS["polls"]

RULE = {"after": 1}

def process(sim):
    while sim.slot < 2:
        yield sim.at(sim.slot + 1)
    after, slots, settings = RULE["after"], sim.table("slots"), sim.settings
    last = slots.iloc[-1]
    yield sim.at(6)
    sim.log("late", after)
"""


@pytest.mark.parametrize(
    ("edit", "undo", "named"),
    [
        ("", "", None),
        ("sim.policy.table.loc[0, 'a'] = 5", "", "'table' of the policy"),
        ("sim.policy.rngs[0].random()", "", "'rngs' of the policy"),
        ("Awkward.extra = 1", "", "the class of the policy"),
        ("LIMITS['polls'] = 2", "", "dropout.model"),
        ("RULE['after'] = 2", "RULE['after'] = 1", "'after' of process 0"),
    ],
)
def test_a_fork_is_a_twin_or_names_what_was_edited(small, caplog, edit, undo, named):
    exec(AWKWARD, names := {"__name__": "__main__"})
    scenario = small.with_values({"dropout.model": names["model"]})
    sim = names["sim"] = Simulation(scenario, policy=names["Awkward"]())
    sim.process(names["process"])
    for line in (edit, undo):
        sim.step()
        exec(line, names)
    if named:
        with pytest.raises(InputError, match=f"cannot be forked: {named}.*by hand"):
            sim.fork()
    else:
        assert_same(sim.fork().fork().finish(), sim.finish())
        assert "twin" not in caplog.text


def test_a_timing_gets_a_warning_and_hides_no_edit(small, caplog):
    class Timed(Learner):
        def plan(self, market):
            self.began = time.perf_counter_ns()
            return []

    sim = Simulation(small, policy=Timed)
    sim.step(2)
    assert sim.fork().policy.memory == sim.policy.memory
    assert "'began' of the policy is not as in the original" in caplog.text
    sim.policy.memory[1999] = 1
    with pytest.raises(InputError, match="'memory' of the policy"):
        sim.fork()


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy])
def test_a_copy_is_a_fork(small, copied):
    sim = Simulation(small, policy=Learner)
    sim.step(2)
    twin = copied(sim)
    assert_same(twin.finish(), mcs_sim.run(small, policy=Learner))
    assert (sim.slot, sim.policy.turns) == (2, 2)


def test_pickling_and_running_the_clock_are_refused_and_change_nothing(small):
    def meddler(sim):
        yield sim.at(3)
        with pytest.raises(InputError, match="Only the simulation moves its clock"):
            sim.env.run(until=5000)

    sim = Simulation(small, policy="greedy")
    sim.process(meddler)
    sim.step()
    with pytest.raises(InputError, match=r"cannot be pickled.*fork"):
        pickle.dumps(sim)
    for move in (lambda: sim.env.run(until=2000), sim.env.run, sim.env.step):
        with pytest.raises(InputError, match=r"Call sim\.step"):
            move()
    assert_same(sim.finish(), mcs_sim.run(small, policy="greedy"))


class Pressing(Learner):
    """Presses Ctrl-C in the fourth slot, as often as the environment says, and only one time."""

    def recruit(self, slot):
        yield from super().recruit(slot)
        for _ in range(int(os.environ.pop("PRESSES", 0)) if self.turns == 4 else 0):
            signal.raise_signal(signal.SIGINT)


@pytest.fixture
def presses(monkeypatch):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda count: monkeypatch.setenv("PRESSES", str(count))
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("in_finish", [False, True])
@pytest.mark.parametrize(("count", "done"), [(1, 4), (2, 3)])
def test_finished_slots_survive_ctrl_c(small, tmp_path, presses, count, done, in_finish):
    def storm(sim):
        yield sim.at(6)
        sim.set({"dropout.rate": 0.9})

    sim, calm = (Simulation(small, policy=Pressing()) for _ in range(2))
    for each in (sim, calm):
        each.process(storm)
        each.step()
        each.set({"messaging.loss": 0.1})
    policy, whole = sim.policy, calm.finish()
    presses(count)
    with pytest.raises(KeyboardInterrupt):
        sim.finish(out=tmp_path) if in_finish else sim.step(6)
    assert sim.slot == sim.policy.turns == done and (sim.policy is policy) == (count == 1)
    assert set(sim.table("messages")["slot"]) == set(range(done))
    assert_same(sim.fork().finish(), whole)
    assert_same(sim.finish(out=tmp_path), whole)
    assert mcs_sim.check(tmp_path).ok


def test_ctrl_c_between_slots_breaks_nothing(small):
    def press(done, _total):
        if done == 2:
            raise KeyboardInterrupt

    sim = Simulation(small, policy=(policy := Learner()))
    with pytest.raises(KeyboardInterrupt):
        sim.finish(progress=press)
    assert_same(sim.finish(), mcs_sim.run(small, policy=Learner))
    assert policy.turns == 8


def test_a_past_that_cannot_be_repeated_is_kept_and_not_replaced(small, presses):
    def unseeded(crowd):
        return [random.SystemRandom().random() for _ in crowd.id]

    sim = Simulation(small.with_values({"dropout.model": unseeded}), policy=Pressing)
    before = sim.step(3)
    presses(2)
    with pytest.raises(KeyboardInterrupt):
        sim.step()
    assert_frame_equal(sim.table("slots"), before)
    with pytest.raises(InputError, match=r"Ctrl-C in slot 3, and cannot go back.*differently"):
        sim.step()


def test_code_that_shares_a_log_can_still_be_forked(small, caplog):
    lines = []

    def watch(sim):
        while True:
            yield sim.at(sim.slot + 1)
            lines.append(sim.slot)

    def calm(crowd):
        lines.append("asked")
        return crowd.arrival_prob

    sim = mcs_sim.Simulation(small.with_values({"dropout.model": calm}))
    sim.process(watch)
    sim.step(2)
    assert sim.fork().step()["sw"].equals(sim.step()["sw"])
    assert "has its own copy of something that it shares" in caplog.text
