"""The replay and `hotspots` where the platform is wrong, or teams follow another rule."""

import re

import numpy as np
import pytest

import mcs_sim
from mcs_sim.views.replay.beliefs import Believed
from mcs_sim.views.replay.timeline import Timeline
from tests.views.replay.samples import (
    BLURRED,
    HIDDEN,
    in_slot,
    outcomes,
    quality_of,
    root_of_squares,
    slots_of,
)

KEYS = ["epoch", "slot", "task", "worker"]


class Spy:
    """Polls a third of its candidates, hires none, and keeps what it was shown."""

    def __init__(self):
        self.shown = []

    def plan(self, market):
        return []

    def recruit(self, slot):
        candidates, pairs = slot.candidates.copy(), slot.market.pairs
        asked = candidates[pairs.worker[candidates] % 3 == len(self.shown) % 3]
        answered = yield mcs_sim.Poll(asked)
        self.shown.append((candidates, asked, answered, slot.market.pairs.quality.copy()))


def told(run, kind):
    return mcs_sim.replay(run).events().query("kind == @kind")


@pytest.mark.parametrize(
    "values",
    [
        HIDDEN,
        BLURRED,
        {"market.mobility": "waypoint"},
        {**BLURRED, **HIDDEN, "market.mobility": "waypoint"},
    ],
)
def test_the_rebuilt_beliefs_are_those_that_a_policy_was_shown(small, values):
    sim = mcs_sim.Simulation(small.with_values(values), policy=Spy)
    timeline, shown = Timeline(sim.finish()), sim.policy.shown
    for number in (7, *range(8)):  # out of order too
        candidates, asked, answered, quality = shown[number]
        believed, pairs = Believed(timeline, number), timeline.pairs(number)
        came = timeline.rows("presence", number)["present"][pairs.worker]
        silent = ~came | ~np.isin(pairs.worker, pairs.worker[asked])
        expected = np.union1d(candidates[silent[candidates]], answered)
        assert list(np.flatnonzero(pairs.reported & believed.able)) == list(expected)
        known = slice(None) if timeline.misjudges_quality else answered
        assert believed.quality[known] == pytest.approx(quality[known])


def test_a_delivery_is_told_with_its_estimate_only_where_that_was_wrong(sample):
    assert not told(sample("rough"), "pay")["text"].str.contains("estimate|observed").any()
    run = sample("learning")
    rows = told(run, "pay").merge(run.table("deliveries"), on=KEYS)
    assert len(rows) == len(run.table("deliveries"))
    for row in rows.itertuples():
        believed, true, seen = (
            f"{q:.2f}" for q in (row.believed_quality, row.quality, row.observed)
        )
        assert (f"hired on an estimate of {believed}, and delivered" in row.text) == (
            believed != true
        )
        assert row.text.endswith(f"delivered {true}, which was observed as {seen}.") == (
            seen != true
        )
    state = mcs_sim.replay(run).state(epoch=1, slot=2).assignments.query("at_work")
    served = in_slot(run, "deliveries", 1, 2).set_index("worker")["believed_quality"]
    assert state.set_index("worker")["believed_quality"].to_dict() == served.to_dict()


@pytest.mark.parametrize("case", ["hidden", "blurred"])
def test_a_team_is_said_to_have_seemed_enough_exactly_when_it_did(sample, case):
    run, seen = sample(case), set()
    for event in told(run, "unmet").itertuples():
        task = outcomes(run, event.epoch, event.slot).loc[event.task]
        team = run.table("deliveries", epoch=event.epoch, slot=event.slot, task=event.task)
        believed = quality_of(list(team["believed_quality"]), task.redundancy)
        seen.add(believed >= task.demand)
        claim = f"seemed enough: by the platform's estimates it had {believed:.2f}."
        assert (claim in event.text) == ("team seemed" in event.text) == (believed >= task.demand)
    assert seen == {True, False}


def test_a_learners_own_estimates_are_named_as_such(small):
    run = mcs_sim.run(small.with_values(HIDDEN), policy="iparts-flex")
    events = told(run, "unmet")
    own = events[events["text"].str.contains("policy's estimates")]
    assert len(own)
    for event in own.itertuples():
        worker, estimate = re.search(r"overrated was (w\d+), put at ([\d.]+)", event.text).groups()
        where = {"epoch": event.epoch, "task": event.task, "worker": worker}
        rows = run.table("contracts", **where), run.table("deliveries", slot=event.slot, **where)
        assert estimate in {f"{value:.2f}" for own in rows for value in own["believed_quality"]}


def test_under_a_users_rule_the_causes_are_the_built_in_rules_or_undecided(small):
    rough = small.with_values({**HIDDEN, "dropout.mid_slot": 0.3, "dropout.notice_s": 200})
    rules = "best", lambda team: team.quality.max()
    built_in, own = (
        told(mcs_sim.run(rough.with_values({"market.team_model": rule}), policy="greedy"), "unmet")
        for rule in rules
    )
    assert len(own) == len(built_in)
    decided = ~own["text"].str.contains("your own model")
    assert 0 < decided.sum() < len(own)
    for ours, theirs in zip(built_in["text"][decided], own["text"][decided], strict=True):
        assert ("team seemed enough" in ours) == ("believed its team" in theirs)
        assert theirs.split(". ")[1] in ours or "believed its team" in theirs


@pytest.mark.parametrize("case", ["best", "own rule"])
def test_a_tasks_plot_follows_the_team_rule(sample, case):
    run = sample(case)
    replay = mcs_sim.replay(run)
    bars = sorted(
        (bar.get_x(), bar.get_height())
        for bar in replay.plot_task("t3").patches
        if bar.get_width() < 1
    )
    expected = [outcomes(run, *place)["quality"]["t3"] for place in slots_of(run)]
    assert [height for _, height in bars] == pytest.approx(expected)
    assert replay.state(800).tasks["quality"].isna().all() == (case == "own rule")
    assert replay.plot_map(800)


def test_a_worker_who_is_underpaid_or_choosy_is_lost_to_that(sample, small):
    run = sample("hidden")
    replay = mcs_sim.replay(run)
    dear = run.table("contracts")[["epoch", "task", "worker"]].merge(run.table("pairs"))
    dear = dear.query("epoch == 1 and cost > payment")["worker"]
    came = in_slot(run, "presence", 1, 1).query("present")["worker"]
    lost = replay.state(epoch=1, slot=1).workers.query("lost_to == 'underpaid'")["worker"]
    assert set(lost) == set(dear) & set(came) != set()
    values = {"dropout.accept_model": lambda offers: 0.4, "privacy.mode": "none"}
    choosy = mcs_sim.replay(mcs_sim.run(small.with_values(values)))
    assert choosy.events()["text"].str.contains("refuses to serve").any()
    assert not choosy.events()["text"].str.contains("unwilling|not want").any()
    assert choosy.state().assignments["intent"].all()


def test_hotspots_names_overrated_teams_and_follows_a_users_rule(small):
    hidden = small.with_values({**HIDDEN, "time.epochs": 1})
    causes = mcs_sim.hotspots(hidden, seeds=1, jobs=1).causes.set_index("cause")["failed"]
    texts = told(mcs_sim.run(hidden.with_values({"market.seed": hidden.seed})), "unmet")["text"]
    assert causes["the team seemed enough, and was not"] == texts.str.contains("team seemed").sum()
    own = small.with_values({"market.team_model": root_of_squares, "dropout.rate": 0.7})
    found = mcs_sim.hotspots(own, policy="greedy", seeds=1, jobs=1)
    assert found.failure_rate > 0 and not found.causes["cause"].str.contains("meet|would do").any()
