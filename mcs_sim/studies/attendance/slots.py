"""What all workers of a slot share: the hour and the weekday, and the swings that remain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from mcs_sim.model.habits import logistic, logit
from mcs_sim.model.market import Floats, Ints
from mcs_sim.model.swings import swung
from mcs_sim.sources.bookings import DAY, HOUR, Bookings
from mcs_sim.studies.attendance.figures import slots_a_day

_SHIFTS = np.linspace(-9, 9, 361)  # in log-odds
_MOST_SLOTS, _MOST_SWINGS, _LONGEST_SWING = 3000, 8, 48
_EVIDENCE = 4.0
"""The gain in log-likelihood that swings need over none at all. Luck alone seldom gives it."""


@dataclass(frozen=True)
class Cycle:
    odds: Floats
    """For each slot of the log, the log-odds of coming that its time gives it."""
    kinds: list[str]
    """What was found to matter."""
    slots: Ints
    """The log's slots in a typical day or week. Empty if nothing matters."""


class Slots:
    def __init__(self, log: Bookings) -> None:
        self.booked, self.came = np.bincount(log.slot), np.bincount(log.slot, log.came)
        self.turnout = self.came / self.booked
        self.mean = float((self.came.sum() + 0.5) / (self.booked.sum() + 1))
        self.day = log.clock // DAY - log.clock.min() // DAY
        self._a_day = slots_a_day(log.clock)
        weekday = (log.clock // DAY + 3) % 7  # 1970 began on a Thursday
        hour = np.unique(log.clock % DAY, return_inverse=True)[1]
        if hour.max() >= 96:  # the shifts have no fixed times
            hour = log.clock % DAY // HOUR
        self._groupings = [
            ("hour", hour),
            ("weekday", weekday // 5),
            ("weekday", weekday),
            ("weekday", 2 * hour + weekday // 5),
            ("weekday", 7 * hour + weekday),
        ]

    def cycle(self) -> Cycle:
        """Fitted twice, so that a few bad days do not pass for bad Tuesdays."""
        odds, kinds = self._by_time(np.ones(len(self.booked)))
        chance = logistic(odds)
        miss = self.turnout - chance
        miss = np.abs(miss - np.median(miss))
        usual = np.maximum(1.5 * np.median(miss), np.sqrt(chance * (1 - chance) / self.booked))
        odds, kinds = self._by_time(np.where(miss <= 3 * usual, 1.0, 0.0))
        if not kinds:
            return Cycle(odds, kinds, np.arange(0))
        lap = self.day // 7 if "weekday" in kinds else self.day
        sizes = np.bincount(lap)
        typical = np.argmax(sizes == np.quantile(sizes[lap], 0.5, method="higher"))
        return Cycle(odds, kinds, np.flatnonzero(lap == typical))

    def _by_time(self, weight: Floats) -> tuple[Floats, list[str]]:
        odds, kinds = np.full(len(weight), logit(np.asarray(self.mean))), []
        booked, came = weight * self.booked, weight * self.came
        odds = _refitted(odds, np.zeros(len(odds), dtype=int), booked, came)
        for kind, group in self._groupings:
            if self._foretells(group, self.turnout - logistic(odds), booked):
                odds = _refitted(odds, group, booked, came)
                kinds.append(kind)
        return odds, list(dict.fromkeys(kinds))

    def _foretells(self, group: Ints, miss: Floats, booked: Floats) -> bool:
        """Whether the groups' misses on all other days make a day's own smaller, beyond luck."""
        if np.ptp(group) == 0:
            return False
        cell = np.unique(group * (self.day.max() + 1) + self.day, return_inverse=True)[1]

        def elsewhere(values: Floats) -> Floats:
            return np.asarray(np.bincount(group, values)[group] - np.bincount(cell, values)[cell])

        guess = elsewhere(booked * miss) / (elsewhere(booked) + 1)
        gains = np.bincount(self.day, booked * (miss**2 - (miss - guess) ** 2))
        gains = gains[np.unique(self.day)]
        return bool(gains.sum() > 1 + gains.std() * np.sqrt(len(gains)))

    def swings(self, odds: Floats, steadiness: float) -> list[tuple[float, float]]:
        """Each kind of slot's share and factor, with the workers' own luck taken out.

        This is the mixture of binomials of greatest likelihood, by EM. The same unlike workers
        vary less from slot to slot than like ones, as if they were `steadiness` times as many.
        """
        some = np.random.default_rng(0).permutation(len(odds))[:_MOST_SLOTS]
        usual = logistic(odds[some, None])
        levels = logistic(logit(mean := usual.mean()) + _SHIFTS)
        factors = np.where(levels < mean, levels / mean, (1 - mean) / (1 - levels))
        shifted, turnout = logit(swung(usual, factors)), self.turnout[some, None]
        size = np.minimum(self.booked * steadiness, 3000)[some, None]  # or the grid is too coarse
        fit = size * (turnout * shifted - np.logaddexp(0, shifted))
        likelihood = np.exp(np.maximum(fit - fit.max(axis=1, keepdims=True), -200))
        shares = 1 / (1 + _SHIFTS**2)  # so that what the log cannot tell apart stays mild
        for _ in range(200):
            shares *= (1 / (likelihood @ shares)) @ likelihood / len(some)
            shares = np.maximum(shares, 1e-30)
        if logsumexp(fit, axis=1, b=shares).sum() < fit.sum(axis=0).max() + _EVIDENCE:
            return []
        is_kept = shares > 1e-5
        shares, merged = _merged(shares[is_kept], levels[is_kept])
        found = np.column_stack([shares, np.interp(merged, levels, factors)]).round(4)
        return [(share, factor) for share, factor in found.tolist() if share]

    def swing_slots(self, odds: Floats, luck: Floats, carry: Floats) -> int:
        """The length of spell whose autocorrelation, a straight line, is nearest the log's.

        `luck` is the variance of each slot's turnout that is the workers' own, and `carry` is the
        share of it that is left 1, 2, ... slots later.
        """
        miss = self.turnout - logistic(odds)
        miss, noise = miss - miss.mean(), luck.mean()
        lags = np.arange(1, min(len(miss) // 10, _LONGEST_SWING) + 1)
        if len(lags) < 2 or miss.var() <= noise:
            return 1
        shared = np.array([(miss[lag:] * miss[:-lag]).mean() for lag in lags])
        shared = (shared - noise * carry[: len(lags)]) / (miss.var() - noise)
        lines = np.maximum(1 - lags / lags[:, None], 0)
        length = int(lags[((lines - shared) ** 2).sum(axis=1).argmin()])
        # The estimate is rough, and what lasts about a day most likely is one.
        return self._a_day if 0.7 < length / self._a_day < 1.3 else length


def _refitted(odds: Floats, group: Ints, booked: Floats, came: Floats) -> Floats:
    """With a shift for each group, by Newton's method. A slight ridge keeps it finite."""
    shift = np.zeros(group.max() + 1)
    for _ in range(30):
        chance = logistic(odds + shift[group])
        slope = np.bincount(group, came - booked * chance) - 0.1 * shift
        shift += np.clip(slope / (np.bincount(group, booked * chance * (1 - chance)) + 0.1), -1, 1)
    return np.asarray(odds + shift[group])


def _merged(shares: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Neighbouring turnouts as one, by Ward's rule, until they are few and really differ."""
    while len(shares) > 1:
        both = shares[1:] + shares[:-1]
        loss = shares[1:] * shares[:-1] / both * np.diff(levels) ** 2
        at = int(loss.argmin())
        if len(shares) <= _MOST_SWINGS and loss[at] > 2e-5:
            break
        level = shares[at : at + 2] @ levels[at : at + 2] / both[at]
        shares, levels = np.delete(shares, at), np.delete(levels, at)
        shares[at], levels[at] = both[at], level
    return shares, levels
