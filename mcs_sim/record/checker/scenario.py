"""The rule that the tables hold what the stored scenario and its seed would draw.

It is for the formats whose run.json may have no digest of its own, and so it is written for the
draws of those formats, which can no longer change.
"""

import hashlib
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.record.checker.files import LAST_UNSEALED_FORMAT
from mcs_sim.record.checker.tables import PAIR, SLOT, Problems, Tables, differs, found
from mcs_sim.record.folder import MANIFEST
from mcs_sim.record.places import amounts_at
from mcs_sim.scenario.references import flatten
from mcs_sim.scenario.values import ends


def another_scenario(tables: Tables) -> Problems:
    if tables.run.manifest["format"] <= LAST_UNSEALED_FORMAT:
        # One changed key upsets much that follows from it, and the first is nearest the cause.
        yield next(filter(None, chain(_traits(tables), _square(tables), _luck(tables))), "")


def _uniform(seed: int, purpose: str, *indices: Any) -> Any:
    """SplitMix64 over the indices, from a BLAKE2 hash of the seed and the purpose."""
    start = hashlib.blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest()
    bits = np.frombuffer(start, "<u8")
    for index in indices:
        bits = bits + np.array(index, np.uint64, ndmin=1) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2**53


def _against(table: str, wrong: pd.DataFrame, column: str, keys: str) -> str:
    problem = f"{table}.parquet and {MANIFEST} disagree, as {column} does not follow from {keys}"
    return found(wrong, problem, [name for name in (*SLOT, *PAIR) if name in wrong])


def _positions(tables: Tables, rows: pd.DataFrame, side: str) -> Any:
    """A task or a worker is drawn for by its row in its table."""
    return pd.Index(tables[f"{side}s"][side]).get_indexer(pd.Index(rows[side]))


def _seed_key(tables: Tables) -> str:
    return "seed" if tables.scenario.market.seed is None else "market.seed"


def _drawn(tables: Tables, key: str, purpose: str, *indices: Any) -> Any:
    """A trait of the market, from the span that this key gives."""
    settings = flatten(tables.scenario)
    low, high = (0, settings[key]) if key == "market.side_km" else ends(settings[key])
    return low + (high - low) * _uniform(settings[_seed_key(tables)], purpose, *indices)


def _traits(tables: Tables) -> Problems:
    market = tables.scenario.market
    is_synthetic, is_listed = market.source == "synthetic", market.source == "tables"
    traits = [
        ("workers", "power_w", "messaging.worker_power_w", "worker power"),
        ("tasks", "power_w", "messaging.task_power_w", "task power"),
    ]
    if not is_listed or market.tables.pairs is None:
        traits += [
            ("workers", "capability", "market.capability", "capability"),
            ("workers", "cost_per_km", "market.cost_per_km", "cost per km"),
            ("tasks", "reference_variance", "market.reference_variance", "reference variance"),
        ]
    if is_synthetic or (not is_listed and market.tables.tasks is None):
        traits += [("tasks", n, f"market.{n}", n) for n in ("budget", "demand", "redundancy")]
        traits.append(("tasks", "intent_prior", "intent.prior", "intent prior"))
    if is_synthetic:
        traits.append(("workers", "arrival_prob", "market.arrival_prob", "arrival prob"))
    for table, column, key, purpose in traits:
        rows = tables[table]
        if rows[column].notna().any():  # format 1 lacks some
            wrong = rows[differs(rows[column], _drawn(tables, key, purpose, rows.index))]
            yield _against(table, wrong, column, f"{_seed_key(tables)} and {key}")


def _square(tables: Tables) -> Problems:
    """A synthetic market's size and places, and the pairs' terms that follow."""
    market, drawn = tables.scenario.market, partial(_drawn, tables)
    if market.source != "synthetic":
        return
    for table, count in (("tasks", market.tasks), ("workers", market.workers)):
        rows = tables[table]
        if len(rows) < count or (
            len(rows) > count and not (table == "tasks" and market.arrivals.rate)
        ):
            yield f"{table}.parquet has {len(rows):,} rows, and {MANIFEST} says {count:,}."
    places = {"tasks": "task place"} | ({} if tables.workers_move else {"workers": "trip start"})
    for table, purpose in places.items():
        for axis, column in enumerate("xy"):
            rows = tables[table]
            wrong = differs(rows[column], drawn("market.side_km", purpose, rows.index, axis))
            yield _against(table, rows[wrong], column, "market.side_km")
    variance_per_km = tables.run.manifest["source"]["variance_per_km"]
    if market.variance_per_km not in (None, "auto", variance_per_km):
        yield f"{MANIFEST} has two values of variance_per_km."
    if market.pair_model is not None:
        return

    pairs = tables["pairs"]
    task, worker = (_positions(tables, pairs, side) for side in PAIR)
    wrong = differs(pairs["payment"], drawn("market.payment", "payment", task, worker))
    yield _against("pairs", pairs[wrong], "payment", "market.payment")
    if tables.workers_move:
        return
    task_x, task_y = tables["tasks"][["x", "y"]].to_numpy()[task].T
    x, y, epsilon = tables["workers"][["x", "y", "epsilon"]].to_numpy()[worker].T
    end_x, end_y = (drawn("market.side_km", "trip end", worker, axis) for axis in (0, 1))
    sides = {
        **{"task_x": task_x, "task_y": task_y, "x": x, "y": y, "end_x": end_x, "end_y": end_y},
        "trip_km": np.hypot(end_x - x, end_y - y),
        "reference_variance": drawn("market.reference_variance", "reference variance", task),
        "capability": drawn("market.capability", "capability", worker),
        "cost_per_km": drawn("market.cost_per_km", "cost per km", worker),
        "privacy_cost": np.nan_to_num(drawn("privacy.cost", "privacy cost", worker) / epsilon),
    }
    terms = amounts_at(sides, market, variance_per_km)
    for column, value, keys in (
        ("quality", terms["quality_due"], "κ, market.capability and market.reference_variance"),
        ("cost", terms["cost_due"], "market.cost_per_km, its distance_weights and privacy.cost"),
    ):
        yield _against("pairs", pairs[differs(pairs[column], value)], column, keys)
    yield _against("pairs", pairs[~terms["in_reach"]], "a pair", "market.reach_km")


def _luck(tables: Tables) -> Problems:
    """The run's own seed, which `market.seed` can keep out of the market."""
    scenario, time, workers = tables.scenario, tables.scenario.time, tables["workers"]

    def draw(rows: pd.DataFrame, purpose: str) -> Any:
        worker = _positions(tables, rows, "worker")
        return _uniform(scenario.seed, purpose, rows["epoch"], rows["slot"], worker)

    rows = tables["events"].query("kind == 'arrive'")
    due = tables.number(rows) * time.slot_s + time.check_in_s * draw(rows, "arrival")
    keys = "seed, time.slot_s and time.check_in_share"
    yield _against("events", rows[differs(rows["time"], due)], "an arrival's time", keys)

    presence, stages = tables["presence"], tables.schedule.stages
    begun = np.searchsorted([stage.slot for stage in stages], tables.number(presence), "right")
    for count, (_, settings, _) in enumerate(stages, 1):
        rows = presence[begun == count]
        dropout = settings.dropout
        leaves = rows["present"] & (draw(rows, "leave") < dropout.mid_slot)
        wrong = rows[leaves != rows["left_at"].notna()]
        yield _against("presence", wrong, "left_at", "dropout.mid_slot")
        follows_trace = dropout.replay or settings.market.mobility == "trace"
        if not (dropout.model or dropout.persistence or follows_trace):
            rows = rows[rows["present"] | (rows["cause"] == "chance")]
            chance = workers["arrival_prob"].to_numpy()[_positions(tables, rows, "worker")]
            comes = draw(rows, "presence") < chance * (1 - dropout.rate)
            yield _against("presence", rows[comes != rows["present"]], "present", "dropout.rate")
