"""Choosing the region, period, range of π and sizes with which a trace makes a sound market."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcs_sim.model.market import Floats, Ints
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.settings import MarketSettings
from mcs_sim.scenario.values import duration_s, ends
from mcs_sim.sources.traces.reading import Survey
from mcs_sim.sources.traces.region import KM_PER_DEGREE
from mcs_sim.sources.traces.tallies import Presence

REGION_KEYS = ("area", "boundaries", "box", "polygon")
# The paper's market has 228 of its 300 workers present, for 60 tasks. A small market needs some to
# spare, since only half of them are willing to do any one task.
_PRESENT_FOR_A_TASK, _SPARE = 3.6, 5
FEWEST_PRESENT = math.ceil(_PRESENT_FOR_A_TASK + _SPARE)
_ENOUGH_TASKS = 10  # beyond these, a wider region or a longer period is not worth its price
_ENOUGH_PERIODS, _FEW_PERIODS = 7, 4
_SHORTER = ("12h", "6h", "3h", "2h", "1h", "30min", "15min", "5min", "1min", "30s", "10s", "1s")
_LONGER = ("1w", "4w", "13w", "52w")
_RIVAL_REGIONS = 7
_MARGINS = (0.02, 0.04, 0.1, 0.24)  # in degrees, round the busiest box


@dataclass(frozen=True)
class Choice:
    """A key's value, and why. A choice that the user had made already has no reason."""

    key: str
    value: Any
    reason: str = ""


@dataclass(frozen=True)
class Advice:
    choices: list[Choice]
    tasks: int  # that the workers can serve, which may be none
    present: float  # workers in an average period
    vehicles: int  # in the region
    periods: int
    cautions: list[str]

    @property
    def values(self) -> dict[str, Any]:
        return {choice.key: choice.value for choice in self.choices}


@dataclass(frozen=True)
class _Region:
    choices: list[Choice]
    vehicles: Ints


def advise(survey: Survey, market: MarketSettings, fixed: Collection[str]) -> Advice | None:
    """The values nearest to the paper's that serve enough tasks, up to the market's own sizes.

    `fixed` names the keys of `market.trace` to leave as they are. There is no advice for a trace
    that has no two periods, or no trip in the region.
    """
    settings = market.trace
    periods = _periods(survey, settings, "period" in fixed)
    # A period with few observations is the last resort, however many tasks it would serve.
    options: dict[bool, list[Advice]] = {True: [], False: []}
    for region in _regions(survey, settings, any(key in fixed for key in REGION_KEYS)):
        for period, presence in periods:
            advice = _advice(region, period, presence, market, "keep_arrival_prob" in fixed)
            is_sound = presence.periods >= _FEW_PERIODS
            options[is_sound].append(advice)
            if is_sound and advice.tasks == market.tasks:
                return advice
            if is_sound and advice.tasks >= _ENOUGH_TASKS:
                return _first_good(options[True])
    for alike in options.values():
        if any(advice.tasks for advice in alike):
            return _first_good(alike)
    alike = options[True] or options[False]
    return max(alike, key=lambda advice: round(advice.present), default=None)


def _first_good(options: list[Advice]) -> Advice:
    """A later option is further from the paper's, which only twice the tasks make up for."""
    most = max(advice.tasks for advice in options)
    return next(advice for advice in options if 2 * advice.tasks >= most)


def _periods(survey: Survey, settings: Trace, is_fixed: bool) -> list[tuple[Choice, Presence]]:
    """Best first: a day, or the longest that gives enough observations, and then longer ones."""
    if is_fixed:
        presence = survey.presence(settings.period)
        return [(Choice("market.trace.period", settings.period), presence)] * (presence.periods > 1)
    found = [("1d", survey.presence("1d"))]
    days = found[0][1].periods
    for period in _SHORTER:
        if found[0][1].periods >= _ENOUGH_PERIODS:
            break
        if (presence := survey.presence(period)).periods > found[0][1].periods:
            found.insert(0, (period, presence))
    for period in _LONGER:
        if found[-1][1].periods <= 2:
            break
        if (presence := survey.presence(period)).periods < found[-1][1].periods:
            found.append((period, presence))

    def choice(period: str, count: int) -> Choice:
        why = "A day is the paper's period."
        if period in _SHORTER:
            why = f"Days would give only {days}."
        elif period in _LONGER:
            why = "In shorter periods, too few workers are present."
        reason = f"π is the share of the {count:,} observed periods in which a worker is present."
        return Choice("market.trace.period", period, f"{reason} {why}")

    return [(choice(name, each.periods), each) for name, each in found if each.periods > 1]


def _regions(survey: Survey, settings: Trace, is_fixed: bool) -> Iterator[_Region]:
    """Best first: the busiest, and then ever wider boxes round it."""
    if is_fixed:
        if len(vehicles := np.flatnonzero(survey.local(settings).kept.counts)):
            yield _Region([], vehicles)
        return
    table = survey.scan.busiest.table()
    if table.empty:
        return
    key, unset = (
        str(table.columns[0]),
        [name for name in REGION_KEYS[1:] if getattr(settings, name)],
    )

    def region(name: str, value: Any, reason: str) -> _Region:
        local = survey.local(Trace.model_validate({name: value}))
        others = [Choice(f"market.trace.{other}", None) for other in unset if other != name]
        # Rows without area numbers cannot be placed in an area.
        vehicles = np.flatnonzero(local.kept.counts * (not local.lacks_region))
        reason = f"{reason} {len(vehicles):,} vehicles have a trip that starts or ends there."
        return _Region([*others, Choice(f"market.trace.{name}", value, reason)], vehicles)

    busiest, *rivals = table[key].head(1 + _RIVAL_REGIONS).tolist()
    best = region(key, busiest, f"The busiest {key}.")
    if len(best.vehicles):
        yield best
    for rival in rivals:  # one person's home can have the most rows
        other = region(key, rival, f"A busy {key}, with far more vehicles than the busiest.")
        if len(other.vehicles) > 2 * len(best.vehicles):
            best, busiest = other, rival
            yield best
    if key == "area":
        latitude, longitude = survey.local(Trace(area=busiest)).area_centre()
        busiest = [longitude - 0.01, latitude - 0.01, longitude + 0.01, latitude + 0.01]
    for margin in _MARGINS:
        sides = np.add(busiest, [-margin, -margin, margin, margin]).round(2)
        box = np.clip(sides, [-180, -90] * 2, [180, 90] * 2).tolist()
        km = (box[3] - box[1]) * KM_PER_DEGREE
        reason = f"The busiest {key} has too few workers, so this box round it is {km:.0f} km high."
        if len((wider := region("box", box, reason)).vehicles):
            yield wider


def _advice(
    region: _Region, period: Choice, presence: Presence, market: MarketSettings, keeps_range: bool
) -> Advice:
    counts = presence.counts(int(region.vehicles.max()) + 1)[region.vehicles]
    shares = counts / presence.periods
    keep = Choice("market.trace.keep_arrival_prob", list(ends(market.trace.keep_arrival_prob)))
    if not keeps_range:
        keep = _range(shares, keep, market.workers)
    is_kept = (keep.value[0] <= shares) & (shares <= keep.value[1])
    kept = int(is_kept.sum())
    workers = min(market.workers, kept)
    present = workers * float(shares[is_kept].mean()) if kept else 0.0
    tasks = min(max(int((present - _SPARE) / _PRESENT_FOR_A_TASK), 0), market.tasks)
    pool = "All" if workers == kept else "A sample"
    sizes = [
        Choice("market.workers", workers, f"{pool} of the {kept:,} vehicles that the range keeps."),
        Choice(
            "market.tasks",
            max(tasks, 1),
            f"About {present:,.0f} workers come to a slot. A task needs nearly 4 of them, and a "
            f"market {_SPARE} to spare.",
        ),
    ]
    cautions = presence.notes
    if kept and np.median(counts[is_kept]) == 1:
        cautions.append(
            "Most workers are seen in just one period. If the file is a sample of rows, their π "
            "reflects the sampling and not their habits: get every row of some days instead."
        )
    if presence.periods < _FEW_PERIODS:
        cautions.append(
            f"π rests on only {presence.periods} periods. A longer trace would mend that."
        )
    if duration_s(period.value) < duration_s("1h"):
        cautions.append(
            f"A period of {period.value} tells who is on the move just then, not who turns up "
            "from day to day."
        )
    choices = [*region.choices, period, keep, *sizes]
    return Advice(choices, tasks, present, len(shares), presence.periods, cautions)


def _range(shares: Floats, usual: Choice, wanted: int) -> Choice:
    """The usual range if it keeps enough workers, and else one for the most often present."""
    low, high = usual.value
    kept = int(((low <= shares) & (shares <= high)).sum())
    reason = f"The range [{low:g}, {high:g}] keeps {kept:,} of the {len(shares):,} vehicles"
    if kept >= min(wanted, len(shares)):
        return Choice(usual.key, usual.value, f"{reason}, which is enough.")
    last = float(np.sort(shares)[-min(wanted, len(shares))])
    decimals = 1 - math.floor(math.log10(last))
    low = min(low, math.floor(last * 10**decimals) / 10**decimals)
    return Choice(
        usual.key, [low, 1.0], f"{reason}. This one keeps more, those present most often."
    )
