"""Rules on bids and on a policy's own prices. Each must match its message and what came of it."""

import numpy as np
import pandas as pd

from mcs_sim.record.checker.tables import (
    PAIR,
    SLOT,
    Problems,
    Tables,
    absent_from,
    beyond,
    differs,
    found,
)

_KEYS = [*SLOT, *PAIR]


def wrong_prices(tables: Tables) -> Problems:
    prices, events = tables["prices"].rename(columns={"price": "value"}), tables["events"]
    sound = prices["value"].between(0, np.inf, "left")
    sound &= prices["kind"].isin(["bid", "offer", "contract"])
    yield found(prices[~sound], "A price is not one", [*_KEYS, "kind", "value"])
    yield from _wrong_bids(tables, prices.query("kind == 'bid'"))
    yield from _wrong_offers(tables, prices.query("kind == 'offer'"))
    keys = ["epoch", *PAIR]
    strays = beyond(prices.query("kind == 'contract'"), tables["contracts"], keys)
    yield found(strays, "A price has no contract", keys)
    for kind, deals, on in (
        ("contract", tables.contracts, keys),
        ("pay", tables.deliveries, _KEYS),
    ):
        rows = events[events["kind"] == kind].merge(deals[[*on, "payment"]])
        wrong = differs(rows["value"], rows["payment"])
        yield found(rows[wrong], f"An event '{kind}' is not at the agreed price", _KEYS)


def _wrong_bids(tables: Tables, bids: pd.DataFrame) -> Problems:
    replies = tables.replies("bid")
    if bids.empty and replies.empty:
        return
    yield found(beyond(replies, bids, _KEYS), "A reply has no bid", _KEYS)
    shared = tables.setting(bids, "polling") == "per-worker"
    unsent = beyond(bids[~shared], replies, _KEYS)
    unsent = pd.concat([unsent, absent_from(bids[shared], replies, [*SLOT, "worker"])])
    yield found(unsent, "A bid has no message", _KEYS)
    # A user's model cannot be run from a record.
    rows = tables.with_slot_amounts(bids[~tables.setting(bids, "bids_by_model")])
    wrong = differs(rows["value"], rows["cost"]) & rows["cost"].notna()
    yield found(rows[wrong], "A bid is not its worker's cost", _KEYS)


def _wrong_offers(tables: Tables, prices: pd.DataFrame) -> Problems:
    """An answer is at a price that was named when its offer was sent, or else at the listed one."""
    sent, events = tables.messages("offer", "down"), tables["events"]
    # A pair's offers follow one another, each with its retries and then at most one answer.
    sent = sent.assign(first=sent["time"].where(sent["attempt"] == 0))
    sent["time"] = sent.groupby(_KEYS)["first"].ffill()
    answered = sent.loc[
        sent["exchange"].isin(tables.replies("offer")["exchange"]), [*_KEYS, "time"]
    ]
    at_check_in = absent_from(tables.replies("check-in"), tables.held, _KEYS)
    refusals = beyond(tables.refusals.query("not of_move"), at_check_in, _KEYS)
    outcomes = pd.concat([refusals, events.query("kind == 'recruit'")])
    answers, outcomes = (
        rows.assign(nth=rows.groupby(_KEYS).cumcount().to_numpy())
        for rows in (answered, outcomes[[*_KEYS, "value"]])
    )
    answers, offer = answers.merge(outcomes), [*_KEYS, "time"]
    rows = beyond(answers, prices, [*offer, "value"])
    rows = rows.merge(tables["pairs"][["epoch", *PAIR, "payment"]])
    wrong = differs(rows["value"], rows["payment"])
    yield found(rows[wrong], "An offer was answered at another price", _KEYS)
    silent = beyond(sent.query("attempt == 0"), answered, offer)
    strays = beyond(beyond(prices, answers, [*offer, "value"]), silent, offer)
    yield found(strays, "A price has no offer", _KEYS)
