"""The rule that the events, from which a replay is drawn, tell the same story as the tables."""

from mcs_sim.record.checker.tables import PAIR, SLOT, Problems, Tables, absent_from, differs, found


def missing_events(tables: Tables) -> Problems:
    events, presence = tables["events"], tables["presence"]
    tasks, number = tables.open, tables.number(tables.open)
    closing = (number == tasks["closes"]) | (tasks["once"] & tasks["met"])
    changed = [stage.slot for stage in tables.schedule.stages if stage.changed]
    for kind, facts, keys in (
        ("change", tables.slots[tables.number(tables.slots).isin(changed)], SLOT),
        ("open", tasks[(number == tasks["opens"]) & (number > 0)], [*SLOT, "task"]),
        ("close", tasks[closing], [*SLOT, "task"]),
        ("slot", tables.slots, SLOT),
        ("arrive", presence[presence["present"]], [*SLOT, "worker"]),
        ("leave", presence[presence["left_at"].notna()], [*SLOT, "worker"]),
        ("contract", tables["contracts"], ["epoch", *PAIR]),
        ("pay", tables["deliveries"], [*SLOT, *PAIR]),
    ):
        logged = events[events["kind"] == kind]
        yield found(absent_from(facts, logged, keys), f"An event '{kind}' is missing", keys)
        yield found(absent_from(logged, facts, keys), f"An event '{kind}' is extra", keys)
    keys = [*SLOT, *PAIR]
    paid = events.query("kind == 'pay'").merge(tables["deliveries"], on=keys)
    yield found(paid[paid.duplicated(keys)], "An event 'pay' is logged twice", keys)
    wrong = paid[differs(paid["value"], paid["payment"])]
    yield found(wrong, "An event 'pay' has the wrong value", [*keys, "value", "payment"])
    recruits = tables["deliveries"].query("stage == 'recruit'")
    unlogged = absent_from(recruits, events.query("kind == 'recruit'"), keys)
    yield found(unlogged, "An event 'recruit' is missing", keys)
    yield found(events[events["time"].diff() < -1e-6], "Events are out of order", ["time", "kind"])
