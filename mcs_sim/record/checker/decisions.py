"""Rules on contracts and deliveries."""

import numpy as np
import pandas as pd

from mcs_sim.model.risk import LARGEST_EXACT_TEAM
from mcs_sim.record.checker.intents import mismatch_due
from mcs_sim.record.checker.tables import (
    PAIR,
    SLOT,
    Problems,
    Tables,
    absent_from,
    beyond,
    by_rule,
    differs,
    found,
    meets,
)

_LARGEST_ENUMERATED = 20
_REQUESTS = {"contract": "check-in", "recruit": "offer", "transfer": "transfer"}


def unknown_ids(tables: Tables) -> Problems:
    for side in PAIR:
        known = tables[f"{side}s"]
        yield found(known[known[side].duplicated()], f"A {side} is listed twice", [side])
        for name in ("pairs", "terms", "plans", "contracts", "presence", "deliveries", "messages"):
            if side in tables[name]:
                named = tables[name][[side]].dropna().drop_duplicates()
                yield found(
                    absent_from(named, known, [side]), f"{name} names an unknown id", [side]
                )
    keys = ["epoch", *PAIR]
    for name in ("contracts", "deliveries", "prices"):
        strays = absent_from(tables[name], tables["pairs"], keys)
        yield found(strays, f"{name} names a pair that does not exist", keys)
    by_task = dict.fromkeys(("plans", "terms"), keys[:2])
    for name, own_keys in {"pairs": keys, **by_task, "slots": SLOT}.items():
        yield found(tables[name][tables[name].duplicated(own_keys)], f"{name} repeats", own_keys)


def double_bookings(tables: Tables) -> Problems:
    for name, keys in (("contracts", ["epoch", "worker"]), ("deliveries", [*SLOT, "worker"])):
        rows = tables[name]
        yield found(rows[rows.duplicated(keys)], f"A worker is double-booked in {name}", keys)
    recruits = tables["deliveries"].query("stage == 'recruit'")
    recruits = pd.concat([recruits, tables.hires.query("stage == 'recruit'")])
    locked = recruits.merge(tables.held[[*SLOT, "worker"]])
    yield found(locked, "A contracted worker was recruited", [*SLOT, "worker"])


def overspending(tables: Tables) -> Problems:
    for name, rows, keys in (
        ("Contracts", tables.contracts, ["epoch", "task"]),
        ("Payments", tables.deliveries, [*SLOT, "task"]),
    ):
        spent = rows.groupby(keys, as_index=False).agg(
            paid=("payment", "sum"), budget=("budget", "max")
        )
        over = spent[~(spent["paid"] <= spent["budget"] * (1 + 2e-12))]
        yield found(over, f"{name} overspend a budget", [*keys, "paid", "budget"])


def ineligible_pairs(tables: Tables) -> Problems:
    # A worker who was moved on, or left, has no delivery for the task that it was asked to serve.
    recruits = pd.concat([tables.deliveries.query("stage != 'contract'"), tables.asked])
    recruits = recruits.drop_duplicates([*SLOT, *PAIR])
    if not tables["reports"].empty:  # a slot's own report replaces the epoch's
        later = recruits[recruits["slot"] > 0].drop(columns="reported")
        later = later.merge(tables["reports"], how="left", on=[*SLOT, *PAIR])
        recruits = pd.concat([recruits[recruits["slot"] == 0], later])
    served = tables.deliveries
    yield found(served[served["payment"] < served["cost"]], "A delivery is paid below cost", SLOT)
    for name, rows in (("contract", tables.contracts), ("recruit", recruits)):
        keys = ["epoch", *PAIR]
        yield found(rows[rows["reported"].ne(True)], f"A {name} did not report willing", keys)
        yield found(rows[rows["epsilon"].isna()], f"A {name} had opted out", keys)
    signed = tables.contracts
    underpaid = signed[signed["payment"] < signed["believed_cost"]]
    underpaid = absent_from(underpaid, tables["prices"].query("kind == 'contract'"), keys)
    yield found(underpaid, "A contract is paid below cost", keys)


def _enumerate(team: pd.DataFrame, rule: str, quality_value: float) -> tuple[float, float]:
    """Expected welfare and quality risk as the paper defines them: sums over who arrives."""
    chance, total, size, best = np.ones(1), *np.zeros((3, 1))
    for p, q in zip(team["believed_prob"], team["believed_quality"], strict=True):
        chance = np.concatenate([chance * (1 - p), chance * p])
        total, size = np.concatenate([total, total + q]), np.concatenate([size, size + 1])
        best = np.concatenate([best, np.maximum(best, q)])
    quality = by_rule(rule, total, size, best, team["redundancy"].iloc[0])
    cost = float(team["believed_prob"].to_numpy() @ team["believed_cost"].to_numpy())
    risk = chance[~meets(quality, team["demand"].iloc[0])].sum()
    return quality_value * float(chance @ quality) - cost, float(risk)


def broken_risk_bounds(tables: Tables) -> Problems:
    keys = ["epoch", "task"]
    sizes = tables["contracts"].groupby(keys, as_index=False).size()
    plans = tables["plans"][tables["plans"]["size"] > 0]
    for rows, other in ((plans, sizes), (sizes, plans)):
        yield found(absent_from(rows, other, [*keys, "size"]), "Plans and contracts differ", keys)
    for (epoch, task), team in tables.contracts.groupby(keys):
        stated = plans[(plans["epoch"] == epoch) & (plans["task"] == task)]
        if tables.team_rule and len(team) <= _LARGEST_ENUMERATED:
            welfare, risk = _enumerate(team, tables.team_rule, tables.scenario.market.quality_value)
            wrong = differs(stated["expected_welfare"], welfare)
            if tables.scenario.forecast.model == "constant":
                wrong |= differs(stated["quality_risk"], risk)
            if wrong.any():
                yield found(stated, "A plan misstates its welfare or risk", keys)
                break
    bounded = plans[plans["bounded"] & (plans["size"] <= LARGEST_EXACT_TEAM)]
    too_risky = bounded[
        ~(bounded["quality_risk"] <= tables.setting(bounded, "risk_quality") + 1e-9)
    ]
    yield found(too_risky, "Quality risk is over its bound", [*keys, "quality_risk"])

    contracts = tables.contracts.merge(plans[[*keys, "bounded"]])
    unwilling = 1 - contracts["intent_prior"]
    posterior = mismatch_due(tables, contracts)
    as_written = unwilling / contracts["epoch"].map(tables["plans"]["epoch"].value_counts())
    wrong = differs(contracts["mismatch_risk"], as_written)
    wrong |= differs(contracts["mismatch_posterior"], posterior)
    yield found(contracts[wrong], "A contract misstates its mismatch risk", ["epoch", *PAIR])
    by_posterior = tables.setting(contracts, "risk_mismatch_measure") == "posterior"
    measure = posterior.where(by_posterior, as_written)
    too_risky = contracts[
        contracts["bounded"] & (measure > tables.setting(contracts, "risk_mismatch") + 1e-9)
    ]
    yield found(too_risky, "Mismatch risk is over its bound", ["epoch", *PAIR])


def impossible_deliveries(tables: Tables) -> Problems:
    presence, deliveries, keys = tables["presence"], tables["deliveries"], [*SLOT, *PAIR]
    expected = tables.slots.merge(tables["workers"][["worker"]], how="cross")
    yield found(absent_from(expected, presence, [*SLOT, "worker"]), "Presence lacks a row", SLOT)
    present = presence[presence["present"]]
    stayed = present[present["left_at"].isna()]
    early = absent_from(deliveries, stayed, [*SLOT, "worker"])
    yield found(early, "A worker delivered who was absent or had left", keys)
    willing = tables.refusals.merge(tables["pairs"].query("intent"), on=["epoch", *PAIR])
    willing = beyond(willing, tables.declined, keys)
    willing = willing[~tables.setting(willing, "decides")]
    yield found(willing, "A willing worker refused", keys)
    moved = tables.moves[keys].drop_duplicates([*SLOT, "worker"], keep="last")
    unmoved = absent_from(tables.hires, moved, [*SLOT, "worker"])
    agreed = pd.concat([unmoved, moved.assign(stage="transfer")])
    for stage, kind in _REQUESTS.items():
        due = agreed[agreed["stage"] == stage].merge(stayed, on=[*SLOT, "worker"])
        made = deliveries[deliveries["stage"] == stage]
        yield found(absent_from(made, due, keys), f"A delivery has no accepted {kind}", keys)
        yield found(absent_from(due, made, keys), f"An accepted {kind} has no delivery", keys)
    strange = deliveries[~deliveries["stage"].isin(list(_REQUESTS))]
    yield found(strange, "A delivery has an unknown stage", keys)
