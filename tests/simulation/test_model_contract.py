"""What holds for every kind of model that a user can give, and the workers who decide by one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim import InputError, PolicyError
from mcs_sim.model.draws import Draws
from mcs_sim.scenario.references import MODEL_KEYS
from tests.simulation.test_beliefs import checked

MODELS = """
import numpy as np

def dropout_model(crowd):
    return crowd.arrival_prob * (0.5 + crowd.draw("mood") / 2)

def dropout_accept_model(offers):
    return np.clip((offers.payment - offers.cost) / 50, 0, 1)

def dropout_quit_model(crowd):
    return 0.2 * (crowd.earnings == 0)

def market_bid_model(pairs):
    return pairs.cost * (1 + pairs.draw("greed"))

def market_pair_model(pairs):
    return {"quality": pairs.quality / (1 + pairs.to_start_km / 9)}

def forecast_model(past):
    return past.arrival_prob / 2

def market_team_model(team):
    return np.sqrt((team.quality**2).sum())
"""


class Bidder(mcs_sim.built_in_policy("greedy").__class__):
    """Greedy among those who bid little, so that every kind of model has its turn."""

    def plan(self, market):
        own = market.eligible
        return own[market.workers.arrival_prob[market.pairs.worker[own]] > 0.6][:1]

    def recruit(self, slot):
        pairs, bids = yield mcs_sim.Bid(slot.candidates)
        yield from super().recruit(replace(slot, candidates=pairs[bids < 6]))


def answering(key, answer):
    def faulty(facts):
        return {"quality": answer()} if key == "market.pair_model" else answer()

    return faulty


@pytest.mark.parametrize("key", MODEL_KEYS)
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: np.ones((2, 999)), "gave (the shape|several numbers)"),
        (lambda: np.nan, "gave a .* of NaN"),
        (lambda: -1, "gave a .* of -1"),
        (lambda: None, "gave None"),
        (lambda: "1", "gave '1'"),
        (lambda: 1 / 0, r"failed with ZeroDivisionError.*test_model_contract.py, line \d+"),
    ],
)
def test_a_bad_answer_names_the_model_and_the_slot(small, key, answer, message):
    with pytest.raises(InputError, match=f"In slot 0, {key} 'faulty' {message}"):
        mcs_sim.run(small.with_values({key: answering(key, answer)}), policy=Bidder)


@pytest.mark.parametrize("key", MODEL_KEYS)
def test_a_model_from_a_file_is_recorded_checked_forked_and_has_an_effect(small, cli, key):
    Path("mine.py").write_text(MODELS)
    scenario = small.with_values({key: f"mine.py:{key.replace('.', '_')}"})
    sim = mcs_sim.Simulation(scenario, policy=Bidder)
    sim.step(3)
    run, twin = (each.finish() for each in (sim.fork(), sim))
    assert key in run.manifest["made_from"] and mcs_sim.check(run).ok
    assert (
        run.summary["sw"] == twin.summary["sw"] != mcs_sim.run(small, policy=Bidder).summary["sw"]
    )


def test_the_contract_suite_takes_a_scenarios_models(cli):
    Path("mine.py").write_text(MODELS + "\ndef rash(offers):\n    return offers.payment[0] / 0\n")
    own = [f"--set={key}=mine.py:{key.replace('.', '_')}" for key in MODEL_KEYS]
    assert cli("verify", "greedy", "--models", *own).code == 0
    failed = cli("verify", "greedy", "--models", "--set=dropout.accept_model=mine.py:rash")
    assert failed.code == 1 and "gave a chance of inf" in failed.out
    assert "no model to verify" in cli("verify", "greedy", "--models").err


def test_a_constant_quit_model_is_the_quit_rate_and_can_start_later(small):
    own, ours = (
        checked(small.with_values({"changes": [{"slot": 3, "set": values}]})).table("presence")
        for values in ({"dropout.quit_model": lambda crowd: 0.1}, {"dropout.quit_rate": 0.1})
    )
    assert_frame_equal(own, ours)
    assert own.query("cause == 'quit'")[["epoch", "slot"]].iloc[0].tolist() == [0, 3]


def test_an_accept_model_sees_each_job_as_it_is_and_its_chances_come_true():
    seen = []

    def choosy(offers):
        facts = {n: getattr(offers, n) for n in ("task", "worker", "payment", "cost", "earnings")}
        seen.append(pd.DataFrame(facts).assign(kind=offers.kind, slot=offers.slot))
        return np.where(offers.intent, 0.9, 0.3)

    values = {"dropout.accept_model": choosy, "time.epochs": 1, "market.tasks": 30}
    run = checked(mcs_sim.load_scenario("paper", values), "iparts-flex")
    jobs, keys = pd.concat(seen), ["slot", "task", "worker"]
    jobs = jobs.assign(task="t" + jobs["task"].astype(str), worker="w" + jobs["worker"].astype(str))
    assert set(jobs["kind"]) == {"check-in", "offer", "transfer"}
    jobs = jobs.drop_duplicates(keys).merge(run.table("pairs"), on=keys[1:], suffixes=("", "_due"))
    assert jobs["cost"].equals(jobs["cost_due"])
    assert set(jobs.query("payment != payment_due")["kind"]) == {"transfer"}
    paid = run.table("deliveries").query("slot < 9").groupby("worker")["payment"].sum()
    last = jobs.query("slot == 9")
    assert np.allclose(last["earnings"], last["worker"].map(paid).fillna(0))
    refused = jobs.merge(run.table("events", kind="refuse")[keys].drop_duplicates())
    shares = refused.groupby("intent").size() / jobs.groupby("intent").size()
    assert shares.tolist() == pytest.approx([0.7, 0.1], abs=0.06)


@pytest.mark.parametrize("name", ["presence", "leave", "keep", "arrival", "rain"])
def test_a_users_draw_is_apart_from_ours_whatever_its_name(name):
    values = {"market": {"tasks": 1, "workers": 3000}, "time": {"epochs": 1, "slots_per_epoch": 2}}
    values["dropout"] = {"mid_slot": 0.5, "model": lambda crowd: 0.5 * (crowd.draw(name) > 0.5)}
    rows = mcs_sim.run(mcs_sim.load_scenario("paper", values), policy="greedy").table("presence")
    assert rows["present"].mean() == pytest.approx(0.25, abs=0.02)
    assert rows.query("present")["left_at"].notna().mean() == pytest.approx(0.5, abs=0.05)


def test_no_draw_of_ours_can_be_made_by_a_user_and_other_names_keep_their_numbers(
    small, monkeypatch
):
    key, used = Draws.key, set()
    monkeypatch.setattr(Draws, "key", lambda self, *own: used.add(own) or key(self, *own))
    values = {"market": {"mobility": "waypoint", "observation_noise": 1, "arrivals.rate": 1}}
    values |= {"dropout.accept_model": lambda offers: 0.5, "privacy.place_epsilon": 1}
    mcs_sim.run(small.with_values(values | {"messaging.loss": 0.1}))
    assert len(used) > 40
    assert all(key(Draws(1), *own) != key(Draws(1, of_user=True), *own) for own in used)
    # As version 0.2 drew them. Our own "outage" has two indices, and so never met this one.
    users = Draws(1, of_user=True)
    drawn = [users.uniform(name, 0, 0, 0).item() for name in ("rain", "outage", "accept")]
    assert drawn == [0.210642788254909, 0.7477672457647832, 0.7570155210713791]


@pytest.mark.parametrize("index", [lambda crowd: crowd.x, lambda crowd: np.nan])
def test_an_index_that_is_not_whole_is_refused(small, index):
    model = {"dropout.model": lambda crowd: crowd.uniform("k", index(crowd))}
    with pytest.raises(InputError, match=r"In slot 0, dropout.model .* should be whole numbers"):
        mcs_sim.run(small.with_values(model))


def test_a_series_is_read_by_its_ids_or_refused_if_its_order_is_in_doubt(small):
    def presence(arrange):
        def model(crowd):
            return arrange(pd.Series(1.0 * (crowd.x > 1), index=crowd.id))

        return mcs_sim.run(small.with_values({"dropout.model": model})).table("presence")

    plain = presence(lambda own: own.to_numpy())
    for arrange in (pd.Series.sort_values, lambda own: own.reset_index(drop=True)):
        assert_frame_equal(presence(arrange), plain)
    for arrange in (lambda own: own.reset_index(drop=True)[::-1], lambda own: own.add_prefix("x")):
        with pytest.raises(InputError, match=r"In slot 0, dropout.model .* its order is in doubt"):
            presence(arrange)


def test_a_pair_model_and_a_policys_beliefs_are_aligned_too(small):
    def shuffled(pairs):
        rows = pd.DataFrame({"quality": pairs.quality}, index=[pairs.task, pairs.worker])
        looked_up = pd.Series(np.arange(45.0)).loc[pairs.worker]  # its labels repeat, in our order
        return {"quality": rows.sort_values("quality")["quality"], "cost": looked_up}

    class Sorter(mcs_sim.IParts):
        def plan(self, market):
            own = pd.Series(market.workers.arrival_prob, index=market.workers.id).sort_values()
            return super().plan(market.with_arrival_prob(own))

    own = mcs_sim.run(small.with_values({"market.pair_model": shuffled}), policy=Sorter)
    plain = mcs_sim.run(small.with_values({"market.pair_model": lambda p: {"cost": p.worker}}))
    for name in ("pairs", "contracts"):
        assert_frame_equal(own.table(name), plain.table(name))


@pytest.mark.parametrize(
    "ending",
    [lambda slot: mcs_sim.Offer([]), lambda slot: [mcs_sim.Poll([])], mcs_sim.IParts().recruit],
)
def test_a_request_that_is_returned_is_an_error_and_not_dropped(small, ending):
    class Returner(mcs_sim.IParts):
        def recruit(self, slot):
            yield mcs_sim.Poll(slot.candidates)
            return ending(slot)

    with pytest.raises(PolicyError, match=r"returned a request, which sends nothing. Use `yield"):
        mcs_sim.run(small, policy=Returner)


def test_no_candidates_can_be_shuffled(small):
    class Shuffler(mcs_sim.IParts):
        def recruit(self, slot):
            yield mcs_sim.Poll(slot.market.rng.permutation(slot.candidates))

    assert mcs_sim.run(small.with_values({"market.payment": 0}), policy=Shuffler).summary["ni"] == 0


class Tiring:
    slots = 0

    def __call__(self, crowd):
        self.slots += 1
        return 1 / self.slots


@pytest.mark.parametrize(
    "again",
    [{"policy": "dpcmab"}, {"policies.dpcmab.epsilon": 2}, {"dropout.model": Tiring}],
    ids=lambda values: next(iter(values)),
)
def test_naming_what_is_running_changes_nothing(small, again):
    values = {"policy": "dpcmab", "policies.dpcmab.epsilon": 2, "dropout.model": Tiring}
    sim = mcs_sim.Simulation(small.with_values(values))
    sim.step(4)
    twin, policy = sim.fork(), sim.policy
    sim.set(again)
    assert sim.fork().step(4)["sw"].equals(expected := twin.step(4)["sw"])
    assert sim.step(4)["sw"].equals(expected) and sim.policy is policy


@pytest.mark.parametrize("policy", ["greedy", "gdrl", "greedy-waves", "iparts-flex"])
def test_a_wave_is_sent_if_it_fits_the_slot_even_though_its_retries_may_not(small, policy):
    slow = {"messaging": {"loss": 0.05, "reply_s": [100, 400]}, "dropout.rate": 0}
    run = checked(small.with_values(slow), policy)
    assert run.summary["sw"] > 0.75 * mcs_sim.run(small, policy=policy).summary["sw"]
    assert (run.table("messages")["time"] % 900).max() < 900
    assert run.table("messages", kind=["offer", "transfer"])["attempt"].max() == 1
