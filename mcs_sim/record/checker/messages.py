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
    outside_span,
)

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
    check_ins = tables.contracts_in_force
    for what, decided, sent, on in (
        ("contract", tables["contracts"], tables.messages("contract", "down"), ["epoch", *PAIR]),
        ("check-in", check_ins, tables.messages("check-in", "down"), keys),
    ):
        yield found(absent_from(decided, sent, on), f"A {what} has no message", on)
        yield found(absent_from(sent, decided, on), f"A message has no {what}", on)
    said = tables["pairs"].query("reported").merge(tables["tasks"][["task", "opens"]])
    said["slot"] = (said["opens"] - tables.number(said)).clip(lower=0)
    unsent = absent_from(
        said, tables.messages("report", "up").query("delivered"), [*SLOT, "worker"]
    )
    yield found(unsent, "A report has no message", keys)


def impossible_replies(tables: Tables) -> Problems:
    messages = tables["messages"]
    online = messages[messages["stage"] == "online"]
    replies = tables.exchanges.merge(tables.waves[["wave", "latest_end"]])
    ghosts = replies["delivered"] & (~replies["present"] | (replies["left_at"] < replies["time"]))
    yield found(replies[ghosts], "An absent worker replied", ["exchange", "worker"])
    lost = online.loc[(online["direction"] == "down") & ~online["delivered"], "exchange"]
    answered = replies[replies["delivered"] & replies["exchange"].isin(lost)]
    yield found(answered, "A lost request was answered", ["exchange"])
    retried = online["attempt"] > tables.setting(online, "retries")
    yield found(online[retried], "Too many retries", ["exchange"])
    gone = replies["left_at"] <= replies["latest_end"] + 1e-6
    silent = replies["present"] & ~gone & ~replies["delivered"]
    silent &= tables.setting(replies, "loss") == 0
    yield found(replies[silent], "A present worker did not reply", ["exchange", "worker"])


def wrong_costs(tables: Tables) -> Problems:
    messages = tables["messages"]
    for direction, side in (("down", "task"), ("up", "worker")):
        rows = messages[messages["direction"] == direction]
        slow = outside_span(tables, rows, rows["latency_ms"], f"{direction}link_ms")
        yield found(rows[slow], "A latency is out of range", ["exchange", "latency_ms"])
        rows = rows.merge(tables[f"{side}s"][[side, "power_w"]])
        wrong = differs(rows["energy_mj"], rows["power_w"] * rows["latency_ms"])
        # After a change of power, the record has only its range.
        power = rows["energy_mj"] / rows["latency_ms"]
        strange = outside_span(tables, rows, power, f"{side}_power_w") & (rows["energy_mj"] != 0)
        wrong = np.where(tables.setting(rows, f"{side}_power_w_set"), strange, wrong)
        yield found(rows[wrong], "Energy is not power × latency", ["exchange", "energy_mj"])
