import math

import numpy as np
import pytest

import mcs_sim
from mcs_sim import Bid, Offer
from mcs_sim.model.quality import added_quality, task_quality
from mcs_sim.studies import lying, verifying
from mcs_sim.studies.lying import BUDGET, GAIN, UNDERPAID

HIDDEN = {"market.hidden": ["cost"]}
ONE_SLOT = {"time": {"epochs": 1, "slots_per_epoch": 1}}


def utilities(scenario, policy, bid_model=None):
    run = mcs_sim.run(scenario.with_values({"market.bid_model": bid_model}), policy=policy)
    margins = run.table("deliveries").eval("margin = payment - cost")
    return margins.groupby("worker")["margin"].sum()


def gains_from_lying(scenario, policy):
    """By whole runs. Each worker tries one factor for all its bids, and one for each bid."""
    honest, gains = utilities(scenario, policy), []
    for worker in range(scenario.market.workers):
        for factor in (0.3, 0.9, 1.2, 2.5, "one draw", "another"):

            def lie(pairs, worker=worker, factor=factor):
                by = np.exp(4 * pairs.draw(factor) - 2) if isinstance(factor, str) else factor
                return pairs.cost * np.where(pairs.worker == worker, by, 1)

            got = utilities(scenario, policy, lie)
            gains.append(got.get(f"w{worker}", 0) - honest.get(f"w{worker}", 0))
    return np.array(gains)


SMALL = {
    "market": {"tasks": 2, "workers": 6, "cost_per_km": [0.5, 8], "hidden": ["cost"]},
    "time": {"epochs": 1, "slots_per_epoch": 3},
    "intent.prior": 0.8,
}
ROUGH = {"dropout": {"mid_slot": 0.3, "refusal": 1}, "messaging.loss": 0.2}


@pytest.mark.parametrize(
    "values",
    [
        {"market.budget": [20, 35]},
        {"market.budget": [50, 70], "market.mobility": "waypoint", **ROUGH},
        {"market.team_model": "best"},
    ],
    ids=["tight", "rough", "best member"],
)
def test_no_lie_gains_under_the_auction_and_some_lose(values):
    gains = gains_from_lying(mcs_sim.load_scenario("paper", SMALL).with_values(values), "auction")
    assert gains.max() < 1e-9
    assert gains.min() < -0.1


def test_the_same_lies_gain_under_first_price():
    scenario = mcs_sim.load_scenario("paper", SMALL).with_values({"market.workers": 2})
    assert gains_from_lying(scenario, "first-price").max() > 1


def test_a_winner_is_paid_the_highest_bid_with_which_it_wins():
    values = ONE_SLOT | {"market.workers": 9, "market.budget": [50, 65], "market.arrival_prob": 1}
    scenario = mcs_sim.load_scenario("paper", SMALL).with_values(values)
    paid = mcs_sim.run(scenario, policy="auction").table("deliveries")
    assert 2 < len(paid) < 9
    for name, price in zip(paid["worker"], paid["payment"], strict=True):
        for bid in (price - 1e-6, price + 1e-6):

            def asks(pairs, worker=int(name[1:]), bid=bid):
                return np.where(pairs.worker == worker, bid, pairs.cost)

            assert (name in utilities(scenario, "auction", asks)) == (bid < price)


def test_with_one_place_to_fill_the_auction_pays_the_second_price(tables):
    scenario = tables(
        ONE_SLOT | HIDDEN | {"privacy.mode": "none", "intent.prior": 1},
        tasks="task,budget,demand,redundancy\nt,100,5,0.9\n",
        workers="worker,arrival_prob\na,1\nb,1\nc,1\n",
        pairs="task,worker,quality,payment,cost\nt,a,10,1,30\nt,b,10,1,12\nt,c,10,1,20\n",
    )
    for policy, price in (("auction", 20), ("first-price", 12)):
        run = mcs_sim.run(scenario, policy=policy)
        assert run.table("deliveries")[["worker", "payment"]].to_numpy().tolist() == [["b", price]]
        assert run.metric("overpayment") == pytest.approx(price / 12 - 1)


@pytest.mark.parametrize("rule", ["paper", "best", lambda team: math.sqrt(team.quality.sum())])
def test_added_quality_is_what_a_task_loses_without_a_member(small, rule):
    class Peek(mcs_sim.IParts):
        def plan(self, market):
            serving = market.rng.permutation(len(market.pairs))[:20]
            lost = [
                (task_quality(market, serving) - task_quality(market, serving[serving != p])).sum()
                for p in serving
            ]
            assert added_quality(market, serving).tolist() == pytest.approx(lost)
            return []

    mcs_sim.plan(small.with_values({"market.team_model": rule}), policy=Peek)


def test_the_auction_keeps_the_welfare_of_a_greedy_that_knows_the_costs():
    known = mcs_sim.load_scenario("paper", {"time": {"epochs": 1, "slots_per_epoch": 3}})
    auction = mcs_sim.run(known.with_values(HIDDEN), policy="auction")
    assert auction.summary["sw"] >= 0.95 * mcs_sim.run(known, policy="greedy").summary["sw"]


@pytest.mark.parametrize("policy", ["auction", "first-price", "posted-price"])
def test_check_passes_with_dropout_lost_messages_and_movement(small, policy):
    values = HIDDEN | ROUGH | {"market.mobility": "waypoint", "market.budget": [10, 30]}
    run = mcs_sim.run(small.with_values(values), policy=policy)
    assert mcs_sim.check(run).ok
    assert run.summary["paid"] > 0
    assert ("bid" in set(run.table("messages")["kind"])) == (policy != "posted-price")


@pytest.mark.parametrize("first", [2, 100])
def test_the_posted_price_finds_the_costs_from_either_side(small, first):
    values = {"policies.posted-price.price": first, "time": {"epochs": 1, "slots_per_epoch": 30}}
    run = mcs_sim.run(small.with_values(HIDDEN | values), policy="posted-price")
    prices, cost = run.table("prices")["price"], run.table("pairs")["cost"]
    assert prices.iloc[0] == first
    assert cost.median() < prices.iloc[-1] < 2 * cost.max()


def test_the_bound_holds_for_a_policy_with_its_own_prices(small):
    scenario = small.with_values(ONE_SLOT | {"market.budget": 60})
    both, listed = (
        mcs_sim.compare(scenario, policies, seeds=2, bound=True, jobs=1)
        for policies in (["greedy", "first-price"], ["greedy"])
    )
    assert both.runs["sw"].max() > listed.runs["sw_bound"].max()
    assert 0.9 < both.runs["share_of_bound"].max() <= 1
    assert len(both.notes) == len(listed.notes) + 1


def test_overpayment_is_a_metric_of_studies(small):
    runs = mcs_sim.compare(
        small.with_values(ONE_SLOT), "auction,first-price", metrics="overpayment", seeds=1, jobs=1
    ).runs
    assert runs["overpayment"].tolist() == pytest.approx(runs.eval("wu / (paid - wu)").tolist())


def test_a_users_class_called_auction_keeps_its_table(small):
    class Auction(mcs_sim.IParts):
        pass

    scenario = small.with_values(ONE_SLOT | {"policies.Auction.online": False})
    own, ours = (mcs_sim.run(scenario, policy=policy) for policy in (Auction, "auction"))
    assert set(own.table("deliveries")["stage"]) == {"contract"}
    assert set(ours.table("deliveries")["stage"]) == {"recruit"}
    with pytest.raises(mcs_sim.InputError, match="Unknown policy 'Auction'"):
        mcs_sim.run(own.scenario)


def test_a_failed_market_is_not_blamed_on_payments_that_nobody_used(small):
    scenario = small.with_values(ONE_SLOT | {"market.payment": 0, "market.demand": 1000})
    listed, own = (mcs_sim.run(scenario, policy=name).notes[0] for name in ("greedy", "auction"))
    assert "Raise the payments" in listed and "Raise the payments" not in own


@pytest.fixture
def quick(monkeypatch):
    """The search alone, in a few of its markets."""
    monkeypatch.setattr(verifying, "_CASES", {})
    monkeypatch.setattr(lying, "_SIZES", ((1, 1), (1, 2), (2, 2)))


def failures(policy):
    rules = mcs_sim.verify_policy(policy, bids=True).rules
    return rules.query("not passed").set_index("rule")["detail"].to_dict()


def test_verify_finds_no_lie_under_the_auction_and_claims_no_proof(quick, cli):
    rules = cli("verify", "auction", "--bids", "--json").json["rules"]
    assert len(rules) == 3 and all("That is no proof" in rule["detail"] for rule in rules)
    assert "asked for no bids" in cli("verify", "posted-price", "--bids").out


def test_verify_finds_a_lie_under_first_price_with_a_script_that_repeats_it(quick, cli, capsys):
    outcome = cli("verify", "first-price", "--bids")
    assert outcome.code == 1
    script, names = outcome.out[: outcome.out.index("\n\n", outcome.out.index("print("))], {}
    exec(script, names)
    assert names["values"]["market.workers"] == 1
    gain = names["run"].summary["wu"]
    assert gain > 0 and f"makes {gain:.6g}, not 0," in outcome.out


class SecondPriceInTurn:
    """Truthful for one task. With two, a worker may do better to lose the first."""

    def plan(self, market):
        return []

    def price(self, bids, money):
        return min([*np.sort(bids)[1:2], money])

    def recruit(self, slot):
        pairs, bids = yield Bid(slot.bidders if slot.reason == "check-in" else [])
        for task, money in enumerate(slot.budget_left):
            own = np.isin(pairs, slot.bidders) & (slot.market.pairs.task[pairs] == task)
            if own.any() and bids[own].min() <= money:
                price = self.price(bids[own], money)
                hired = yield Offer([pairs[own][bids[own].argmin()]], payment=price)
                slot = slot.after(hired, price)


def test_verify_finds_a_lie_that_takes_two_tasks(quick):
    [(rule, detail)] = failures(SecondPriceInTurn).items()
    assert rule == GAIN and "'market.tasks': 2" in detail


def test_verify_finds_an_underpaid_bidder_and_a_passed_budget(quick):
    class Stingy(SecondPriceInTurn):
        def price(self, bids, money):
            return 0.9 * bids.min()

    class Lavish(SecondPriceInTurn):
        def price(self, bids, money):
            return 100

    assert "offered less" in failures(Stingy)[UNDERPAID]
    assert "would pay 100 from a budget" in failures(Lavish)[BUDGET]
