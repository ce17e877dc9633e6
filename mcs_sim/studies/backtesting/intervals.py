"""95% intervals from rows that are not independent: each is a slot of one `seed`, in one `block`.

Teams of a slot fail together, an epoch keeps its teams, and a holiday lasts all day. So on a trace
a block is a day, with all the seeds that replay it. Where attendance is drawn, it is a seed's run.
"""

import numpy as np
import pandas as pd


def mean_interval(rows: pd.DataFrame, total: str, count: str) -> dict[str, float]:
    """Of the sum of one column over the sum of another. One block gives no interval."""
    if not rows[count].sum():
        return dict.fromkeys(("mean", "low", "high"), np.nan)
    mean = rows[total].sum() / rows[count].sum()
    variance, student = _variance(rows, rows[total], rows[count])
    reach = student * np.sqrt(variance)
    return {"mean": mean, "low": mean - reach, "high": mean + reach}


def risk_interval(rows: pd.DataFrame) -> dict[str, float]:
    """The mean risk `promised`, and the `realised` one with its interval, given those promises.

    It is Clopper and Pearson's, for as many independent teams as would stray as far from their
    promises as these did (Korn and Graubard). Student's would be [0, 0] where no team fell short.
    """
    from scipy.special import betaincinv, ndtri

    rows = rows[rows["teams"] > 0]
    if rows.empty:
        return dict.fromkeys(("promised", "realised", "low", "high"), np.nan)
    teams, blocks = rows["teams"].sum(), rows["block"].nunique()
    rate, low, high = rows["fell_short"].sum() / teams, 0.0, 1.0
    if blocks > 1:
        variance, student = _variance(rows, rows["fell_short"] - rows["risk"], rows["teams"])
        replays = rows.groupby(["block", "seed"]).ngroups / blocks
        worth = len(rows) / replays  # if nothing shows how teams fail together: a slot's as one
        if 0 < rate < 1:
            worth = 1 / max(variance / (rate * (1 - rate)), replays / teams)
        worth *= (ndtri(0.975) / student) ** 2
        fell, held = rate * worth, (1 - rate) * worth
        low = betaincinv(fell, held + 1, 0.025) if fell else 0.0
        high = betaincinv(fell + 1, held, 0.975) if held else 1.0
    return {"promised": rows["risk"].sum() / teams, "realised": rate, "low": low, "high": high}


def _variance(
    rows: pd.DataFrame, total: "pd.Series[float]", count: "pd.Series[float]"
) -> tuple[float, float]:
    """Of the ratio of two sums, with Student's factor for it.

    It is the jackknife's over blocks, plus whatever a seed's market adds to all its blocks alike.
    """
    from scipy.special import stdtrit

    sums = rows[["block", "seed"]].assign(total=total, count=count)[count > 0]

    def leaving_out(*keys: str) -> tuple[float, int]:
        own = sums.groupby(list(keys))[["total", "count"]].sum()
        if len(own) < 2:
            return np.nan, 1
        others = own.sum() - own
        ratios = (others["total"] / others["count"]).to_numpy()
        return (len(own) - 1) * float(ratios.var()), len(own) - 1

    (days, of_days), (seeds, of_seeds) = leaving_out("block"), leaving_out("seed")
    markets = float(np.fmax(seeds - leaving_out("block", "seed")[0], 0))
    # Satterthwaite's degrees of freedom, but no more than the blocks have.
    doubt = days**2 / of_days + markets**2 / of_seeds
    freedom = min((days + markets) ** 2 / doubt, of_days) if doubt > 0 else of_days
    return days + markets, float(stdtrit(freedom, 0.975))
