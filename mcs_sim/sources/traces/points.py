"""Cutting vehicles' GPS points into trips."""

from collections import Counter

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.sources.traces.region import km_between
from mcs_sim.sources.traces.rows import Rows, where
from mcs_sim.sources.traces.spool import Records

POINT_FIELDS = {
    "vehicle": "i4",
    "time": "i8",
    "instant": "i8",
    "latitude": "f8",
    "longitude": "f8",
    "occupied": "f4",
}
SAME_PLACE_KM = 0.1  # a parked receiver wanders by tens of metres
_TOP_SPEED_KM_S = 250 / 3600


def cut(
    records: Records, gap_s: int, stop_s: int, dropped: Counter[str], *, keep_stays: bool
) -> tuple[Rows, Rows]:
    """The trips of some whole vehicles, and the points that are on them.

    A trip is a run of points with a passenger. Where the trace does not say who is aboard, it is
    the run between two stops. A silence longer than `gap_s` ends a trip too. With `keep_stays`, a
    run of points that are on no trip becomes a trip of no length.
    """
    points = _cleaned(records, dropped)
    km, seconds, is_jump = _steps(points)
    is_joined = (np.diff(points["vehicle"]) == 0) & (seconds <= gap_s) & ~is_jump
    is_occupied, is_unknown = points["occupied"] == 1, np.isnan(points["occupied"])
    is_driven = is_occupied[:-1] & is_occupied[1:]
    if is_unknown.any():
        is_driven |= is_unknown[:-1] & is_unknown[1:] & ~_standing(points, is_joined, stop_s)
    edges = np.diff((is_joined & is_driven).astype(np.int8), prepend=0, append=0)
    first, last = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    is_trip = is_occupied[first] | _leave_their_start(points, first, last)
    first, last = first[is_trip], last[is_trip]

    on_trip = _covered(len(is_occupied), first, last + 1)
    is_vacant = points["occupied"] == 0
    if keep_stays:
        stays = np.flatnonzero(~on_trip & ~np.append(False, is_joined & ~on_trip[:-1]))
    else:
        dropped["no passenger"] += int(is_vacant.sum())
        dropped["no movement"] += int((~on_trip & ~is_vacant).sum())
    trips = where({n: points[n] for n in ("vehicle", "time", "latitude", "longitude")}, first)
    trips["end_latitude"] = points["latitude"][last]
    trips["end_longitude"] = points["longitude"][last]
    # Summed trip by trip, so that rounding does not depend on which vehicles came before.
    trips["km"] = np.add.reduceat(np.append(km, 0), np.column_stack([first, last]).ravel())[::2]
    if keep_stays:
        still = as_stays(where(points, stays))
        trips = {name: np.append(values, still[name]) for name, values in trips.items()}
    return trips, where({name: points[name] for name in ("vehicle", "time")}, on_trip)


def as_stays(points: Rows | Records) -> Rows:
    """Each point as a trip that ends where it starts."""
    stays = {name: points[name] for name in ("vehicle", "time", "latitude", "longitude")}
    ends = {"end_latitude": points["latitude"], "end_longitude": points["longitude"]}
    return {**stays, **ends, "km": np.zeros(len(points["vehicle"]))}


def as_track(records: Records) -> Rows:
    """The believable points, each as a stay."""
    stays = as_stays(_cleaned(records, Counter()))
    return stays | {"is_point": np.ones(len(stays["km"]), dtype=np.bool_)}


def own_steps(records: Records) -> tuple[Floats, Ints]:
    """How far and how long it is from each point to the same vehicle's next."""
    points = _cleaned(records, Counter())
    km, seconds, is_jump = _steps(points)
    is_own = (np.diff(points["vehicle"]) == 0) & ~is_jump
    return km[is_own], seconds[is_own]


def _cleaned(records: Records, dropped: Counter[str]) -> Rows:
    """In time order, without repeats and without lone points far off the vehicle's way."""
    keys = ("occupied", "longitude", "latitude", "instant", "vehicle")
    order = np.lexsort([records[key] for key in keys])
    points = {name: records[name][order] for name in POINT_FIELDS}
    is_new = np.append(True, (np.diff(points["vehicle"]) != 0) | (np.diff(points["instant"]) != 0))
    dropped["a repeated time"] += int((~is_new).sum())
    points = where(points, is_new)
    is_jump = _steps(points)[2]
    is_spike = np.append(False, is_jump) & np.append(is_jump, False)
    dropped["an impossible jump"] += int(is_spike.sum())
    return where(points, ~is_spike)


def _apart(points: Rows, one: Ints | slice, other: Ints | slice) -> Floats:
    latitude, longitude = points["latitude"], points["longitude"]
    return km_between(latitude[one], longitude[one], latitude[other], longitude[other])


def _steps(points: Rows) -> tuple[Floats, Ints, Bools]:
    """From each point to the next: how far, how long, and whether no vehicle is that fast."""
    km, seconds = _apart(points, slice(-1), slice(1, None)), np.diff(points["instant"])
    is_jump = (np.diff(points["vehicle"]) == 0) & (km > SAME_PLACE_KM + _TOP_SPEED_KM_S * seconds)
    return km, seconds, is_jump


def _standing(points: Rows, is_joined: Bools, stop_s: int) -> Bools:
    """The steps from a point to the first one `stop_s` later, where both are in one place."""
    # One clock for all vehicles. It leaps at each break, and no stop is sought across one.
    elapsed = np.append(0, np.cumsum(np.where(is_joined, np.diff(points["instant"]), stop_s)))
    stretch = np.append(0, np.cumsum(~is_joined))
    later = np.searchsorted(elapsed, elapsed + stop_s)
    start = np.flatnonzero(later < len(elapsed))
    end = later[start]
    stands = (stretch[start] == stretch[end]) & (_apart(points, start, end) < SAME_PLACE_KM)
    return _covered(len(is_joined), start[stands], end[stands])


def _leave_their_start(points: Rows, first: Ints, last: Ints) -> Bools:
    members = np.flatnonzero(_covered(len(points["vehicle"]), first, last + 1))
    run = np.searchsorted(first, members, side="right") - 1
    is_away = _apart(points, first[run], members) >= SAME_PLACE_KM
    return np.bincount(run[is_away], minlength=len(first)) > 0


def _covered(length: int, starts: Ints, stops: Ints) -> Bools:
    depth = np.bincount(starts, minlength=length + 1) - np.bincount(stops, minlength=length + 1)
    return np.cumsum(depth)[:length] > 0
