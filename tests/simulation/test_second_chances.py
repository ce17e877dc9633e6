"""Hiring a worker whose contract fell through, and offers that share a transfer's wave."""

import numpy as np
import pytest

import mcs_sim
from mcs_sim import Offer, Plan, PolicyError, Poll, Transfer
from tests.simulation.test_transfers import paid, three_tasks


def numbers(market, words):
    """A pair is a task's letter, and then its worker."""
    ends = zip(market.pairs.task, market.pairs.worker, strict=True)
    names = [market.tasks.id[task] + market.workers.id[worker] for task, worker in ends]
    return [names.index(word) for word in words.split()]


def policy(recruit, contracts="Aa Bb Cc", payment=None):
    class Scripted:
        def plan(self, market):
            return Plan(numbers(market, contracts), payment=payment)

        def recruit(self, slot):
            if slot.reason == "check-in":
                yield from recruit(slot, lambda words: numbers(slot.market, words))

    return Scripted


def refusing(kind, worker):
    def model(offers):
        return ~((offers.worker == worker) & (offers.kind == kind))

    return three_tasks(**{"dropout.accept_model": model})


def test_one_who_declines_its_contract_can_be_hired_and_the_promise_still_fails():
    def recruit(slot, pairs):
        assert slot.released.tolist() == pairs("Ba Ca")
        assert slot.candidates.tolist() == pairs("Ac Aidle Bc Bidle Cc")
        assert slot.answered.tolist() == [True, True, False, False]
        assert not len(slot.after((yield Offer(pairs("Ca")))).released)

    run = mcs_sim.run(refusing("check-in", 0), policy=policy(recruit, "Aa Bb"))
    assert paid(run) == {"Bb": 40, "Ca": 60}
    assert run.table("deliveries")["stage"].tolist() == ["contract", "recruit"]
    assert run.risks["contract_failure"] == 0.5 and mcs_sim.check(run)


def test_its_next_move_answers_to_the_offer_and_not_to_the_contract():
    def recruit(slot, pairs):
        yield Offer(pairs("Ca"))
        yield Transfer(pairs("Aa"))

    run = mcs_sim.run(refusing("check-in", 0), policy=policy(recruit, "Aa"))
    assert paid(run) == {"Aa": 10 + (60 - 5)}
    assert run.risks["contract_failure"] == 1 and mcs_sim.check(run)


@pytest.mark.parametrize(("price", "due"), [(None, 33), (44, 44)])
def test_a_declined_pair_can_be_offered_again_at_its_price_or_a_new_one(price, due):
    def recruit(slot, pairs):
        yield Offer(pairs("Aa"), payment=price)

    run = mcs_sim.run(refusing("check-in", 0), policy=policy(recruit, "Aa", payment=33))
    assert paid(run) == {"Aa": due} and mcs_sim.check(run)


def test_one_who_kept_its_contract_cannot_be_hired():
    def recruit(slot, pairs):
        yield Offer(pairs("Ca"))

    with pytest.raises(PolicyError, match="double booking"):
        mcs_sim.run(three_tasks(), policy=policy(recruit, "Aa"))


def test_offers_share_a_transfers_wave_and_the_policy_sees_time_pass():
    def recruit(slot, pairs):
        assert slot.seconds_left == pytest.approx(810, abs=0.1)
        assert slot.market.conditions.person_s == pytest.approx(300.015)
        yield Poll(pairs("Aidle"))
        assert slot.answered.tolist() == [True, True, False, True]
        done = yield Transfer(pairs("Ca"), offers=pairs("Bidle"))
        assert done.tolist() == pairs("Ca Bidle")
        assert slot.seconds_left == pytest.approx(510, abs=0.1)

    run = mcs_sim.run(three_tasks(**{"messaging.reply_s": 300}), policy=policy(recruit, "Aa Bb"))
    assert paid(run) == {"Bb": 40, "Bidle": 20, "Ca": 60}
    assert (run.summary["ni"], run.summary["rounds"]) == (5, 3)
    sent = run.table("messages", direction="down").tail(2)
    assert sent["kind"].tolist() == ["offer", "transfer"] and sent["time"].nunique() == 1
    assert mcs_sim.check(run)


def test_a_move_is_recalled_before_a_hire_is_undone():
    def recruit(slot, pairs):
        yield Transfer(pairs("Bc Cb"), offers=pairs("Bidle"))

    run = mcs_sim.run(refusing("transfer", 1), policy=policy(recruit, "Bb Cc"))
    assert paid(run) == {"Bb": 40, "Bidle": 20, "Cc": 45} and mcs_sim.check(run)


@pytest.mark.parametrize(("moves", "offers"), [("Ca", "Aidle"), ("Ba", "Bidle")])
def test_such_offers_must_fit_whether_or_not_the_moves_succeed(moves, offers):
    def recruit(slot, pairs):
        yield Transfer(pairs(moves), offers=pairs(offers))

    with pytest.raises(PolicyError, match="overspending"):
        mcs_sim.run(three_tasks(), policy=policy(recruit, "Aa"))


def test_reach_follows_replies_as_tasks_come_and_go(small):
    agreed = []

    class Looking:
        def plan(self, market):
            return []

        def recruit(self, slot):
            yield Poll(slot.candidates)
            market, pairs = slot.market, slot.candidates
            task, worker = market.pairs.task[pairs], market.pairs.worker[pairs]
            east = market.tasks.x[task] - market.workers.x[worker]
            near = np.hypot(east, market.tasks.y[task] - market.workers.y[worker]) <= 1
            assert (market.pairs.in_reach[pairs] == near).all()
            agreed.extend(near)

    moving = {"mobility": "waypoint", "reach_km": 1, "arrivals.rate": 1}
    mcs_sim.run(small.with_values({"market": moving}), policy=Looking)
    assert 0.5 < np.mean(agreed) < 1
