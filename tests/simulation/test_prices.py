import shutil

import numpy as np
import pandas as pd
import pytest

import mcs_sim
from mcs_sim import Bid, Offer, Plan, Transfer
from mcs_sim.errors import InputError, PolicyError

SLOT_PAIR = ["epoch", "slot", "task", "worker"]
PRICES = "bids and prices are those that were sent"


def one_each(slot_or_market, pairs, rng):
    """At most one pair for a worker, and one for a task."""
    table, pairs = slot_or_market.pairs, rng.permutation(pairs)
    for side in (table.worker, table.task):
        pairs = pairs[np.sort(np.unique(side[pairs], return_index=True)[1])]
    return pairs


class Haggler:
    """Uses every kind of request, at prices on both sides of the costs."""

    def plan(self, market):
        pairs = one_each(market, market.willing, market.rng)
        return Plan(pairs, payment=market.rng.uniform(0.7, 3, len(pairs)) * 4)

    def recruit(self, slot):
        rng, table = slot.market.rng, slot.market.pairs
        pairs, _ = yield Bid(slot.bidders)
        pairs = one_each(slot.market, pairs, rng)
        for price in (1, 3.5, None, 60):
            asked = pairs if price else pairs[np.isin(pairs, slot.candidates)][:1]
            asked = asked[(price or slot.payment(asked)) <= slot.budget_left[table.task[asked]]]
            accepted = yield Offer(asked, payment=price)
            slot, pairs = slot.after(accepted, price), np.setdiff1d(pairs, accepted)
        for _ in range(2):
            back = slot.moved_from[np.isin(slot.moved_from, slot.movable)]
            moves = one_each(slot.market, back if len(back) else slot.movable, rng)[::2]
            moves = moves[slot.payment(moves) <= slot.budget_left[table.task[moves]]]
            slot = slot.after((yield Transfer(moves)))


def fickle(offers):
    return 0.3 if offers.kind == "transfer" else np.clip(offers.payment / 8, 0, 1)


ROUGH = {"dropout": {"mid_slot": 0.3, "refusal": 0.7}, "messaging.loss": 0.2}
MOVING = {"market": {"mobility": "waypoint", "reach_km": 1.5, "cost_per_km": [0, 12]}}
MARKETS = {
    "plain": {},
    "rough": ROUGH | {"market.hidden": ["cost"], "messaging.reply_s": [1, 20]},
    "no latency": {"messaging": {"uplink_ms": 0, "downlink_ms": 0, "loss": 0.3}},
    "tasks close": {"market.arrivals": {"rate": 2, "lifetime_slots": [1, 3], "once": True}},
    "moving": MOVING | ROUGH | {"messaging.polling": "per-worker", "market.arrivals.rate": 1},
    "blurred": MOVING | {"privacy.place_epsilon": 3, "market.hidden": ["cost", "quality"]},
    "models": {"dropout.accept_model": fickle, "market.bid_model": lambda pairs: 2 * pairs.cost},
}


@pytest.mark.parametrize("market", MARKETS)
def test_check_passes_on_every_kind_of_deal(small, market):
    run = mcs_sim.run(small.with_values(MARKETS[market]), policy=Haggler)
    report = mcs_sim.check(run)
    assert report.ok, report.rules.query("not passed").to_numpy()
    assert set(run.table("prices")["kind"]) == {"bid", "offer", "contract"}
    assert set(run.table("deliveries")["stage"]) == {"contract", "recruit", "transfer"}


@pytest.fixture(scope="module")
def haggled(small, tmp_path_factory):
    scenario = small.with_values({"dropout.mid_slot": 0.2, "time.epochs": 1})
    return mcs_sim.run(scenario, policy=Haggler, out=tmp_path_factory.mktemp("prices") / "run")


def test_a_worker_takes_the_first_price_that_covers_its_cost_and_is_paid_it(haggled):
    offers = haggled.table("prices", kind="offer")
    paid = haggled.table("deliveries", stage="recruit").merge(offers, on=SLOT_PAIR)
    assert set(paid.query("price < cost")["price"]) == {1, 3.5}
    enough = paid.query("price >= cost")
    assert set(enough["price"]) == {3.5, 60}
    assert enough["payment"].tolist() == enough["price"].tolist()
    signed = haggled.table("prices", kind="contract").drop(columns="slot")
    paid = haggled.table("deliveries", stage="contract").merge(signed)
    assert len(paid) and paid["payment"].tolist() == paid["price"].tolist()
    margins = haggled.table("deliveries").eval("payment - cost")
    assert margins.min() >= 0
    assert haggled.table("slots")["wu"].sum() == pytest.approx(margins.sum())


def test_a_move_keeps_the_utility_of_the_agreed_price(haggled):
    hired = haggled.table("events", kind="recruit").query("value == 60")
    hired = hired.merge(haggled.table("pairs")).eval("utility = value - cost")
    moved = haggled.table("deliveries", stage="transfer").merge(
        hired[["epoch", "slot", "worker", "utility"]]
    )
    assert len(moved)
    assert (moved["payment"] - moved["cost"]).tolist() == pytest.approx(moved["utility"].tolist())


def first(query, **values):
    def change(rows):
        for name, value in values.items():
            rows.loc[rows.query(query).index[0], name] = value
        return rows

    return change


def repriced(kind, by):
    return lambda rows: rows.assign(price=rows["price"] + by * (rows["kind"] == kind))


@pytest.mark.parametrize(
    ("table", "change", "rule"),
    [
        ("prices", first("kind == 'bid'", price=0.5), PRICES),
        ("prices", first("kind == 'contract'", price=9.0), PRICES),
        ("prices", first("kind == 'offer' and price == 1", price=1.1), PRICES),
        ("prices", first("kind == 'offer' and price == 60", price=59.0), PRICES),
        ("prices", first("kind == 'offer'", price=np.nan), PRICES),
        ("prices", first("kind == 'offer'", time=1.0), PRICES),
        ("prices", lambda rows: rows.drop(rows.query("kind == 'bid'").index[0]), PRICES),
        ("prices", lambda rows: pd.concat([rows, rows.query("kind == 'bid'")[:1]]), PRICES),
        ("prices", lambda rows: rows.query("kind != 'offer'"), PRICES),
        ("prices", repriced("contract", 200), "budgets hold"),
        ("events", first("kind == 'pay'", value=7.0), PRICES),
        (
            "deliveries",
            first("stage == 'recruit'", payment=7.0),
            "terms follow from pairs and places",
        ),
    ],
)
def test_check_catches_an_edited_price(haggled, tmp_path, table, change, rule):
    folder = shutil.copytree(haggled.path, tmp_path / "run")
    change(pd.read_parquet(folder / f"{table}.parquet")).to_parquet(folder / f"{table}.parquet")
    assert rule in mcs_sim.check(folder).rules.query("not passed")["rule"].tolist()


class Scripted:
    def __init__(self, recruit=None, plan=None):
        self.recruit = recruit or (lambda slot: (yield Offer([])))
        self.plan = plan or (lambda market: [])


@pytest.fixture(scope="module")
def calm(small):
    return small.with_values(
        {"time": {"epochs": 1, "slots_per_epoch": 1}, "market.arrival_prob": 1, "dropout.rate": 0}
    )


def test_a_refusal_that_a_better_price_overcame_is_no_setback(calm):
    reasons = []

    def recruit(slot):
        reasons.append(slot.reason)
        for price in (0, 50) if slot.reason == "check-in" else ():
            yield Offer(slot.bidders[:1], payment=price)

    run = mcs_sim.run(calm, policy=Scripted(recruit))
    assert reasons == ["check-in"]
    assert run.table("deliveries")["payment"].tolist() == [50]


@pytest.mark.parametrize("polling", ["per-pair", "per-worker"])
def test_a_bid_costs_what_a_poll_does_and_can_be_lost(calm, polling):
    scenario, answers = calm.with_values({"messaging.polling": polling}), []

    def asking(request):
        return Scripted(lambda slot: answers.append((yield request(slot.bidders))))

    poll, bid = (mcs_sim.run(scenario, policy=asking(kind)) for kind in (mcs_sim.Poll, Bid))
    for name in ("ni", "il_ms", "iec_mj", "staffing_s"):
        assert bid.summary[name] == poll.summary[name] > 0
    pairs, bids = answers[-1]
    assert bids.tolist() == bid.table("pairs")["cost"][pairs].tolist()
    mcs_sim.run(scenario.with_values({"messaging.loss": 0.5}), policy=asking(Bid))
    assert 0 < len(answers[-1][0]) < len(pairs)


def test_an_own_price_hires_a_pair_whose_listed_payment_is_too_low(calm):
    scenario = calm.with_values({"market.payment": 0})
    hire = Scripted(lambda slot: (yield Offer(slot.bidders[:1], payment=30)))
    run = mcs_sim.run(scenario, policy=hire)
    assert run.summary["paid"] == 30
    assert mcs_sim.check(run).ok


@pytest.mark.parametrize("price", [-1, np.nan, np.inf, [1, 2, 3], [[1, 2]], "9", True, [1, None]])
def test_a_bad_price_or_bid_names_its_source_and_the_slot(calm, price):
    def two(market):
        return one_each(market, market.willing, market.rng)[:2]

    for policy in (
        Scripted(lambda slot: (yield Offer(two(slot.market), payment=price))),
        Scripted(plan=lambda market: Plan(two(market), payment=price)),
    ):
        with pytest.raises(PolicyError, match=r"'Scripted' .* slot 0: bad price"):
            mcs_sim.run(calm, policy=policy)

    def haggle(pairs):
        return price

    if price is not True:  # a model's truth values are numbers
        with pytest.raises(InputError, match=r"In slot 0, market\.bid_model 'haggle' gave"):
            mcs_sim.run(calm.with_values({"market.bid_model": haggle}), policy="auction")


def test_own_prices_must_fit_the_budget(calm):
    for policy in (
        Scripted(lambda slot: (yield Offer(slot.bidders[:1], payment=181))),
        Scripted(plan=lambda market: Plan(market.willing[:1], payment=181)),
    ):
        with pytest.raises(PolicyError, match="would pay 181 from"):
            mcs_sim.run(calm, policy=policy)


def test_a_priced_plan_is_under_its_bound_and_notes_a_price_below_cost(calm):
    def at(price):
        return Scripted(plan=lambda m: Plan(one_each(m, m.willing, m.rng), payment=price))

    scenario = calm.with_values({"market.payment": 0})
    fair, mean = (mcs_sim.plan(scenario, policy=at(price), bound=True) for price in (30, 0.1))
    assert 0 < fair.expected_welfare <= fair.upper_bound
    assert ["may be declined" in " ".join(plan.notes) for plan in (fair, mean)] == [False, True]
