"""Rules on the figures: each is computed again from deliveries and messages."""

import pandas as pd

from mcs_sim.record.checker.tables import (
    SLOT,
    Problems,
    Tables,
    absent_from,
    differs,
    found,
)
from mcs_sim.record.schema import OUT_OF_POOL, RISKS, SUMMARY


def _recompute(tables: Tables) -> pd.DataFrame:
    index = pd.MultiIndex.from_frame(tables.slots)

    def total(rows: pd.DataFrame, column: str) -> "pd.Series[float]":
        return rows.groupby(SLOT)[column].sum().reindex(index, fill_value=0)

    def mean(rows: pd.DataFrame, column: str) -> "pd.Series[float]":
        groups = rows.astype({column: float}).groupby(SLOT)[column]
        return groups.mean().where(groups.count() == groups.size()).reindex(index)

    deliveries, value = tables.deliveries, tables.scenario.market.quality_value
    whole = tables.open
    signed = tables.held[[*SLOT, "worker"]]
    contracted = tables.with_quality(whole, deliveries.merge(signed), "contracted")
    recruited = tables.with_quality(
        whole, absent_from(deliveries, signed, [*SLOT, "worker"]), "recruited"
    )
    paid, cost = total(deliveries, "payment"), total(deliveries, "cost")
    online = tables["messages"].query("stage == 'online'")
    ni = online.groupby(SLOT)["exchange"].nunique().reindex(index, fill_value=0)
    pool = tables["presence"][~tables["presence"]["cause"].isin(OUT_OF_POOL)]
    plans = whole[[*SLOT, "task"]].merge(tables["plans"], how="left")
    plans["planned"] = plans["size"] > 0
    promised, contracts = plans.query("planned"), tables.contracts_in_force
    tu, wu = value * total(whole, "quality") - paid, paid - cost
    return pd.DataFrame(
        {
            "sw": tu + wu,
            "sw_paper": value * (total(contracted, "quality") + total(recruited, "quality")) - cost,
            "tu": tu,
            "wu": wu,
            "insw": (tu + wu) / (1 + ni / whole.groupby(SLOT).size().reindex(index, fill_value=1)),
            "completion": mean(whole, "met"),
            "ni": ni,
            "il_ms": total(online, "latency_ms"),
            "iec_mj": total(online, "energy_mj"),
            "paid": paid,
            "absent": 1 - mean(pool, "present"),
            "rounds": tables.waves.groupby(SLOT).size().reindex(index, fill_value=0),
            "planned": mean(plans, "planned"),
            "promised_risk": mean(tables["promises"], "risk"),
            "contract_failure": 1 - mean(as_signed(tables).merge(promised[[*SLOT, "task"]]), "met"),
            "mismatch_risk": mean(contracts, "mismatch_risk"),
            "mismatch_posterior": mean(contracts, "mismatch_posterior"),
            "unwilling": 1 - mean(deliveries, "intent"),
        }
    )


def as_signed(tables: Tables) -> pd.DataFrame:
    """The open tasks, had each contracted worker who delivered done so for its contract's task."""
    deliveries = tables.deliveries
    moved = deliveries.query("stage == 'transfer'")[[*SLOT, "worker"]]
    away = tables.with_slot_amounts(tables.held.merge(moved))
    away["quality"] *= tables.share_delivered(away)
    signed = pd.concat([deliveries.query("stage == 'contract'"), away])
    return tables.with_quality(tables.open, signed, "as_signed")


def wrong_slots(tables: Tables) -> Problems:
    stated = tables.slots.merge(tables["slots"], how="left")
    if len(tables["slots"]) != len(tables.slots):
        yield f"The slots table has {len(tables['slots'])} rows, not {len(tables.slots)}."
    for name, computed in _recompute(tables).items():
        rows = stated.assign(recomputed=computed.to_numpy())
        wrong = rows[differs(rows[name], rows["recomputed"])]
        if name == "contract_failure" and tables.has_unrecorded_amounts:
            wrong = absent_from(wrong, tables.moves, SLOT)
        yield found(wrong, f"{name} differs", [*SLOT, str(name), "recomputed"])
    yield _wrong_staffing(tables, stated)


def _wrong_staffing(tables: Tables, stated: pd.DataFrame) -> str:
    """Staffing ends with the last wave that was sent before any departure was noticed."""
    notices = tables["events"].query("kind == 'notice'").groupby(SLOT)["time"].min()
    waves = tables.waves.join(notices.rename("notice"), on=SLOT)
    first_turn = waves[~(waves["sent"] >= waves["notice"])].groupby(SLOT)
    spans = first_turn[["earliest_end", "latest_end"]].max().sub(first_turn["sent"].min(), axis=0)
    rows = stated.join(spans, on=SLOT).fillna({"earliest_end": 0, "latest_end": 0})
    right = rows["staffing_s"].between(rows["earliest_end"] - 1e-6, rows["latest_end"] + 1e-6)
    return found(rows[~right], "staffing_s differs", [*SLOT, "staffing_s"])


def wrong_summary(tables: Tables) -> Problems:
    stated = {**tables.run.summary, **tables.run.risks}
    means = {name: tables["slots"][name].mean() for name in (*SUMMARY, *RISKS)}
    once = tables.open[tables.open["once"] & ~(tables.open["closes"] >= len(tables.slots))]
    done = once[once["met"]]
    means["on_time"] = once.groupby("task")["met"].any().mean()
    means["wait_slots"] = (tables.number(done) - done["opens"]).mean()
    for name, mean in means.items():
        value = stated.get(name)
        if not isinstance(value, int | float | None) or differs(value, mean):
            yield f"{name} is {value}, but the slots give {mean}."
