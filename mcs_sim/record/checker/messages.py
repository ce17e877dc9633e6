"""Rules on the message log."""

import numpy as np
import pandas as pd

from mcs_sim.record.checker.tables import (
    PAIR,
    SLOT,
    Problems,
    Tables,
    absent_from,
    differs,
    found,
)
from mcs_sim.scenario.values import ends

_OFFLINE_KINDS = ["report", "contract"]


def broken_exchanges(tables: Tables) -> Problems:
    messages = tables["messages"]
    numbers = pd.DataFrame({"exchange": np.arange(tables.run.manifest["exchanges"])})
    keys = ["exchange", *SLOT, "kind", *PAIR]
    down, up = (messages[messages["direction"] == way] for way in ("down", "up"))
    for name, rows in (("request", down), ("reply", up)):
        missing = absent_from(numbers, rows, ["exchange"])
        yield found(missing, f"A message is missing, the {name} of an exchange", ["exchange"])
        yield found(rows[rows["exchange"].duplicated()], f"A {name} is logged twice", ["exchange"])
    yield found(absent_from(messages, numbers, ["exchange"]), "A message is extra", ["exchange"])
    yield found(absent_from(up, down, keys), "A reply matches no request", ["exchange"])
    misfiled = messages["kind"].isin(_OFFLINE_KINDS) != (messages["stage"] == "offline")
    yield found(messages[misfiled], "A message is in the wrong stage", ["exchange"])


def unsent_decisions(tables: Tables) -> Problems:
    keys = [*SLOT, *PAIR]
    check_ins = tables["contracts"].merge(tables.slots, on="epoch")
    for what, decided, sent, on in (
        ("contract", tables["contracts"], tables.messages("contract", "down"), ["epoch", *PAIR]),
        ("check-in", check_ins, tables.messages("check-in", "down"), keys),
    ):
        yield found(absent_from(decided, sent, on), f"A {what} has no message", on)
        yield found(absent_from(sent, decided, on), f"A message has no {what}", on)


def impossible_replies(tables: Tables) -> Problems:
    settings, messages = tables.scenario.messaging, tables["messages"]
    online = messages[messages["stage"] == "online"]
    replies = tables.exchanges.merge(tables.waves[["wave", "latest_end"]])
    ghosts = replies["delivered"] & (~replies["present"] | (replies["left_at"] < replies["time"]))
    yield found(replies[ghosts], "An absent worker replied", ["exchange", "worker"])
    lost = online.loc[(online["direction"] == "down") & ~online["delivered"], "exchange"]
    answered = replies[replies["delivered"] & replies["exchange"].isin(lost)]
    yield found(answered, "A lost request was answered", ["exchange"])
    yield found(online[online["attempt"] > settings.retries], "Too many retries", ["exchange"])
    if not settings.loss:
        gone = replies["left_at"] <= replies["latest_end"] + 1e-6
        silent = replies[replies["present"] & ~gone & ~replies["delivered"]]
        yield found(silent, "A present worker did not reply", ["exchange", "worker"])


def wrong_costs(tables: Tables) -> Problems:
    messages, settings = tables["messages"], tables.scenario.messaging
    for direction, side, span in (
        ("down", "task", settings.downlink_ms),
        ("up", "worker", settings.uplink_ms),
    ):
        rows = messages[messages["direction"] == direction]
        low, high = ends(span)
        slow = ~rows["latency_ms"].between(low - 1e-9, high + 1e-9)
        yield found(rows[slow], "A latency is out of range", ["exchange", "latency_ms"])
        rows = rows.merge(tables[f"{side}s"][[side, "power_w"]])
        wrong = differs(rows["energy_mj"], rows["power_w"] * rows["latency_ms"])
        yield found(rows[wrong], "Energy is not power × latency", ["exchange", "energy_mj"])
