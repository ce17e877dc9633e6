"""Moving serving workers: their pay, recalls, the referee's rules and the checker's."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import Offer, PolicyError, Transfer
from mcs_sim.model.transfers import affordable_moves
from mcs_sim.simulation.crowd import Crowd
from mcs_sim.studies.hindsight import hindsight_bound
from tests.oracles import make_market

PAIRS = pd.DataFrame(
    [
        *(("A", "a", 10, 50, 10), ("A", "b", 11, 40, 10), ("A", "c", 12, 45, 5)),
        *(("B", "a", 13, 30, 25), ("B", "b", 14, 40, 10), ("B", "c", 15, 45, 5)),
        *(("C", "a", 16, 60, 5), ("C", "b", 17, 40, 10), ("C", "c", 18, 45, 5)),
        ("A", "idle", 9, 20, 1),
        ("B", "idle", 9, 20, 1),
    ],
    columns=["task", "worker", "quality", "payment", "cost"],
)


def three_tasks(**values):
    """No task can pay for two of a, b and c."""
    tasks = pd.DataFrame({"task": list("ABC"), "budget": 69, "demand": 10, "redundancy": 0})
    workers = pd.DataFrame({"worker": ["a", "b", "c", "idle"], "arrival_prob": 1})
    market = {"source": "tables", "tables": {"tasks": tasks, "workers": workers, "pairs": PAIRS}}
    time = {"epochs": 1, "slots_per_epoch": 1}
    return mcs_sim.load_scenario(
        "paper", {"market": market, "privacy.mode": "none", "time": time, **values}
    )


def scripted(*requests, contracts="Aa Bb Cc"):
    """A policy whose pairs are words: a task's letter, and then the worker."""

    def numbers(market, words):
        ends = zip(market.pairs.task, market.pairs.worker, strict=True)
        names = [market.tasks.id[task] + market.workers.id[worker] for task, worker in ends]
        return [names.index(word) for word in words.split()]

    class Scripted:
        def plan(self, market):
            return numbers(market, contracts)

        def recruit(self, slot):
            for kind, words in requests if slot.reason == "check-in" else ():
                yield kind(numbers(slot.market, words))

    return Scripted


def paid(run):
    rows = run.table("deliveries")
    return dict(zip(rows["task"] + rows["worker"], rows["payment"], strict=True))


def test_a_move_pays_the_larger_of_its_payment_and_the_contracts_utility():
    run = mcs_sim.run(three_tasks(), policy=scripted((Transfer, "Ba Ab")))
    assert paid(run) == {"Ba": 25 + (50 - 10), "Ab": 40, "Cc": 45}
    assert run.table("deliveries")["stage"].tolist() == ["contract", "transfer", "transfer"]
    assert run.summary["sw"] == 7 * (13 + 11 + 18) - (25 + 10 + 5)
    assert run.summary["paid"] == 150 and run.summary["wu"] == 40 + 30 + 40
    assert (run.summary["ni"], run.summary["rounds"]) == (5, 2)
    assert mcs_sim.check(run)


def test_a_second_move_still_answers_to_the_contract():
    there_and_on = scripted((Transfer, "Ca Ac"), (Transfer, "Ba Cb"))
    assert paid(mcs_sim.run(three_tasks(), policy=there_and_on))["Ba"] == 65
    back = mcs_sim.run(three_tasks(), policy=scripted((Transfer, "Ba Ab"), (Transfer, "Aa Bb")))
    assert paid(back) == {"Aa": 50, "Bb": 40, "Cc": 45} and mcs_sim.check(back)


def test_a_promise_is_judged_by_the_teams_as_signed():
    run = mcs_sim.run(three_tasks(), policy=scripted((Transfer, "Ca"), contracts="Aa"))
    assert run.summary["completion"] == pytest.approx(1 / 3)
    assert run.risks["contract_failure"] == 0 and mcs_sim.check(run)


def test_a_refusal_recalls_the_chain_that_needed_it(monkeypatch):
    agree_to = Crowd.agree_to

    def c_refuses_a(self, slot, kind, pairs, payments):
        return agree_to(self, slot, kind, pairs, payments) & (
            self._board.truth.pairs.quality[pairs] != 12
        )

    monkeypatch.setattr(Crowd, "agree_to", c_refuses_a)
    scenario = three_tasks(messaging={"reply_s": 20, "uplink_ms": 7, "downlink_ms": 3})
    run = mcs_sim.run(scenario, policy=scripted((Transfer, "Ba Cb Ac")))
    assert paid(run) == {"Aa": 50, "Bb": 40, "Cc": 45}
    recalls = run.table("messages", kind="recall", direction="down")
    assert sorted(recalls["task"] + recalls["worker"]) == ["Ba", "Cb"]
    assert run.summary["ni"] == 3 + 3 + 2
    assert run.summary["staffing_s"] == pytest.approx(20 + 3 * 0.01)


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ([(Transfer, "Ba")], "overspending. Task 'B' would pay 105"),
        ([(Transfer, "Ba Ab"), (Offer, "Bidle")], "overspending. Task 'B' would pay 85"),
        ([(Transfer, "Aidle")], "impossible transfer.* not serving"),
        ([(Transfer, "Aa")], "impossible transfer.* there already"),
        ([(Transfer, "Ba Ca")], "double booking"),
        ([(Transfer, "Ba Ab"), (Offer, "Aa")], "double booking"),
    ],
)
def test_a_bad_transfer_is_a_foul(requests, message):
    with pytest.raises(PolicyError, match=message):
        mcs_sim.run(three_tasks(), policy=scripted(*requests))


def test_a_move_needs_a_willing_report(small):
    class Forcing(mcs_sim.IParts):
        def recruit(self, slot):
            worker = slot.market.pairs.worker
            own = np.flatnonzero(worker == worker[slot.serving[0]])
            yield Transfer(np.setdiff1d(own, slot.market.eligible)[:1])

    with pytest.raises(PolicyError, match="ineligible pair"):
        mcs_sim.run(small, policy=Forcing)


@pytest.mark.parametrize("seed", range(10))
def test_no_outcome_of_a_wave_overspends_and_none_recalls_without_need(seed):
    rng = np.random.default_rng(seed)
    payment, home, away = rng.integers(20, 60, (3, 7)), *rng.integers(3, size=(2, 7))
    away = np.where(away == home, (home + 1) % 3, away)

    def spent(tasks):
        return np.bincount(tasks, payment[tasks, range(7)], 3)

    budget = np.maximum(spent(home), spent(away))
    pairs = [(task, worker, 1, payment[task, worker], 0) for task, worker in np.ndindex(3, 7)]
    market = make_market([(money, 0, 0) for money in budget], [1] * 7, pairs)
    serving, moves = 7 * home + range(7), 7 * away + range(7)
    for accepts in map(np.array, product([False, True], repeat=7)):
        stands = np.isin(moves, affordable_moves(market, serving, moves[accepts]))
        assert (spent(np.where(stands, away, home)) <= budget).all() and (stands <= accepts).all()
        assert (stands == accepts).all() == (spent(np.where(accepts, away, home)) <= budget).all()


class Restless(mcs_sim.IParts):
    """Moves workers at random, wave after wave, and hires in between."""

    def recruit(self, slot):
        for _ in range(3):
            hoped, moves = slot, []
            for pair in slot.market.rng.permutation(slot.movable)[:25]:
                workers = slot.market.pairs.worker
                fits = slot.payment([pair])[0] <= hoped.budget_left[slot.market.pairs.task[pair]]
                if fits and workers[pair] not in workers[moves]:
                    hoped, moves = hoped.after([pair]), [*moves, pair]
            slot = slot.after((yield Transfer(moves)))
            slot = slot.after((yield Offer(mcs_sim.Draft(slot).feasible(slot.candidates)[:1])))


ROUGH = {
    "dropout": {"refusal": 1, "mid_slot": 0.4, "notice_s": 30},
    "messaging": {"loss": 0.2, "retries": 1, "reply_s": [5, 50]},
}
WALKING = {"market.mobility": "waypoint", "market.arrivals": {"rate": 1, "lifetime_slots": [2, 5]}}


@pytest.mark.parametrize("values", [{"privacy.mode": "fresh"}, ROUGH, ROUGH | WALKING])
def test_random_moves_pass_the_check_and_stay_under_the_bound(small, values):
    scenario = small.with_values(values)
    run = mcs_sim.run(scenario, policy=Restless)
    report, kinds = mcs_sim.check(run), run.table("events")["kind"].value_counts()
    assert report.ok, report.rules["detail"].tolist()
    assert kinds["transfer"] > 20 and ("recall" in kinds) == ("dropout" in values)
    assert run.summary["sw"] <= hindsight_bound(scenario)["sw_bound"]


def test_a_dropout_model_sees_what_a_move_earned():
    def if_well_paid(crowd):
        return np.where((crowd.slot == 0) | (crowd.earnings == 65), 1.0, 0.0)

    class Once(scripted((Transfer, "Ba Ab"))):
        def recruit(self, slot):
            yield from () if slot.slot else super().recruit(slot)

    scenario = three_tasks(**{"dropout.model": if_well_paid, "time.slots_per_epoch": 2})
    assert mcs_sim.run(scenario, policy=Once).table("deliveries", slot=1)["worker"].tolist() == [
        "a"
    ]


@pytest.fixture(scope="module")
def saved(small, tmp_path_factory):
    scenario = small.with_values({"dropout.refusal": 1, "time.epochs": 1})
    return mcs_sim.run(scenario, policy=Restless, out=tmp_path_factory.mktemp("moves") / "run").path


def without(kind):
    return lambda rows: rows.drop(rows.index[rows["kind"] == kind][:1])


def changed(column, where, by):
    return lambda rows: rows.assign(**{column: rows[column].mask(rows.eval(where), by(rows))})


@pytest.mark.parametrize(
    ("table", "change", "problem"),
    [
        ("events", without("transfer"), "A move and its transfer do not match"),
        ("events", without("transfer-out"), "left a task that it was not serving"),
        ("messages", without("recall"), "A recall and its message do not match"),
        ("events", changed("value", "kind == 'transfer'", lambda r: 1.0), "wrong payment"),
        ("events", changed("value", "kind == 'transfer-out'", lambda r: 0.0), "A wave overspends"),
        (
            "deliveries",
            changed("payment", "stage == 'transfer'", lambda rows: rows["payment"] - 0.01),
            "not paid as agreed",
        ),
        (
            "deliveries",
            changed("stage", "stage == 'transfer'", lambda rows: "contract"),
            "An accepted transfer has no delivery",
        ),
    ],
)
def test_a_changed_record_of_moves_fails_the_check(saved, tmp_path, table, change, problem):
    folder = shutil.copytree(saved, tmp_path / "run")
    change(pd.read_parquet(folder / f"{table}.parquet")).to_parquet(folder / f"{table}.parquet")
    assert problem in " ".join(mcs_sim.check(folder).rules["detail"])


def with_false_notice(rows):
    paid = rows.query("kind == 'pay' and worker == 'a'")
    return pd.concat([rows, paid.assign(kind="notice")]).sort_index()


@pytest.mark.parametrize(
    ("table", "change", "problem"),
    [
        ("pairs", changed("reported", "quality == 16", lambda r: False), "not report willing"),
        (
            "pairs",
            changed("reported", "task == 'B' and worker == 'idle'", lambda rows: False),
            "not report willing",
        ),
        ("events", without("recruit"), "A hire and its offer do not match"),
        ("events", changed("value", "kind == 'recruit'", lambda r: 0.0), "A hire has the wrong"),
        ("events", changed("value", "kind == 'transfer-out'", lambda r: 99.0), "had not promised"),
        ("events", with_false_notice, "taken for gone"),
    ],
)
def test_the_check_covers_tasks_that_a_worker_only_passed_through(tmp_path, table, change, problem):
    moves = (Transfer, "Ca Ac"), (Transfer, "Aidle"), (Transfer, "Cb Ba")
    run = mcs_sim.run(three_tasks(), policy=scripted((Offer, "Bidle"), *moves), out=tmp_path / "r")
    change(run.table(table)).to_parquet(run.path / f"{table}.parquet")
    rules = mcs_sim.check(run.path).rules
    digests, *own = rules.query("not passed")["detail"]
    assert f"{table}.parquet differs" in digests and problem in own[0]
