"""A backtest's tables, from rows for each slot of each forecast, policy and seed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.record.backtest_result import ALL_HOURS, SCORES
from mcs_sim.studies.backtesting.intervals import mean_interval, risk_interval
from mcs_sim.studies.backtesting.tally import BAND_EDGES

FEWEST_BLOCKS = 5
"""For a verdict. Fewer say too little of how blocks differ."""
_RISK = ["teams", "promised", "realised", "low", "high", "verdict"]
Rows = Iterator[dict[str, Any]]


def _table(rows: pd.DataFrame, of_one: Callable[[pd.DataFrame], Rows]) -> list[dict[str, Any]]:
    return [
        {"policy": policy, "forecast": forecast, **row}
        for policy, of_policy in rows.groupby("policy", sort=False)
        for forecast, own in of_policy.groupby("forecast", sort=False)
        for row in of_one(own)
    ]


def _judged(rows: pd.DataFrame) -> dict[str, Any]:
    found, teams = risk_interval(rows), int(rows["teams"].sum())
    verdict = "no clear gap"
    if rows["block"][rows["teams"] > 0].nunique() < FEWEST_BLOCKS:
        verdict = "too little to tell" if teams else "no promise"
    elif not found["low"] <= found["promised"] <= found["high"]:
        verdict = f"{'riskier' if found['promised'] < found['low'] else 'safer'} than promised"
    return {"teams": teams, **found, "verdict": verdict}


def risk_table(slots: pd.DataFrame, *, by_quarter: bool) -> pd.DataFrame:
    def of_one(rows: pd.DataFrame) -> Rows:
        parts = {ALL_HOURS: rows}
        for hour in sorted(set(rows["hour"] // 6 * 6)) if by_quarter else ():
            parts[f"{hour:02}–{hour + 6:02}"] = rows[rows["hour"].between(hour, hour + 5)]
        for hours, own in parts.items():
            cover = own["teams"].sum() / max(own["open"].sum(), 1)
            yield {"hours": hours, "cover": cover, **_judged(own)}

    return pd.DataFrame(_table(slots, of_one))


def reliability_table(bands: pd.DataFrame) -> pd.DataFrame:
    def of_one(rows: pd.DataFrame) -> Rows:
        for band in sorted(rows["band"].unique()):
            name = f"{BAND_EDGES[band]:.0%} to {BAND_EDGES[band + 1]:.0%}"
            yield {"band": name, **_judged(rows[rows["band"] == band])}

    return pd.DataFrame(_table(bands, of_one), columns=["policy", "forecast", "band", *_RISK])


def score_table(slots: pd.DataFrame) -> pd.DataFrame:
    first = slots.groupby(["policy", "seed", "number"])["sw"].transform("first")
    slots = slots.assign(slots=1, busy=slots["open"].clip(upper=1), sw_gain=slots["sw"] - first)
    for rival in ("pi", "hourly"):
        if f"{rival}_brier" in slots:
            slots[f"less_{rival}"] = slots["presence_brier"] - slots[f"{rival}_brier"]
    counts = {"promise_brier": "teams", "completion": "busy"}

    def of_one(rows: pd.DataFrame) -> Rows:
        for score in filter(rows.__contains__, SCORES):
            found = mean_interval(rows, score, counts.get(score, "slots"))
            if score.endswith(("brier", "completion")):
                found = {end: np.clip(value, 0, 1) for end, value in found.items()}
            yield {"score": score, **found}

    return pd.DataFrame(_table(slots, of_one))
