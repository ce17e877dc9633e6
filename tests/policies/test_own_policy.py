import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import mcs_sim
from mcs_sim import InputError, Offer, Plan, PolicyError, Poll

SOURCE = """
from __future__ import annotations
from dataclasses import dataclass
from mcs_sim import Offer

@dataclass
class First:
    count: int = 1

    def plan(self, market):
        print("chatter")
        return []

    def recruit(self, slot):
        for pair in slot.candidates[: self.count]:
            yield Offer([pair])
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "my_policy.py").write_text(SOURCE)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(
        "[mcs_sim.policies]\nFirst = my_policy:First\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_each_way_of_naming_a_policy_works_here_and_in_worker_processes(small, installed):
    from my_policy import First

    scenario = small.with_values({"policies.First.count": "2", "policies.Greedy2.x": 1})
    ways = {
        "file": "my_policy.py:First",
        "module": "my_policy:First",
        "entry": "First",
        "class": First,
    }
    assert [mcs_sim.run(scenario, policy=way).summary["ni"] for way in ways.values()] == [2] * 4
    assert mcs_sim.compare(scenario, ways, seeds=1, jobs=2).runs["ni"].tolist() == [2] * 4
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = [pool.submit(mcs_sim.run, scenario, policy=way) for way in ways.values()]
        runs.append(pool.submit(mcs_sim.run, small, policy=First(2)))
        assert [run.result().summary["ni"] for run in runs] == [2] * 5


def test_each_run_of_a_study_gets_its_own_copy_of_an_object(small):
    class Tiring:
        polls = 3

        def plan(self, market):
            return []

        def recruit(self, slot):
            self.polls = max(self.polls - 1, 0)
            yield Poll(slot.candidates[: self.polls])

    for jobs in (1, 2):
        assert (
            mcs_sim.compare(small, [Tiring()], seeds=3, jobs=jobs).runs["ni"].tolist()
            == [3 / 8] * 3
        )


def test_a_scenario_names_its_policy_relative_to_itself_and_an_edit_takes_effect(cli):
    Path("study").mkdir()
    Path("study/s.toml").write_text('policy = "p.py:First"\ntime.epochs = 1\nmarket.tasks = 5')
    for count in (1, 2):
        Path("study/p.py").write_text(SOURCE.replace("int = 1", f"int = {count}"))
        assert cli("run", "study/s.toml", "--json").json["ni"] == count


@pytest.mark.parametrize(
    ("policy", "values", "message"),
    [
        ("gone.py:First", {}, "gone.py does not exist"),
        ("my_policy.py:Frist", {}, "has no 'Frist'. Did you mean 'First'"),
        ("no_module:First", {}, "Cannot import"),
        ("my_policy.py", {}, "Give your own as my_file.py:MyPolicy"),
        ("First", {"policies.First.cont": 1}, "Did you mean 'count'"),
        (
            "First",
            {"policies.First.count": "many"},
            "policies.First.count should be a valid integer",
        ),
        ("First", {"policies.first.count": 1}, "Did you mean 'policies.First'"),
        ("First", {"policies.greedyy.x": 1}, "Did you mean 'policies.greedy'"),
        (
            "gdrl",
            {"policies.gdrl.weights": "my_policy.py"},
            "not a file that `mcs-sim train` wrote",
        ),
        (object(), {}, r"has no method plan\(\)"),
    ],
)
def test_a_policy_that_cannot_be_loaded_says_why(small, installed, policy, values, message):
    with pytest.raises(InputError, match=message):
        mcs_sim.run(small.with_values(values), policy=policy)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "holds no policy at all"), (SOURCE.encode("utf-16"), "Save it as UTF-8")],
    ids=["empty", "utf-16"],
)
def test_a_badly_saved_policy_file_says_why(small, tmp_path, content, message):
    (tmp_path / "MINE.PY").write_bytes(content)
    with pytest.raises(InputError, match=message):
        mcs_sim.run(small, policy=f"{tmp_path / 'MINE.PY'}:First")


def of_one_task(market):
    return market.eligible[market.pairs.task[market.eligible] == 0]


def of_one_worker(market):
    workers = market.pairs.worker[market.eligible]
    return market.eligible[workers == np.bincount(workers).argmax()][:2]


def unwilling(market):
    return np.setdiff1d(np.arange(len(market.pairs)), market.eligible)[:1]


def scripted(plan=lambda market: [], recruit=lambda slot: (request for request in ())):
    return type("Rogue", (), {"plan": staticmethod(plan), "recruit": staticmethod(recruit)})


@pytest.mark.parametrize(
    ("choose", "rule"),
    [
        (of_one_task, "overspending"),
        (of_one_worker, "double booking"),
        (lambda market: [len(market.pairs)], "unknown worker or task"),
        (lambda market: [-1], "unknown worker or task"),
        (unwilling, "ineligible pair"),
        (lambda market: None, "no decision"),
        (lambda market: ["w3"], "no decision"),
        (lambda market: np.ones(len(market.pairs), bool), "no decision"),
        (lambda market: {"t0": ["w1"]}, "no decision"),
    ],
)
def test_a_bad_decision_names_the_policy_the_slot_and_the_rule(small, choose, rule):
    def late(slot):
        if (slot.epoch, slot.slot) == (1, 2):
            yield Offer(choose(slot.market))

    with pytest.raises(
        PolicyError, match=f"Policy 'Rogue' broke a rule in epoch 0, slot 0: {rule}"
    ):
        mcs_sim.run(small, policy=scripted(plan=choose))
    with pytest.raises(
        PolicyError, match=f"Policy 'Rogue' broke a rule in epoch 1, slot 2: {rule}"
    ):
        mcs_sim.run(small, policy=scripted(recruit=late))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (scripted(recruit=lambda slot: None), r"recruit\(\) returned None"),
        (scripted(recruit=lambda slot: (item for item in [[1]])), "not a Poll or an Offer"),
        (
            scripted(recruit=lambda slot: (Offer([k]) for k in of_one_task(slot.market))),
            "overspending",
        ),
        (
            scripted(
                lambda m: of_one_worker(m)[:1],
                lambda s: (Offer([k]) for k in of_one_worker(s.market)[1:]),
            ),
            "double booking",
        ),
        (
            scripted(lambda market: Plan(market.eligible[:1], keeps_risk_bounds=True)),
            "quality risk",
        ),
    ],
)
def test_rules_hold_across_requests_and_stages(small, policy, message):
    with pytest.raises(PolicyError, match=message):
        mcs_sim.run(small, policy=policy)


@pytest.mark.parametrize("notes", [["Too few workers."], ("Too few workers.",), "Too few workers."])
def test_a_note_that_every_epochs_plan_repeats_joins_the_run_once(small, notes):
    run = mcs_sim.run(small, policy=scripted(lambda market: Plan([], notes=notes)))
    assert run.scenario.time.epochs > 1 and run.notes.count("Too few workers.") == 1


@pytest.mark.parametrize("notes", [None, 3, ["fine", 3], [["nested"]], {"a": "b"}, b"bytes"])
def test_notes_that_are_not_text_are_refused(small, notes):
    message = "'Rogue' broke a rule in epoch 0, slot 0: bad notes. .* must be a list of strings"
    with pytest.raises(PolicyError, match=message):
        mcs_sim.run(small, policy=scripted(lambda market: Plan([], notes=notes)))


def test_a_users_policy_keeps_a_name_that_a_built_in_one_took_later(small, installed):
    Path("mine-1.dist-info/entry_points.txt").write_text(
        "[mcs_sim.policies]\nucb = my_policy:First\n"
    )
    assert type(mcs_sim.Simulation(small, policy="ucb").policy).__name__ == "First"
    for stored in ("UCB", "Auction"):  # as a run of such a class names its policy
        with pytest.raises(mcs_sim.InputError, match="Unknown policy"):
            mcs_sim.run(small, policy=stored)
