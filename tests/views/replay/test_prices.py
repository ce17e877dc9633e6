"""The replay and `hotspots` where the policy names the prices. Here every listed payment is 0."""

import re

import mcs_sim
from tests.views.replay.samples import PRICED, in_slot, outcomes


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
