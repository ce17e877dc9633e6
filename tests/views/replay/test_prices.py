"""The replay and `hotspots` where the policy names the prices. Here every listed payment is 0."""

import re

import mcs_sim
from tests.simulation.test_transfers import scripted, three_tasks
from tests.views.replay.samples import PRICED, in_slot, outcomes
from tests.views.replay.test_transfers import reason


def test_a_hire_is_told_with_its_price_and_its_bid(sample):
    run = sample("auction")
    hires = mcs_sim.replay(run).events().query("kind == 'recruit'")
    keys = ["epoch", "slot", "task", "worker"]
    bids, offers = (run.table("prices", kind=kind) for kind in ("bid", "offer"))
    rows = hires.merge(bids, on=keys).merge(offers, on=keys, suffixes=("_bid", ""))
    assert len(rows) == len(hires) > 0
    for row in rows.itertuples():
        assert row.text.endswith(f"for {row.price:.2f}. It bid {row.price_bid:.2f}.")


def test_a_budget_is_held_against_bids_and_not_listed_payments(sample):
    run, told = sample("auction"), 0
    for row in mcs_sim.replay(run).events().query("kind == 'unmet'").itertuples():
        assert "covers its cost" not in row.text and "candidate asks" not in row.text
        if match := re.search(r"had (\S+) left, and the lowest bid left is (\d+\.\d\d)", row.text):
            bids = in_slot(run, "prices", row.epoch, row.slot).query("kind == 'bid'")
            events = in_slot(run, "events", row.epoch, row.slot).query("task == @row.task")
            hired = events.query("kind == 'recruit'")["worker"]
            rest = bids[(bids["task"] == row.task) & ~bids["worker"].isin(hired)]
            assert match[2] == f"{rest['price'].min():.2f}"
            task = outcomes(run, row.epoch, row.slot).loc[row.task]
            assert float(match[1]) <= task.budget - task.spent + 0.005
            told += 1
    assert told


def test_hotspots_counts_the_agreed_pay_and_blames_the_budget(small):
    scenario = small.with_values({**PRICED, "market.seed": 1, "time.epochs": 1})
    found = mcs_sim.hotspots(scenario, policy="posted-price", seeds=1, jobs=1)
    causes = found.causes.set_index("cause")["failed"]
    assert "no willing worker" not in causes and causes["too little budget left to hire"]
    assert found.workers["earnings"].sum() > 0


def only_offers(offers):
    return offers.kind == "offer"


def lapsing(*requests):
    """Everyone refuses its check-in. a's contract with A is at 60, where 50 is listed."""

    class Priced(scripted(*requests)):
        def plan(self, market):
            return mcs_sim.Plan(super().plan(market), payment=[60, 40, 45])

    return mcs_sim.run(three_tasks(dropout={"accept_model": only_offers}), policy=Priced)


def test_an_offer_at_a_contracts_price_leaves_the_other_pairs_at_their_listed_ones():
    run = lapsing((mcs_sim.Poll, "Cb"), (mcs_sim.Offer, "Aa"))
    assert run.table("prices", kind="offer")["price"].tolist() == [60]
    assert reason(run, "C").cause == "the policy passed over a team that would do"


def test_a_lapsed_contracts_pair_is_held_against_the_budget_at_its_own_price():
    run = lapsing((mcs_sim.Offer, "Aidle"), (mcs_sim.Poll, "Aa"))
    said = "Its budget had 49.00 left, and the cheapest candidate asks 60.00."
    assert reason(run, "A").text == said
