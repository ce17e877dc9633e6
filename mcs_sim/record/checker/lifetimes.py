"""Rules on when tasks are open and workers are on shift, and on where workers are."""

import numpy as np

from mcs_sim.record.checker.tables import (
    PAIR,
    SLOT,
    TERMS,
    Problems,
    Tables,
    absent_from,
    differs,
    found,
    outside_span,
)


def closed_tasks(tables: Tables) -> Problems:
    keys, is_open = [*SLOT, "task"], tables.open
    late = absent_from(tables["deliveries"], is_open, keys)
    yield found(late, "A delivery is to a task that was not open", keys)
    asked = tables["messages"].dropna(subset="task").drop_duplicates(keys)
    yield found(
        absent_from(asked, is_open, keys), "A message is for a task that was not open", keys
    )
    planned, due = tables["plans"], is_open[is_open["slot"] == 0]
    for rows, other in ((planned, due), (due, planned)):
        strays = absent_from(rows, other, ["epoch", "task"])
        yield found(strays, "The plan is not of the open tasks", ["epoch", "task"])
    yield found(is_open[is_open["budget"].isna()], "An open task has no terms", keys)
    for name in ("budget", "demand"):
        rows = tables.terms
        wrong = tables.setting(rows, f"{name}_set") & outside_span(tables, rows, rows[name], name)
        wrong |= differs(rows[name], rows[f"{name}_stated"])
        yield found(rows[wrong], f"A {name} is not the scenario's", ["epoch", "task"])


def off_shift(tables: Tables) -> Problems:
    shifts, presence = tables["workers"][["worker", "starts", "ends"]], tables["presence"]
    for what, rows in (
        ("delivered", tables["deliveries"]),
        ("came", presence[presence["present"]]),
    ):
        rows = rows.merge(shifts)
        number = tables.number(rows)
        off = (number < rows["starts"]) | (number > rows["ends"])
        yield found(rows[off], f"A worker {what} off shift", [*SLOT, "worker"])


def wrong_terms(tables: Tables) -> Problems:
    keys, deliveries = [*SLOT, *PAIR], tables["deliveries"]
    rows = deliveries.merge(tables["pairs"], on=["epoch", *PAIR], suffixes=("", "_due"))
    for name in ["payment"] if tables.workers_move else TERMS:
        wrong = differs(rows[name], rows[f"{name}_due"])
        wrong &= (rows["stage"] != "transfer") | (name != "payment")  # which has its own rule
        yield found(rows[wrong], f"A delivery has the wrong {name}", keys)
    if not tables.workers_move:
        return
    expected = tables.slots.merge(tables["workers"][["worker"]], how="cross")
    yield found(absent_from(expected, tables["places"], [*SLOT, "worker"]), "A place is lost", SLOT)
    yield _unexplained_knowledge(tables)
    served = tables.at_their_places(deliveries)
    yield found(served[~served["in_reach"]], "A worker delivered from out of reach", keys)
    declined = tables["events"].query("kind == 'too-far'").rename(columns={"value": "cost"})
    declined = tables.at_their_places(declined.merge(tables["pairs"][["epoch", *PAIR, "payment"]]))
    able = declined["in_reach"] & (declined["cost"] <= declined["payment"])
    yield found(declined[able], "A worker declined who was near enough", keys)
    if not tables.has_unrecorded_terms:
        for what, rows, name in (
            ("delivery", served, "quality"),
            ("delivery", served, "cost"),
            ("refusal", declined, "cost"),
        ):
            wrong = differs(rows[name], rows[f"{name}_due"])
            yield found(rows[wrong], f"A {what} has another place's {name}", keys)


def _unexplained_knowledge(tables: Tables) -> str:
    """The platform has a worker where it was at its last reply, or else at the run's start."""
    messages, keys = tables["messages"], [*SLOT, "worker"]
    replies = messages[(messages["direction"] == "up") & messages["delivered"]]
    rows = tables["places"].sort_values(SLOT, kind="stable")
    heard = ~rows.index.isin(absent_from(rows, replies, keys).index) | (tables.number(rows) == 0)
    wrong = np.zeros(len(rows), dtype=bool)
    for axis in ("x", "y"):
        latest = rows[axis].where(heard).groupby(rows["worker"]).ffill()
        known = latest.groupby(rows["worker"]).shift().fillna(rows[axis])
        wrong |= differs(rows[f"known_{axis}"], known)
    return found(rows[wrong], "The platform knew a place that no message gave", keys)
