"""What a run folder of an earlier format lacks, worked out from the tables that it has."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from mcs_sim.model.teams import discounted
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.schema import OUT_OF_POOL, TABLES
from mcs_sim.scenario.settings import Scenario

Read: TypeAlias = Callable[[str], pd.DataFrame]

_SLOT = ["epoch", "slot"]


def tasks(stored: pd.DataFrame, *_: object) -> pd.DataFrame:
    return stored.assign(opens=0, closes=None, once=False, reference_variance=None)


def workers(stored: pd.DataFrame, *_: object) -> pd.DataFrame:
    return stored.assign(starts=0, ends=None, capability=None, cost_per_km=None, privacy_cost=None)


def terms(_: pd.DataFrame, read: Read, scenario: Scenario) -> pd.DataFrame:
    return pd.DataFrame({"epoch": range(scenario.time.epochs)}).merge(read("tasks"), how="cross")


def contracts(stored: pd.DataFrame, read: Read, _: Scenario) -> pd.DataFrame:
    assumed = read("workers").drop_duplicates("worker").set_index("worker")["assumed_prob"]
    return stored.assign(believed_prob=stored["worker"].map(assumed))


def events(stored: pd.DataFrame, *_: object) -> pd.DataFrame:
    return stored.assign(detail=None)


def deliveries(stored: pd.DataFrame, read: Read, _: Scenario) -> pd.DataFrame:
    """Nobody moved, so a delivery had its pair's terms."""
    keys = ["epoch", "task", "worker"]
    pairs = read("pairs")[[*keys, "quality", "payment", "cost"]].drop_duplicates(keys)
    return stored.merge(pairs, how="left", on=keys)


def slots(stored: pd.DataFrame, read: Read, scenario: Scenario) -> pd.DataFrame:
    index = pd.MultiIndex.from_frame(stored[_SLOT])
    presence = read("presence")
    pool = presence[~presence["cause"].isin(OUT_OF_POOL)]
    waves = _online_waves(read("messages"), presence, scenario)
    notices = read("events").query("kind == 'notice'").groupby(_SLOT)["time"].min()
    waves = waves.join(notices.rename("notice"), on=_SLOT)
    staffing = waves[~(waves["sent"] >= waves["notice"])].groupby(_SLOT)["seconds"].sum()
    added = {
        "paid": read("deliveries").groupby(_SLOT)["payment"].sum().reindex(index, fill_value=0.0),
        "absent": 1 - pool.groupby(_SLOT)["present"].mean().reindex(index),
        "rounds": waves.groupby(_SLOT).size().reindex(index, fill_value=0),
        "staffing_s": staffing.reindex(index, fill_value=0.0),
    }
    return stored.assign(**{name: column.to_numpy() for name, column in added.items()})


def _online_waves(
    messages: pd.DataFrame, presence: pd.DataFrame, scenario: Scenario
) -> pd.DataFrame:
    """The log holds a wave's requests, and then its replies. People answered at once."""
    online = messages[messages["stage"] == "online"]
    is_down = online["direction"] == "down"
    wave = (is_down & ~is_down.shift(fill_value=False)).cumsum()
    exchanges = online[is_down].assign(wave=wave).merge(online[~is_down], on="exchange")
    exchanges = exchanges.rename(columns={f"{name}_x": name for name in (*_SLOT, "worker")})
    exchanges = exchanges.merge(presence, on=[*_SLOT, "worker"])
    seconds = (exchanges["latency_ms_x"] + exchanges["latency_ms_y"]) / 1000
    if scenario.messaging.loss:
        longest = exchanges["time_x"] + scenario.messaging.timeout_s
        left_meanwhile = exchanges["left_at"].between(exchanges["time_x"], longest)
        seconds[~exchanges["delivered_y"] & ~left_meanwhile] = scenario.messaging.timeout_s
    by_wave = exchanges.assign(seconds=seconds).groupby([*_SLOT, "wave"], as_index=False)
    return by_wave.agg(sent=("time_x", "min"), seconds=("seconds", "max"))


# Up to format 2 the platform knew the truth of whatever it was told.


def believed_pairs(stored: pd.DataFrame, *_: object) -> pd.DataFrame:
    return stored.assign(believed_quality=stored["quality"], believed_cost=stored["cost"])


def believed_contracts(stored: pd.DataFrame, read: Read, _: Scenario) -> pd.DataFrame:
    keys = ["epoch", "task", "worker"]
    pairs = read("pairs")[[*keys, "believed_quality"]].drop_duplicates(keys)
    return stored.merge(pairs, how="left", on=keys)


def observed_deliveries(stored: pd.DataFrame, _: Read, scenario: Scenario) -> pd.DataFrame:
    """A worker who moves may have been hired on an earlier place's quality, which is not kept."""
    believed = stored["quality"] if scenario.market.mobility == "none" else None
    return stored.assign(believed_quality=believed, observed=stored["quality"])


def told_places(stored: pd.DataFrame, *_: object) -> pd.DataFrame:
    axes = ("x", "y", "end_x", "end_y", "trip_km")
    return stored.assign(**{f"told_{axis}": stored[axis] for axis in axes})


def promises(_: pd.DataFrame, read: Read, scenario: Scenario) -> pd.DataFrame:
    """If workers move, what a transferred one would have given its own task is not kept."""
    slots, keys = scenario.time.slots_per_epoch, [*_SLOT, "task"]
    rows = read("plans").query("size > 0").merge(pd.DataFrame({"slot": range(slots)}), how="cross")
    closed = read("events").query("kind == 'close'").set_index("task")
    last = rows["task"].map(closed["epoch"] * slots + closed["slot"])
    rows = rows[~(rows["epoch"] * slots + rows["slot"] > last)].merge(read("terms"))
    signed = read("contracts")[["epoch", "task", "worker", "believed_quality"]]
    came = read("deliveries").drop(columns=["task", "believed_quality"]).merge(signed)
    usual = came["believed_quality"] if scenario.market.mobility == "none" else np.nan
    came["quality"] = came["quality"].where(came["stage"] == "contract", usual)
    teams = came.groupby(keys)["quality"].agg(total="sum", members="size", known="count")
    rows = rows.join(teams, on=keys).merge(read("tasks")[["task", "redundancy"]])
    quality = discounted(rows["total"].fillna(0), rows["members"].fillna(0), rows["redundancy"])
    is_short = pd.Series(quality < sufficient(rows["demand"].to_numpy()), rows.index, "boolean")
    rows["fell_short"] = is_short.mask(rows["known"] < rows["members"])
    return rows.rename(columns={"quality_risk": "risk"}).sort_values(_SLOT, kind="stable")


def _empty(name: str) -> "Completion":
    return lambda *_: pd.DataFrame(columns=TABLES[name].names)


_NEW_IN_3 = ("teams", "prices", "promises", "forecasts", "calendar")
Completion: TypeAlias = Callable[[pd.DataFrame, Read, Scenario], pd.DataFrame]
_TO_THE_NEXT_FORMAT: dict[int, dict[str, Completion]] = {
    1: {
        **{
            own.__name__: own
            for own in (tasks, workers, terms, contracts, events, deliveries, slots)
        },
        "places": _empty("places"),
    },
    2: {
        "pairs": believed_pairs,
        "contracts": believed_contracts,
        "deliveries": observed_deliveries,
        "places": told_places,
        **{name: _empty(name) for name in _NEW_IN_3},
        "promises": promises,
    },
}
FIRST_FORMAT = dict.fromkeys(TABLES, 1) | {"terms": 2, "places": 2} | dict.fromkeys(_NEW_IN_3, 3)
"""For each table, the first that had it."""


def completions(name: str, stored_format: int) -> list[Completion]:
    """The steps from a table as it was stored to today's."""
    steps = (own for earlier, own in _TO_THE_NEXT_FORMAT.items() if earlier >= stored_format)
    return [own[name] for own in steps if name in own]
