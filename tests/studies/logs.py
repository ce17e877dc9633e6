"""Made-up attendance logs. None uses the simulator's own mechanisms."""

import numpy as np
import pandas as pd


def markov(rng, chances, slots, stay):
    """Each worker is a two-state chain with its own mean, and the autocorrelation `stay`."""
    came = np.empty((slots, len(chances)), dtype=bool)
    came[0] = rng.random(len(chances)) < chances
    for slot in range(1, slots):
        came[slot] = rng.random(len(chances)) < chances + stay * (came[slot - 1] - chances)
    return came


def thinned(rng, came, kept):
    return came & (rng.random(came.shape) < np.reshape(kept, (-1, 1)))


def bad_days(rng, slots, share, kept, length=1):
    spells = rng.permutation(slots // length) < share * (slots // length)
    return np.where(np.repeat(spells, length), kept, 1)


def wandering(rng, shape, stay):
    values = rng.normal(size=shape)
    for slot in range(1, len(values)):
        values[slot] = stay * values[slot - 1] + np.sqrt(1 - stay**2) * values[slot]
    return values


def plain(rng):
    return rng.random((90, 150)) < 0.8, None, "D"


def unlike(rng):
    return rng.random((60, 150)) < rng.beta(1.5, 0.6, 150), None, "D"


def streaks(rng):
    return markov(rng, np.full(150, 0.75), 100, 0.7), None, "D"


def streaks_and_bad_days(rng):
    came = markov(rng, rng.beta(8, 2, 200), 120, 0.5)
    return thinned(rng, came, bad_days(rng, 120, 0.1, 0.5)), None, "D"


def bad_weeks(rng):
    came = markov(rng, rng.beta(8, 2, 100), 700, 0.3)
    return thinned(rng, came, bad_days(rng, 700, 0.12, 0.6, 7)), None, "D"


def closures(rng):
    came = markov(rng, rng.beta(20, 1, 80), 200, 0.2)
    return thinned(rng, came, bad_days(rng, 200, 0.08, 0)), None, "D"


def weather(rng):
    mood = wandering(rng, (300, 120), 0.8) + 0.5 * wandering(rng, (300, 1), 0.7)
    return mood + rng.normal(0.9, 0.5, 120) > 0, None, "D"


def weekends(rng):
    came = markov(rng, rng.beta(9, 1, 150), 140, 0.4)
    kept = np.where(np.arange(140) % 7 >= 5, 0.75, 1) * bad_days(rng, 140, 0.1, 0.55)
    return thinned(rng, came, kept), None, "D"


def moody_weekends(rng):
    """The same, but weekends and bad days add up on another scale."""
    mood = 0.8 * (np.arange(140) % 7 >= 5) + 1.3 * bad_days(rng, 140, 0.1, 2) - 1.3
    return wandering(rng, (140, 150), 0.6) + rng.normal(1.4, 0.4, 150) > mood[:, None], None, "D"


def hours(rng):
    came = markov(rng, rng.beta(9, 1, 100), 24 * 28, 0.6)
    kept = 0.8 + 0.2 * np.sin(np.arange(24 * 28) * 2 * np.pi / 24)
    return thinned(rng, came, kept * bad_days(rng, 24 * 28, 0.14, 0.5, 24)), None, "h"


def own_shifts(rng):
    hour = (np.arange(24 * 14)[:, None] - rng.normal(8, 4, 120).round()) % 24
    return markov(rng, np.full(120, 0.85), 24 * 14, 0.3) & (hour < 12), None, "h"


def half_booked(rng):
    came, _, step = streaks_and_bad_days(rng)
    return came, rng.random(came.shape) < 0.5, step


def favourites(rng):
    """Those who come more often are booked more often."""
    chances = rng.beta(4, 1.5, 300)
    came = thinned(rng, markov(rng, chances, 120, 0.4), bad_days(rng, 120, 0.1, 0.6))
    return came, rng.random(came.shape) < chances**3, "D"


def churning(rng):
    came = thinned(rng, markov(rng, rng.beta(8, 2, 300), 120, 0.4), bad_days(rng, 120, 0.1, 0.6))
    first = np.where(rng.random(300) < 0.3, rng.integers(1, 120, 300), 0)
    since = np.arange(120)[:, None] - first
    return came, (since >= 0) & (since < rng.geometric(0.004, 300)), "D"


def sick_leave(rng):
    """Many single misses, and a few long absences."""
    return markov(rng, np.full(150, 0.9), 200, 0.93) & (rng.random((200, 150)) < 0.88), None, "D"


def short_and_wide(rng):
    return markov(rng, rng.beta(4, 1.5, 1500), 10, 0.5), None, "D"


def small_crew(rng):
    came = markov(rng, rng.beta(8, 2, 20), 400, 0.4)
    return thinned(rng, came, bad_days(rng, 400, 0.1, 0.4)), None, "D"


def declining(rng):
    return (
        thinned(rng, markov(rng, rng.beta(9, 1, 150), 150, 0.3), np.linspace(1, 0.7, 150)),
        None,
        "D",
    )


def fortnight(rng):
    came = markov(rng, rng.beta(9, 2, 300), 14, 0.4)
    return thinned(rng, came, np.where(np.arange(14) == 8, 0.5, 1)), None, "D"


def barely_bad(rng):
    """Just enough bad days for the 5th percentile to be one of them."""
    came = markov(rng, rng.beta(9, 2, 120), 200, 0.3)
    return thinned(rng, came, bad_days(rng, 200, 0.055, 0.4)), None, "D"


def seldom_booked(rng):
    came = markov(rng, rng.beta(9, 2, 100), 150, 0.4)
    return came, rng.random(came.shape) < 0.15, "D"


def small_weekends(rng):
    came = markov(rng, rng.beta(9, 2, 150), 140, 0.4)
    return came, rng.random(came.shape) < np.tile([0.9] * 5 + [0.04] * 2, 20)[:, None], "D"


def vanishing(rng):
    """Those who quit stay on the list."""
    came = markov(rng, rng.beta(9, 1, 200), 120, 0.2)
    return came & (np.arange(120)[:, None] < rng.geometric(1 / 300, 200)), None, "D"


KINDS = (
    *(plain, unlike, streaks, streaks_and_bad_days, bad_weeks, closures, weather, weekends, hours),
    *(own_shifts, half_booked, favourites, churning, sick_leave, short_and_wide, small_crew),
    *(declining, moody_weekends, fortnight, barely_bad),
)


def as_log(came, booked=None, step="D"):
    """From a Monday on, with a row for each booking."""
    slot, worker = np.nonzero(np.ones_like(came) if booked is None else booked)
    return pd.DataFrame(
        {
            "worker": np.array([f"{number:04}" for number in range(came.shape[1])])[worker],
            "time": pd.date_range("2031-01-06", periods=len(came), freq=step)[slot],
            "showed_up": came[slot, worker],
        }
    )


def cabs(path):
    """Each of San Francisco's cabs is booked for every hour, and comes if it begins a fare."""
    fares = pd.read_parquet(path)
    time = next(fares[name] for name in fares if fares[name].dtype.kind == "M")
    return pd.crosstab(time.dt.floor("h"), fares.iloc[:, 0]).asfreq("h", fill_value=0) > 0


def figures(came, booked=None):
    """The mean, the 5th percentile over slots, and the correlation of successive slots."""
    booked = np.ones_like(came) if booked is None else booked
    both = booked[1:] & booked[:-1]
    return np.array(
        [
            came[booked].mean(),
            np.percentile((came & booked).sum(axis=1) / booked.sum(axis=1), 5),
            np.corrcoef(came[1:][both], came[:-1][both])[0, 1],
        ]
    )


def attendance(run):
    """Who came to each slot of a run, and who was in the pool."""
    rows, count = run.table("presence"), run.scenario.market.workers
    in_pool = ~rows["cause"].isin(["not joined", "quit"])
    return rows["present"].to_numpy().reshape(-1, count), in_pool.to_numpy().reshape(-1, count)
