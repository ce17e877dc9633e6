"""Rules on what the platform believed: it follows from the prior and from messages alone."""

import numpy as np
import pandas as pd

from mcs_sim.record.checker.tables import PAIR, SLOT, Problems, Tables, absent_from, differs, found
from mcs_sim.record.places import believed_traits

_AXES = ("x", "y", "end_x", "end_y", "trip_km")


def unexplained_beliefs(tables: Tables) -> Problems:
    if tables.has_places:
        yield from _wrong_places(tables)
    yield from _wrong_amounts(tables)
    deliveries, keys = tables["deliveries"], [*SLOT, *PAIR]
    wrong = differs(deliveries["observed"], deliveries["quality"])
    if tables.scenario.market.observation_noise:
        wrong = ~(deliveries["observed"] >= 0)
    yield found(deliveries[wrong], "A delivery was wrongly observed", keys)


def _wrong_places(tables: Tables) -> Problems:
    rows, keys = tables["places"].sort_values(SLOT, kind="stable"), [*SLOT, "worker"]
    if tables.scenario.privacy.place_epsilon is None:
        wrong = np.any([differs(rows[f"told_{axis}"], rows[axis]) for axis in _AXES], axis=0)
        yield found(rows[wrong], "A place was blurred", keys)
    else:
        versions = rows.groupby(["worker", "x", "y"])[["told_x", "told_y"]].transform("nunique")
        yield found(rows[versions.max(axis=1) > 1], "One place was told in two ways", keys)
    # The platform has a worker where its last reply put it, or else where it began.
    replies = tables["messages"].query("direction == 'up' and delivered")
    online, offline = (
        ~rows.index.isin(absent_from(rows, replies[replies["stage"] == stage], keys).index)
        for stage in ("online", "offline")
    )
    is_first = tables.number(rows) == 0
    wrong = np.zeros(len(rows), dtype=bool)
    for axis in ("x", "y"):
        told = rows[f"told_{axis}"]
        began = (rows[f"known_{axis}"] if tables.has_history else told).where(is_first)
        reported = told.groupby(rows["worker"]).shift(tables.report_lag).where(offline)
        latest = told.where(online, reported).fillna(began).groupby(rows["worker"]).ffill()
        wrong |= differs(
            rows[f"known_{axis}"], latest.groupby(rows["worker"]).shift().fillna(began)
        )
    yield found(rows[wrong], "The platform knew a place that no message gave", keys)


def _wrong_amounts(tables: Tables) -> Problems:
    market, rows = tables.scenario.market, tables["pairs"]
    is_ours = "variance_per_km" in tables.run.manifest["source"] and market.pair_model is None
    is_misplaced = bool(tables.report_lag or tables.scenario.privacy.place_epsilon)
    due = {name: rows[name] for name in ("quality", "cost") if not is_misplaced}
    if is_ours and is_misplaced:
        opens = rows["task"].map(tables["tasks"].set_index("task")["opens"])
        number = (opens.clip(lower=tables.number(rows)) - tables.report_lag).clip(
            lower=-int(tables.has_history)
        )
        epoch, slot = divmod(number, tables.scenario.time.slots_per_epoch)
        told = tables.at_told_places(rows[PAIR].assign(epoch=epoch, slot=slot))
        due = {name: told[f"{name}_due"] for name in ("quality", "cost")}
    elif market.hidden:
        hidden = _at_mean_traits(tables) if is_ours else _task_means(tables)
        due |= {name: hidden[name] for name in market.hidden}
    for name, amounts in due.items():
        wrong = differs(rows[f"believed_{name}"], amounts) & ~np.isnan(np.asarray(amounts))
        yield found(rows[wrong], f"A believed {name} is not what was told", ["epoch", *PAIR])


def _at_mean_traits(tables: Tables) -> dict[str, "pd.Series[float]"]:
    """From the truth, as distances are the same. A cost a km of 0 hides its distance."""
    rows = tables["pairs"].merge(tables["workers"], how="left", on="worker")
    variance = rows["task"].map(tables["tasks"].set_index("task")["reference_variance"])
    mean = believed_traits(tables.scenario.market)
    more_variance = variance / mean.get("capability", np.nan) - variance / rows["capability"]
    km = (rows["cost"] - rows["privacy_cost"]) / rows["cost_per_km"].replace(0, np.nan)
    return {
        "quality": 1 / (1 / rows["quality"] + more_variance),
        "cost": km * mean.get("cost_per_km", np.nan) + rows["privacy_cost"],
    }


def _task_means(tables: Tables) -> dict[str, "pd.Series[float]"]:
    """Once workers have moved or been blurred, the record shows only that all have one mean."""
    rows, source = tables["pairs"], "believed_" * tables.has_places
    privacy = rows["worker"].map(tables["workers"].set_index("worker")["privacy_cost"])
    return {
        name: (rows[source + name] - known).groupby(rows["task"]).transform("mean") + known
        for name, known in (("quality", 0 * privacy), ("cost", privacy))
    }
