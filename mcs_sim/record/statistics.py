"""Intervals over replications. A seed is the unit: slots of one run share a market and a plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcs_sim.record.schema import RISKS, SUMMARY

METRICS = (*SUMMARY, *RISKS)
_COLUMNS = ["metric", "mean", "low", "high", "seeds"]


def intervals(
    runs: pd.DataFrame, by: Sequence[str], metrics: Sequence[str] = METRICS
) -> pd.DataFrame:
    """For each group and metric, the mean and its 95% Student interval, which one seed lacks."""
    from scipy.special import stdtrit

    groups = runs.groupby(list(by), sort=False, dropna=False)
    parts = []
    for metric in metrics:
        part = groups[metric].agg(mean="mean", error="sem", seeds="count").reset_index()
        half = stdtrit(np.maximum(part["seeds"] - 1, 1), 0.975) * part["error"]
        parts.append(part.assign(metric=metric, low=part["mean"] - half, high=part["mean"] + half))
    return pd.concat(parts).sort_index(kind="stable")[[*by, *_COLUMNS]].reset_index(drop=True)


def paired_differences(
    runs: pd.DataFrame, reference: str, by: Sequence[str] = (), metrics: Sequence[str] = METRICS
) -> pd.DataFrame:
    """Intervals of each other policy minus the reference, seed by seed."""
    keys = [*by, "seed"]
    others = runs[runs["policy"] != reference].reset_index(drop=True)
    matched = others[keys].merge(runs[runs["policy"] == reference], on=keys, how="left")
    gaps = others[list(metrics)] - matched[list(metrics)]
    return intervals(others[[*by, "policy"]].join(gaps), [*by, "policy"], metrics)
