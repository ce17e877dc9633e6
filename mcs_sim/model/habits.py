"""The learned forecast of who comes: a logistic regression on habits and on the latest attendance.

A worker's *habit* at a time is how often it came at that time of day. What it did less its habit
is its *surprise*. The regression weighs the habit against a few means of surprises, and is fitted
afresh for each slot: to past periods at about its time of day, as they looked from as far ahead.
"""

from dataclasses import dataclass

import numpy as np

from mcs_sim.model.market import Floats, ReadOnly

_HOUR, _DAY = 3600, 86_400
_MOST_PERIODS, _MOST_ROWS = 1008, 30_000  # six weeks of hours, and enough for ten weights
_RIDGE = 10.0


@dataclass(frozen=True, eq=False)
class AttendanceSoFar(ReadOnly):
    """What `forecast.model` is given at an epoch's start."""

    slot: int
    """The epoch's first, counted over the run."""
    id: tuple[str, ...]
    arrival_prob: Floats
    present: Floats
    """A row for each earlier period and a column for each worker: 1, 0, or NaN if nobody asked."""
    times: np.ndarray
    """When each of those periods began."""
    ahead: np.ndarray
    """When each slot of the epoch begins."""


def logit(chance: Floats) -> Floats:
    bounded = np.clip(chance, 1e-12, 1 - 1e-12)
    return np.log(bounded / (1 - bounded))


def logistic(odds: Floats) -> Floats:
    chance: Floats = (1 + np.tanh(odds / 2)) / 2
    return chance


def learned(past: AttendanceSoFar) -> Floats:
    """Each worker's chance in each slot ahead. With nothing seen, that is its π."""
    present, ahead = past.present[-_MOST_PERIODS:], len(past.ahead)
    count, is_known = len(present), ~np.isnan(present)
    if not is_known.any():
        return np.tile(past.arrival_prob, (ahead, 1))
    seconds = np.concatenate([past.times[-count:], past.ahead]).astype("M8[s]").astype(np.int64)
    usual = logit(np.clip(past.arrival_prob, 0.01, 0.99))
    known = is_known.astype(np.float64)
    habit = _habits(np.nan_to_num(present), known, seconds, past.arrival_prob)
    surprise = np.where(is_known, present - habit[:count], 0)
    steady = [logit(habit) - usual, usual + 0 * habit, *_by_day(surprise, known, seconds)]
    latest = _latest(surprise, known)
    each = np.arange(present.shape[1])

    def features(period: np.ndarray | int, worker: np.ndarray, step: int) -> Floats:
        recent = (own[np.maximum(period - step, 0), worker] for own in latest)
        return np.column_stack([*(own[period, worker] for own in steady), *recent, worker * 0 + 1])

    chances = np.empty((ahead, len(each)))
    for step in range(ahead):
        # What carries over from one hour to the next differs between 3 a.m. and 3 p.m.
        is_alike = _off(seconds[count + step] - seconds[:count], _DAY) <= 2 * _HOUR
        period, worker = (own[-_MOST_ROWS:] for own in np.nonzero(is_known & is_alike[:, None]))
        weights = _fit(features(period, worker, step), usual[worker], present[period, worker])
        chances[step] = logistic(usual + features(count + step, each, step) @ weights)
    return chances


def _off(seconds: np.ndarray, cycle: int) -> np.ndarray:
    """From a whole number of cycles."""
    return np.asarray(np.minimum(seconds % cycle, -seconds % cycle))


def _alike(seconds: np.ndarray, count: int, cycle: int, width: float) -> Floats:
    """For every time, a weight on each past period that is about one or more cycles away."""
    apart = np.abs(seconds[:, None] - seconds[:count])
    weight: Floats = np.exp(-0.5 * (_off(apart, cycle) / width) ** 2) * (apart > _DAY / 2)
    return weight


def _habits(came: Floats, known: Floats, seconds: np.ndarray, arrival_prob: Floats) -> Floats:
    """Shrunk towards the crowd's habit, which is taken worker by worker, as not all are asked."""
    weight = _alike(seconds, len(came), _DAY, 0.6 * _HOUR)
    times_came, times_asked = weight @ came, weight @ known
    crowd = ((times_came + 0.5 * arrival_prob) / (times_asked + 0.5)).mean(axis=1, keepdims=True)
    own = (came.sum(axis=0) + 4 * arrival_prob) / (known.sum(axis=0) + 4)
    prior = logistic(logit(crowd) + logit(own) - logit(own.mean(keepdims=True)))
    habit: Floats = np.clip((times_came + 2 * prior) / (times_asked + 2), 0.01, 0.99)
    return habit


def _by_day(surprise: Floats, known: Floats, seconds: np.ndarray) -> list[Floats]:
    """At about this time: a worker's surprise on this weekday, and on days of this kind, weekday
    or weekend, its own and the crowd's."""
    count = len(surprise)
    is_weekend = (seconds // _DAY + 3) % 7 >= 5  # 1970 began on a Thursday
    of_kind = _alike(seconds, count, _DAY, 2 * _HOUR) * (is_weekend[:, None] == is_weekend[:count])
    weekly = _alike(seconds, count, 7 * _DAY, 2 * _HOUR)
    own = [weight @ surprise / (weight @ known + 2) for weight in (weekly, of_kind)]
    crowd = of_kind @ surprise.sum(axis=1) / (of_kind @ known.sum(axis=1) + 20)
    return [*own, np.broadcast_to(crowd[:, None], own[0].shape)]


def _latest(surprise: Floats, known: Floats) -> list[Floats]:
    """Just before each period: a worker's surprise over the last 1, 4 and 24, and the crowd's."""
    now = np.arange(len(surprise) + 1)
    total, asked = (np.cumsum(np.pad(own, ((1, 0), (0, 0))), axis=0) for own in (surprise, known))

    def over(own: Floats, periods: int) -> Floats:
        sums: Floats = own - own[np.maximum(now - periods, 0)]
        return sums

    crowd = over(total, 2).sum(axis=1) / (over(asked, 2).sum(axis=1) + 20)
    own = [over(total, periods) / (over(asked, periods) + 1) for periods in (1, 4, 24)]
    return [*own, np.broadcast_to(crowd[:, None], total.shape)]


def _fit(features: Floats, offset: Floats, came: Floats) -> Floats:
    """By Newton's method, with a ridge that holds the forecast at π until the past says more."""
    weights, ridge = np.zeros(features.shape[1]), _RIDGE * np.eye(features.shape[1])
    for _ in range(50):
        chance = logistic(offset + features @ weights)
        curvature = (features.T * (chance * (1 - chance))) @ features + ridge
        step = np.linalg.solve(curvature, features.T @ (came - chance) - ridge @ weights)
        weights += step / max(np.abs(step).max() / 2, 1)  # a long step can overshoot
        if np.abs(step).max() < 1e-3:
            break
    return weights
