"""Change any truth that no message has carried, and all that a policy sees stays the same."""

import hashlib
import random
from dataclasses import is_dataclass, replace
from itertools import count

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim.driving import results
from mcs_sim.model.draws import Draws
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.simulation import crowd
from mcs_sim.sources import population
from tests.pinned.markets import TRACE

WORKERS, SLOTS = 36, 6
FEATURES = [
    {"market.hidden": ["quality", "cost"], "market.observation_noise": 0.2},
    {"privacy.place_epsilon": 3},
    {"market.reach_km": 1.6},
    {"market.arrivals": {"rate": 1, "lifetime_slots": [2, 4], "once": True}},
    {"market.pair_model": lambda pairs: {"payment": 40 + 4 * pairs.to_start_km}},
    {"privacy.mode": "fresh"},
    {"intent.drift": 0.4, "dropout.refusal": 0.7},
    {"dropout": {"join_share": 0.3, "quit_rate": 0.1, "mid_slot": 0.15}},
    {"dropout.accept_model": lambda offers: np.where(offers.intent, 0.9, 0.5)},
    {"dropout.quit_model": lambda crowd: 0.3 * (crowd.earnings > 90)},
    {"messaging": {"loss": 0.15, "reply_s": [1, 9], "polling": "per-worker"}},
    {"forecast.model": "learned"},
    {"changes": [{"slot": 2, "set": {"market.budget": 120, "dropout.rate": 0.2}}]},
]
MOBILITIES = ("none", "waypoint", "trace")
CASES = range(12)


def contents(value):
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if is_dataclass(value):
        return b"".join(map(contents, vars(value).values()))
    if isinstance(value, tuple | list):
        return b"".join(map(contents, value))
    return repr(value).encode() if isinstance(value, str | int | float) else b""


class Spy:
    """Keeps a digest of everything that it is shown."""

    def __init__(self, inner):
        self.inner, self.seen = mcs_sim.built_in_policy(inner), []

    def note(self, moment, *shown):
        self.seen.append((moment, hashlib.sha256(contents(shown)).hexdigest()))

    def plan(self, market):
        self.note("plan", market)
        return self.inner.plan(market)

    def recruit(self, slot):
        answer, requests = None, self.inner.recruit(slot)
        while True:
            self.note("recruit", slot, answer)
            try:
                request = requests.send(answer)
            except StopIteration:
                return
            answer = yield request


def write_cabs(path, cut=SLOTS):
    """From the hour `cut` on, cabs work other hours, and all but their first trips go elsewhere."""
    draw, other, rows = random.Random(2), random.Random(3), []
    for cab in range(WORKERS + 4):
        hours = sorted(draw.sample(range(8), draw.randint(3, 6)))
        earlier = [hour for hour in hours if hour < cut]
        if cut < SLOTS:
            hours = earlier + sorted(other.sample(range(cut, 8), len(hours) - len(earlier)))
        for trip, hour in enumerate(hours):
            unit = [draw.random() for _ in range(4)]
            if trip and cut < SLOTS and hour >= cut:
                unit.reverse()
            ends = np.tile([47.35, 8.5], 2) + np.tile([0.02, 0.03], 2) * unit
            rows.append((f"cab{cab:02}", f"2024-03-04 {8 + hour:02}:10:00", *ends.round(5)))
    names = ["vehicle", "time", "start_lat", "start_lon", "end_lat", "end_lon"]
    pd.DataFrame(rows, columns=names).to_csv(path, index=False)
    return path


def market_of(case, tmp_path):
    """Each feature is in half of the cases, and under every kind of mobility."""
    mobility = MOBILITIES[case % 3]
    scenario = mcs_sim.load_scenario("paper", {"seed": case, "market.mobility": mobility})
    values = {"market": {"tasks": 5, "workers": WORKERS, "cost_per_km": [1, 12], "budget": 150}}
    values["time"] = {"epochs": SLOTS // (per_epoch := 1 + case % 2), "slots_per_epoch": per_epoch}
    if mobility == "trace":
        values |= TRACE | {"market.trace.path": write_cabs(tmp_path / "cabs.csv")}
    scenario = scenario.with_values(values)
    for number, feature in enumerate(FEATURES):
        if case // 3 in random.Random(100 * number + case % 3).sample(range(4), 2):
            scenario = scenario.with_values(feature)
    return scenario, ("iparts", "iparts-flex", "greedy-waves", "ucb", "iparts-plus")[case % 5]


def watch(scenario, policy):
    sim, seen = mcs_sim.Simulation(scenario, policy=Spy(policy)), []
    for number in range(SLOTS):
        sim.step()
        seen += [(number, *each) for each in sim.policy.seen[len(seen) :]]
    return sim.finish(), seen


def by_slot_and_worker(run, rows):
    marks = np.zeros((SLOTS + 1, WORKERS), dtype=bool)
    worker = pd.Index(run.table("workers")["worker"]).get_indexer(rows["worker"])
    marks[rows["epoch"] * run.scenario.time.slots_per_epoch + rows["slot"], worker] = True
    return marks


def move_the_unheard(run, monkeypatch):
    replies = run.table("messages", direction="up", delivered=True)
    heard, reported = (
        by_slot_and_worker(run, replies[replies["stage"] == stage])
        for stage in ("online", "offline")
    )
    if run.scenario.market.pair_model:  # its payments tell of the places that they were set on
        reported = by_slot_and_worker(run, run.table("messages", kind="report"))
    # A cab's report tells its trip of the slot before.
    heard |= np.roll(reported, -(run.scenario.market.mobility == "trace"), axis=0)
    heard[0] = True

    def build(scenario):
        made = population.build_population(scenario)

        def journeys():
            for slot, places in zip(count(), made.built.journeys()):
                yield places._replace(x=places.x + 0.7 * ~heard[slot], y=places.y.copy())

        return replace(made, built=replace(made.built, journeys=journeys))

    if run.scenario.market.mobility != "none":
        monkeypatch.setattr(results, "build_population", build)


def change_the_untried(run, monkeypatch):
    """Hidden traits of workers who never worked, and intents that were never put to the test."""
    messages, within = run.table("messages"), Draws.within
    asked = messages[messages["kind"].isin(["check-in", "offer", "transfer"])]
    untried = {
        "capability": ~by_slot_and_worker(run, run.table("deliveries")).any(axis=0),
        "cost per km": ~by_slot_and_worker(run, asked).any(axis=0),
    }

    def other_traits(self, span, purpose, *indices):
        values = within(self, span, purpose, *indices)
        return np.where(untried[purpose], values / 3, values) if purpose in untried else values

    # A modelled pair's prior is its task's true mean, which these would move.
    if getattr(run.scenario.market, "hidden", ()) and run.scenario.market.pair_model is None:
        monkeypatch.setattr(Draws, "within", other_traits)
    flips = np.ones((len(tasks := pd.Index(run.table("tasks")["task"])), WORKERS), dtype=bool)
    workers = pd.Index(run.table("workers")["worker"])
    flips[tasks.get_indexer(asked["task"]), workers.get_indexer(asked["worker"])] = False
    draw_intent, report = population.draw_intent, Randomiser.report

    def other_intent(market, draws, epoch):
        return draw_intent(market, draws, epoch) ^ flips[tuple(market.ends().values())]

    def same_report(self, intent, *when):
        return report(self, intent ^ flips[self.pairs.task, self.pairs.worker], *when)

    monkeypatch.setattr(population, "draw_intent", other_intent)
    monkeypatch.setattr(crowd, "draw_intent", other_intent)
    monkeypatch.setattr(Randomiser, "report", same_report)


@pytest.mark.parametrize("case", CASES)
def test_what_nobody_was_asked_or_told_changes_nothing_in_a_whole_run(case, tmp_path, monkeypatch):
    scenario, policy = market_of(case, tmp_path)
    run, seen = watch(scenario, policy)
    asked = by_slot_and_worker(run, run.table("messages", stage="online"))
    came = by_slot_and_worker(run, run.table("presence", present=True))

    def others_come(crowd):
        return np.where(asked[crowd.slot], crowd.arrival_prob, ~came[crowd.slot])

    move_the_unheard(run, monkeypatch)
    change_the_untried(run, monkeypatch)
    other, seen_then = watch(scenario.with_values({"dropout.model": others_come}), policy)
    assert seen_then == seen and len(seen) > SLOTS
    assert not other.table("pairs")["intent"].equals(run.table("pairs")["intent"])
    assert asked[:SLOTS].all() or not other.table("presence").equals(run.table("presence"))
    report = mcs_sim.check(run)
    assert report.ok, report.rules["detail"].tolist()


@pytest.mark.parametrize("case", CASES)
def test_what_is_yet_to_happen_changes_nothing_before_check_in(case, tmp_path, monkeypatch):
    scenario, policy = market_of(case, tmp_path)
    run, seen = watch(scenario, policy)
    cut, uniform = (0, 2, 4, 2)[case // 3], Draws.uniform
    later = np.append(run.table("tasks")["opens"] > cut, False)

    def other_tasks(self, purpose, *indices):
        values = uniform(self, purpose, *indices)
        if purpose in ("task place", "budget", "demand", "redundancy", "lifetime", "payment"):
            return np.where(later[indices[0]], 1 - values, values)
        return values

    monkeypatch.setattr(Draws, "uniform", other_tasks)
    if scenario.market.mobility == "trace":
        cut = min(cut, 2)  # so that every cab's trips still fit the hours that are left
        write_cabs(tmp_path / "cabs.csv", cut)
    else:
        scenario = scenario.with_values({"dropout.shocks": [{"slots": [cut, 9], "share": 0.5}]})
    _, seen_then = watch(scenario, policy)
    shared = sum((number, moment) <= (cut, "plan") for number, moment, _ in seen)
    assert shared and seen_then[:shared] == seen[:shared]
    assert seen_then != seen


def test_who_reported_a_new_place_says_nothing_of_who_will_come(tmp_path):
    moved, scenario = [], market_of(2, tmp_path)[0]
    scenario = mcs_sim.load_scenario("paper", TRACE).with_values(
        {
            "time": {"epochs": 8, "slots_per_epoch": 1},
            "market": {"tasks": 3, "workers": WORKERS, "mobility": "trace"},
            "market.trace.path": scenario.market.trace.path,
        }
    )

    class Seer:
        x = None

        def plan(self, market):
            moved.append(market.workers.x != self.x)
            return []

        def recruit(self, slot):
            yield mcs_sim.Offer([])
            self.x = slot.market.workers.x.copy()

    came = mcs_sim.run(scenario, policy=Seer).table("presence")["present"].to_numpy()
    came, guess = came.reshape(8, -1), np.array(moved)
    assert not (guess[2:] & ~came[1:-1]).any()  # a new place shows who came in the last slot
    assert 0.3 < came[2:][guess[2:]].mean() < 0.7
