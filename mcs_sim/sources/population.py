"""A scenario's market together with what only its workers know."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Market
from mcs_sim.privacy.primer import Primer
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.sources.built import Built
from mcs_sim.sources.synthetic import synthetic_market
from mcs_sim.sources.tables import tables_market
from mcs_sim.sources.traces.market import trace_market

_SOURCES = {"synthetic": synthetic_market, "tables": tables_market, "trace": trace_market}
_DRAWN_TASKS = ("tasks", "workers", "budget", "demand", "redundancy")
_FROM_PLACES = ("reach_km", "capability", "payment", "cost_per_km", "distance_weights")


@dataclass(frozen=True)
class Population:
    market: Market
    epsilon: Floats  # NaN for a worker who opted out, and infinite without privacy
    intent: Bools  # for each pair, in the first epoch
    facts: dict[str, Any]
    recorded_presence: Bools | None = None  # of a trace: observed periods in order × workers


def build_population(scenario: Scenario) -> Population:
    draws = Draws(scenario.seed)
    built = _SOURCES[scenario.market.source](scenario, draws)
    market, pairs = built.market, built.market.pairs
    epsilon = _calibrate(built, scenario, draws)
    if not built.cost_is_whole:
        scale = draws.within(scenario.privacy.cost, "privacy cost", np.arange(len(epsilon)))
        privacy_cost = np.nan_to_num(scale / epsilon)
        market = replace(market, pairs=replace(pairs, cost=pairs.cost + privacy_cost[pairs.worker]))
    intent = draw_intent(market, draws, epoch=0) if built.intent is None else built.intent
    return Population(market, epsilon, intent, built.facts, built.recorded_presence)


def draw_intent(market: Market, draws: Draws, epoch: int) -> Bools:
    pairs = market.pairs
    draw = draws.uniform("intent", epoch, pairs.task, pairs.worker)
    intent: Bools = draw < market.tasks.intent_prior[pairs.task]
    return intent


def _calibrate(built: Built, scenario: Scenario, draws: Draws) -> Floats:
    privacy, tasks = scenario.privacy, built.market.tasks
    each = np.arange(len(built.market.workers))
    if privacy.mode == "none":
        return np.full(len(each), np.inf)
    even = 1 / len(tasks)
    primer = Primer(
        tasks.intent_prior,
        even if privacy.distortion_weight is None else privacy.distortion_weight,
        even if privacy.inference_weight is None else privacy.inference_weight,
        privacy.distortion_cap,
        privacy.min_inference_error,
    )
    lowest = draws.within(privacy.epsilon_min, "epsilon min", each)
    highest = draws.within(privacy.epsilon_max, "epsilon max", each)
    return primer.calibrate(lowest, highest, privacy.epsilon_step)


def unused_keys(scenario: Scenario) -> list[str]:
    """The keys that the scenario's market source does not read."""
    settings = scenario.market
    unused = {
        "synthetic": ("trace", "tables"),
        "trace": ("tables", "side_km", "arrival_prob"),
        "tables": ("trace", "side_km", "arrival_prob", *_DRAWN_TASKS),
    }[settings.source]
    prefixes = [f"market.{name}" for name in unused]
    if settings.source == "tables" and settings.tables.pairs is not None:
        names = (*_FROM_PLACES, "reference_variance", "variance_per_km")
        prefixes += ["privacy.cost", *(f"market.{name}" for name in names)]
    if settings.source == "trace" and (settings.trace.box or settings.trace.polygon):
        prefixes += [f"market.trace.{name}" for name in ("area", "boundaries", "radius_km")]
    return [key for key in defaults() if any(f"{key}.".startswith(f"{p}.") for p in prefixes)]


def notes_on(population: Population, scenario: Scenario) -> list[str]:
    """What a user should hear about how the market came out."""
    notes = []
    usual, given = defaults(), defaults(scenario)
    if ignored := [key for key in unused_keys(scenario) if given[key] != usual[key]]:
        source = scenario.market.source
        notes.append(f'This "{source}" market does not use {", ".join(ignored)}.')
    if dropped := population.facts.get("dropped"):
        counts = ", ".join(f"{count:,} with {reason}" for reason, count in dropped.items())
        notes.append(f"Of {population.facts['rows']:,} trace rows, these gave no trip: {counts}.")
    notes += population.facts.get("notes", [])
    if opted_out := int(np.isnan(population.epsilon).sum()):
        notes.append(
            f"{opted_out:,} of {len(population.epsilon):,} workers opted out: no ε in their range "
            "meets both privacy.distortion_cap and privacy.min_inference_error."
        )
    return notes
