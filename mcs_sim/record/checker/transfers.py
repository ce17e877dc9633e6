"""Rules on workers who were moved from one task to another."""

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
_WORKER = [*SLOT, "worker"]


def unagreed_moves(tables: Tables) -> Problems:
    """Each accepted transfer takes effect or is recalled, and nothing else moves a worker."""
    events = tables["events"]
    accepted = beyond(tables.replies("transfer"), tables.refusals.query("of_move"), _KEYS)
    recalls = events[events["kind"] == "recall"]
    outcomes = pd.concat([tables.moves[_KEYS], recalls[_KEYS]])
    yield found(_unmatched(accepted, outcomes), "A move and its transfer do not match", _KEYS)
    sent = tables.messages("recall", "down").query("attempt == 0")
    yield found(_unmatched(sent, recalls), "A recall and its message do not match", _KEYS)
    unhired = absent_from(tables.messages("transfer", "down"), tables.hires, _WORKER)
    yield found(unhired, "A worker who was not serving was asked to move", _KEYS)
    left = tables.moves.assign(task=tables.moves["from_task"])
    logged = events[events["kind"] == "transfer-out"]
    yield found(_unmatched(left, logged), "A worker left a task that it was not serving", _KEYS)
    yield found(left[left["task"] == tables.moves["task"]], "A worker moved to its own task", _KEYS)


def _unmatched(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The slots and pairs that do not occur equally often in both."""
    rows, others = rows[_KEYS], others[_KEYS]
    return pd.concat([beyond(rows, others, _KEYS), beyond(others, rows, _KEYS)])


def wrong_transfer_pay(tables: Tables) -> Problems:
    if tables.moves.empty:
        return
    hired = tables.with_slot_amounts(tables.hires)
    utility = hired[_WORKER].assign(utility=hired["payment"] - hired["believed_cost"])
    moves = tables.with_slot_amounts(tables.moves).merge(utility)
    # A pair model's costs on the move are not in the record, so only the floor is known.
    due = np.maximum(
        moves["payment"], (moves["believed_cost"] + moves["utility"]).fillna(moves["value"])
    )
    yield found(moves[differs(moves["value"], due)], "A move has the wrong payment", _KEYS)
    last = tables.moves.drop_duplicates(_WORKER, keep="last")
    paid = tables["deliveries"].merge(last[[*_KEYS, "value"]])
    wrong = differs(paid["payment"], paid["value"])
    yield found(paid[wrong], "A moved worker was not paid as agreed", _KEYS)
    yield from _wrong_books(tables)


def _wrong_books(tables: Tables) -> Problems:
    """What each task has promised, after every wave and not only at the slot's end."""
    events, keys = tables["events"], [*SLOT, "task"]
    hired = tables.with_slot_amounts(tables.hires)
    sign = events["kind"].map({"recruit": 1, "transfer": 1, "transfer-out": -1, "notice": -1})
    later = events.assign(payment=sign * events["value"])[sign.notna()]
    steps = pd.concat([hired.query("stage == 'contract'").assign(time=-np.inf), later])
    rows = steps.groupby([*keys, "time"])[["payment"]].sum()
    rows = rows.groupby(keys).cumsum().reset_index().merge(tables.terms)
    over = rows[~(rows["payment"] <= rows["budget"] * (1 + 1e-9) + 1e-9)]
    yield found(over, "A wave overspends a budget", [*keys, "time", "payment", "budget"])

    # Those sums rest on the events, so a wrong event could hide an overspending.
    recruits, logged = hired.query("stage == 'recruit'"), later.query("kind == 'recruit'")
    yield found(_unmatched(recruits, logged), "A hire and its offer do not match", _KEYS)
    logged = logged.merge(recruits[[*_KEYS, "payment"]], on=_KEYS, suffixes=("", "_due"))
    wrong = differs(logged["payment"], logged["payment_due"])
    yield found(logged[wrong], "A hire has the wrong payment", _KEYS)
    steps["promised"] = steps.groupby(_KEYS)["payment"].shift().to_numpy()
    freed = steps[steps["kind"].isin(["transfer-out", "notice"])]
    wrong = differs(freed["value"], freed["promised"])
    yield found(freed[wrong], "A task got back what it had not promised", _KEYS)
    left = tables["presence"].dropna(subset="left_at")
    stayed = absent_from(freed[freed["kind"] == "notice"], left, _WORKER)
    yield found(stayed, "A worker who stayed was taken for gone", _KEYS)
