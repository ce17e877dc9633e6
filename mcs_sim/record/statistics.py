"""Intervals over replications. A seed is the unit: slots of one run share a market and a plan."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mcs_sim.record.percentiles import underlying
from mcs_sim.record.schema import RISKS, SUMMARY

METRICS = (*SUMMARY, *RISKS)
SHARES = ("completion", "absent", "on_time", "exposure", *RISKS)
_RANGES = dict.fromkeys(SHARES, (0.0, 1.0)) | {"share_of_bound": (-np.inf, 1.0)}


def intervals(
    runs: pd.DataFrame,
    by: Sequence[str],
    metrics: Sequence[str] = METRICS,
    shares: Sequence[str] = (),
) -> pd.DataFrame:
    """For each group and metric, the mean and its 95% Student interval, which one seed lacks.

    A share's interval is cut off at 0 and 1, which loses no value that the true mean could have.
    `shares` names those among a study's own metrics.
    """
    shares = [*shares, *_percentiles_of_shares(runs, metrics)]
    return _intervals(runs, by, metrics, _RANGES | dict.fromkeys(shares, (0.0, 1.0)))


def _percentiles_of_shares(runs: pd.DataFrame, metrics: Sequence[str]) -> list[str]:
    """By their values too, since a user's own metric may have such a name and another scale."""
    named = (name for name in metrics if underlying(name) != name and underlying(name) in SHARES)
    return [name for name in named if runs[name].dropna().between(0, 1).all()]


def _intervals(
    runs: pd.DataFrame,
    by: Sequence[str],
    metrics: Sequence[str],
    ranges: Mapping[str, tuple[float, float]],
) -> pd.DataFrame:
    from scipy.special import stdtrit

    groups = runs.groupby(list(by), sort=False, dropna=False)[list(metrics)]
    means, seeds = groups.mean(), groups.count().to_numpy()
    mean = means.to_numpy(float)
    half = stdtrit(np.maximum(seeds - 1, 1), 0.975) * groups.sem().to_numpy(float)
    least, most = np.array([ranges.get(metric, (-np.inf, np.inf)) for metric in metrics]).T
    rows = means.index.repeat(len(metrics)).to_frame(index=False)
    return rows.assign(
        metric=np.tile(list(metrics), len(means)),
        mean=mean.ravel(),
        low=np.maximum(mean - half, least).ravel(),
        high=np.minimum(mean + half, most).ravel(),
        seeds=seeds.ravel(),
    )


def paired_differences(
    runs: pd.DataFrame, reference: str, by: Sequence[str] = (), metrics: Sequence[str] = METRICS
) -> pd.DataFrame:
    """Intervals of each other policy minus the reference, seed by seed."""
    keys = [*by, "seed"]
    others = runs[runs["policy"] != reference].reset_index(drop=True)
    matched = others[keys].merge(runs[runs["policy"] == reference], on=keys, how="left")
    gaps = others[list(metrics)] - matched[list(metrics)]
    ranges = dict.fromkeys([*SHARES, *_percentiles_of_shares(runs, metrics)], (-1.0, 1.0))
    return _intervals(others[[*by, "policy"]].join(gaps), [*by, "policy"], metrics, ranges)


def relative_change(new: "pd.Series[float]", old: "pd.Series[float]") -> dict[str, float]:
    """The mean of new − old as a share of old's mean, for two series indexed by seed.

    The 95% interval is Fieller's, since old's mean is uncertain too. It is clear of 0 exactly when
    the paired interval is, unless old's mean may itself be 0, which leaves it unbounded.
    """
    from scipy.special import stdtrit

    paired = pd.DataFrame({"gap": new - old, "base": old * np.sign(old.mean())}).dropna()
    gap, base = paired.mean()
    spread = paired.cov().to_numpy() * stdtrit(len(paired) - 1, 0.975) ** 2 / len(paired)
    # The shares r with (gap − r·base)² within its own squared error: a·r² − 2b·r + c ≤ 0.
    a, b, c = base**2 - spread[1, 1], gap * base - spread[0, 1], gap**2 - spread[0, 0]
    root = np.sqrt(max(b**2 - a * c, 0))
    low, high = ((b - root) / a, (b + root) / a) if a > 0 else (-np.inf, np.inf)
    return {"mean": gap / base if base else np.nan, "low": low, "high": high}
