"""A pair's quality and cost at a worker's place, from the record alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.scenario.settings import MarketSettings
from mcs_sim.scenario.values import ends

TASK_TRAITS = {"x": "task_x", "y": "task_y", "reference_variance": "reference_variance"}
WORKER_TRAITS = ["capability", "cost_per_km", "privacy_cost"]


def believed_traits(market: MarketSettings) -> dict[str, float]:
    """Those that are hidden, with the mean that the platform takes every worker to have."""
    traits = {"quality": "capability", "cost": "cost_per_km"}
    return {traits[name]: sum(ends(getattr(market, traits[name]))) / 2 for name in market.hidden}


def amounts_at(
    rows: pd.DataFrame | Mapping[str, Any], market: MarketSettings, variance_per_km: float
) -> dict[str, Any]:
    """`rows` have both sides' traits and the columns of `places`. No pair model is allowed for."""
    start, end = (
        np.sqrt((rows["task_x"] - rows[x]) ** 2 + (rows["task_y"] - rows[y]) ** 2)
        for x, y in (("x", "y"), ("end_x", "end_y"))
    )
    variance = rows["reference_variance"] / rows["capability"] + variance_per_km * (start + end)
    km = np.column_stack([rows["trip_km"], start, end]) @ np.array(market.distance_weights)
    return {
        "quality_due": 1 / variance,
        "cost_due": rows["cost_per_km"] * km + rows["privacy_cost"],
        "in_reach": start <= (market.reach_km or np.inf) * (1 + 1e-12),
    }
