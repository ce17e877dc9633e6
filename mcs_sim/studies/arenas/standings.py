"""From an arena's runs to each policy's share of its best rival, and what predicts a loss."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.record.arena_result import FAILED, LARGEST_LEAD, LOSS, NO_HIRES
from mcs_sim.record.statistics import relative_change

_FIGURES = ["sw", "completion", "ni"]
_SHUFFLES, _FALSE_ALARMS = 2000, 0.05


def shares(runs: pd.DataFrame) -> pd.DataFrame:
    """`runs` has a row for each `market`, `policy` and `seed`."""
    return pd.DataFrame([row for _, own in runs.groupby("market") for row in _in_one_market(own)])


def _in_one_market(runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    by_policy = runs.groupby("policy", sort=False)
    flags = pd.Series("", list(runs["policy"].unique()))
    flags[(runs["sw"].eq(0) & runs["paid"].eq(0)).groupby(runs["policy"]).all()] = NO_HIRES
    flags[by_policy["error"].count() > 0] = FAILED
    # A mean over the seeds that survived would flatter.
    means = by_policy[_FIGURES].mean().mask(flags == FAILED, axis=0)
    by_seed = runs.pivot(index="seed", columns="policy", values="sw")
    completion = means["completion"]
    for policy, flag in zip(flags.index, flags, strict=True):
        rival = str(means["sw"].drop(policy).fillna(-np.inf).idxmax())
        own, best = means["sw"][policy], means["sw"][rival]
        low = high = np.nan
        if (flags != "").all():
            share = np.nan
        elif flag:
            share = 0.0
        elif best > 0:
            share = own / best
            if len(by_seed) > 1:
                change = relative_change(by_seed[policy], by_seed[rival])
                if np.isfinite(change["low"]):  # too few seeds may leave the ratio unbounded
                    low, high = 1 + change["low"], 1 + change["high"]
        else:
            share = float(not own < best)
        if (flags.drop(policy) != "").any():  # the rival that is missing might have been the best
            share, low, high = np.minimum([share, low, high], 1)
        yield {
            **{"market": runs["market"].iloc[0], "policy": policy, "share": share},
            **{"low": low, "high": high, "rival": rival, "flag": flag},
            **{name: means[name][policy] for name in _FIGURES},
            "completion_gap": completion[policy] - completion[rival],
        }


def standings(shares: pd.DataFrame) -> pd.DataFrame:
    judged = shares.assign(
        capped=shares["share"].clip(upper=1 + LARGEST_LEAD),
        lost=shares["share"] < 1 - LOSS,
        flagged=shares["flag"] != "",
    )
    return judged.groupby("policy", sort=False, as_index=False).agg(
        mean=("capped", "mean"),
        worst=("share", "min"),
        losses=("lost", "sum"),
        flagged=("flagged", "sum"),
        completion_gap=("completion_gap", "mean"),
        ni=("ni", "mean"),
    )


def predictors(shares: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """The settings whose rank goes with how far a policy is behind, by more than luck would give.

    The markets are shuffled to see how strong the best of all the settings looks by chance.
    """
    rows = []
    for policy, own in shares.dropna(subset="share").groupby("policy", sort=False):
        kept, varied = own["share"].clip(upper=1).to_numpy(), levels.loc[own["market"]]
        varied = varied.loc[:, varied.nunique() > 1]
        if kept.min() >= 1 - LOSS or kept.min() == kept.max() or varied.empty:
            continue
        ranks, behind = _standard(varied.rank().to_numpy()), _standard(pd.Series(-kept).rank())
        shuffled = np.random.default_rng(0).permuted(np.tile(behind, (_SHUFFLES, 1)), axis=1)
        by_luck = np.quantile(np.abs(shuffled @ ranks).max(axis=1), 1 - _FALSE_ALARMS)
        strengths = pd.Series(behind @ ranks, varied.columns).sort_values(key=lambda s: -s.abs())
        for key, strength in strengths[strengths.abs() > by_luck + 1e-9].items():
            level = varied[key].to_numpy()
            # The split that is nearest to even, since many markets may have the scenario's value.
            split = min(np.unique(level)[:-1], key=lambda at: abs((level <= at).mean() - 0.5))
            sides = kept[level <= split].mean(), kept[level > split].mean()
            rows.append((policy, key, strength, split, *sides))
    columns = ["policy", "setting", "correlation", "split", "share_up_to", "share_above"]
    return pd.DataFrame(rows, columns=columns)


def _standard(values: Any) -> np.ndarray:
    """So that the product of two columns is their correlation."""
    centred: np.ndarray = np.asarray(values) - np.mean(np.asarray(values), axis=0)
    return np.asarray(centred / np.linalg.norm(centred, axis=0))
