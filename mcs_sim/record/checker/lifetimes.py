"""Rules on when tasks are open and workers are on shift, and on where workers are."""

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
    rows["quality_due"] *= tables.share_delivered(rows)
    for name in () if tables.workers_move else ("quality", "cost"):
        wrong = differs(rows[name], rows[f"{name}_due"])
        yield found(rows[wrong], f"A delivery has the wrong {name}", keys)
    rows = deliveries.merge(tables.deliveries, on=keys, suffixes=("", "_due"))
    wrong = differs(rows["payment"], rows["payment_due"])  # a transfer's has its own rule
    yield found(rows[wrong], "A delivery has the wrong payment", keys)
    declined = tables.declined.merge(tables["pairs"], on=["epoch", *PAIR], suffixes=("", "_due"))
    # A move is judged by its pair's payment, and a hire by the price that it was offered.
    offered = tables.refusals.query("not of_move").groupby(keys)["value"].min().rename("price")
    declined = declined.join(offered, on=keys)
    served, wrong_cost = deliveries, differs(declined["cost"], declined["cost_due"])
    able = declined["cost"] <= declined["price"].fillna(declined["payment"])
    if tables.has_places:
        expected = tables.slots.merge(tables["workers"][["worker"]], how="cross")
        lost = absent_from(expected, tables["places"], [*SLOT, "worker"])
        yield found(lost, "A place is lost", SLOT)
        served, declined = tables.at_their_places(served), tables.at_their_places(declined)
        served["quality_due"] *= tables.share_delivered(served)
        yield found(served[~served["in_reach"]], "A worker delivered from out of reach", keys)
        able &= declined["in_reach"]
    yield found(declined[able], "A worker declined who was near enough", keys)
    if not tables.workers_move:
        yield found(declined[wrong_cost], "A refusal has the wrong cost", keys)
    if tables.has_places and tables.scenario.market.pair_model is None:
        for what, rows, name in (
            ("delivery", served, "quality"),
            ("delivery", served, "cost"),
            ("refusal", declined, "cost"),
        ):
            wrong = differs(rows[name], rows[f"{name}_due"])
            yield found(rows[wrong], f"A {what} has another place's {name}", keys)
