"""Markets drawn at random around a scenario."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.scenario.factors import as_factor
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.scenario.values import ends
from mcs_sim.sources.population import build_population
from mcs_sim.studies.machinery.contenders import contenders
from mcs_sim.studies.machinery.grid import make_grid


class Dial(NamedTuple):
    """With some `chance` a market draws a level from `low` to `high`, or else keeps its `usual`."""

    key: str
    chance: float
    low: float
    high: float
    usual: float
    settings: Callable[[float], dict[str, Any]]
    by_ratio: bool = False
    """Whether doubling is as likely from any level, as suits a size."""


class Drawn(NamedTuple):
    levels: dict[str, float]
    """A number for each dial."""
    values: dict[str, Any]


def draw_markets(scenario: Scenario, count: int) -> tuple[list[Drawn], list[str], list[str]]:
    """With the keys that a market might set, and notes.

    A market depends on the seed and its number alone, so an arena can grow.
    """
    dials, held = [], []
    for dial in _dials(scenario):
        # A trace has only so many workers, but it can have fewer.
        lower = [dial._replace(high=1)] * (dial.key == "market.workers")
        if usable := next((own for own in (dial, *lower) if _is_usable(scenario, own)), None):
            dials.append(usable)
        else:
            held.append(dial.key)
    draws, markets = Draws(scenario.seed), []
    for number in range(count):
        market = Drawn({}, {})
        for dial in dials:
            whether, where = draws.uniform(f"arena {dial.key}", number, [0, 1]).tolist()
            market.levels[dial.key] = dial.usual
            if whether < dial.chance:
                market.levels[dial.key] = level = _between(dial, where)
                market.values.update(dial.settings(level))
        markets.append(market)
    note = f"This scenario cannot vary {', '.join(held)}, so the arena does not."
    keys = [key for dial in dials for key in dial.settings(dial.high)]
    return markets, keys, [note] * bool(held)


def _between(dial: Dial, share: float) -> float:
    low, high = dial.low, dial.high
    level = low * (high / low) ** share if dial.by_ratio else low + (high - low) * share
    return float(f"{level:.2g}")  # short enough to read in a command


def _is_usable(scenario: Scenario, dial: Dial) -> bool:
    if math.isnan(dial.high):
        return False
    try:
        for level in (_between(dial, 0), _between(dial, 1)):
            make_grid(scenario, {}, contenders(["greedy"]), 1, listed=[dial.settings(level)])
    except InputError:
        return False
    return True


def _dials(scenario: Scenario) -> Iterator[Dial]:
    given, time, market = defaults(scenario), scenario.time, build_population(scenario).built
    tasks, workers, slots = market.tasks, market.workers, time.epochs * time.slots_per_epoch

    def plain(key: str, chance: float, low: float, high: float) -> Dial:
        usual = math.inf if given[key] is None else float(np.mean(given[key]))
        return Dial(key, chance, low, high, usual, lambda level: {key: level})

    def factor(key: str, low: float, high: float) -> Dial:
        return Dial(key, 1, low, high, 1, lambda level: {key: as_factor(level)}, by_ratio=True)

    yield factor("market.workers", 0.2, 1.5)
    yield factor("market.budget", 0.3, 2)
    if scenario.market.mobility != "trace":
        speed = "market.waypoint.speed_kmh"
        usual = ends(given[speed])[1] * (scenario.market.mobility == "waypoint")

        def walking(fastest: float) -> dict[str, Any]:
            return {"market.mobility": "waypoint", speed: [fastest / 2, fastest]}

        yield Dial(speed, 0.5, 1, 24, usual, walking, by_ratio=True)
    # The typical distance from a worker to a task, which is NaN in a market without places.
    across = math.hypot(np.std([*tasks.x, *workers.x]), np.std([*tasks.y, *workers.y])) * 1.3
    yield plain("market.reach_km", 0.5, 0.4 * across, 1.5 * across)
    first = max(int((tasks.opens == 0).sum()), 1)
    yield plain("market.arrivals.rate", 0.3, 0.02 * first, 0.15 * first)
    yield plain("dropout.rate", 0.6, 0, 0.5)
    yield plain("dropout.mid_slot", 0.3, 0, 0.25)
    yield plain("dropout.persistence", 0.3, 0, 0.9)
    yield plain("dropout.join_share", 0.25, 0, 0.5)
    yield plain("dropout.quit_rate", 0.25, 0, min(1 / slots, 0.1))
    yield plain("dropout.outages.chance", 0.25, 0, 0.4)

    def shock(share: float) -> dict[str, Any]:
        own = [each.model_dump() for each in scenario.dropout.shocks]
        return {"dropout.shocks": [*own, {"slots": [slots // 3, slots // 2], "share": share}]}

    yield Dial("dropout.shocks", 0.25, 0.1, 0.8, 0, shock)
    yield plain("dropout.refusal", 0.5, 0.1, 1)
    yield plain("intent.prior", 0.7, 0.1, 0.9)
    reply, recruiting_s = "messaging.reply_s", time.slot_s - time.check_in_s

    def replying(slowest: float) -> dict[str, Any]:
        return {reply: [round(slowest / 5, 9), slowest]}

    longest = ends(given[reply])[1]
    yield Dial(reply, 0.55, 0.05 * recruiting_s, 0.95 * recruiting_s, longest, replying, True)
    yield plain("messaging.loss", 0.4, 0, 0.3)
    yield plain("messaging.retries", 0.3, 0, 0)
