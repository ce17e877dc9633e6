"""What a run folder of format 1 lacks, worked out from the tables that it has."""

from collections.abc import Callable
from typing import TypeAlias

import pandas as pd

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


def places(*_: object) -> pd.DataFrame:
    return pd.DataFrame(columns=TABLES["places"].names)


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


COMPLETIONS: dict[str, Callable[[pd.DataFrame, Read, Scenario], pd.DataFrame]] = {
    complete.__name__: complete
    for complete in (tasks, workers, terms, places, contracts, events, deliveries, slots)
}
NEW_TABLES = ("terms", "places")
