"""A scenario's market together with what only its workers know."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import UNPAIRED, Bools, Floats, Market, Tasks
from mcs_sim.model.posterior import Rates, listed_rates
from mcs_sim.privacy.primer import Primer
from mcs_sim.scenario.factors import COLUMNS, SCALE, is_listed
from mcs_sim.scenario.settings import Scenario, defaults, follows_the_trace
from mcs_sim.sources.built import Built, first_to_open
from mcs_sim.sources.pairing import Listed, Pairing, Places, listed_facts
from mcs_sim.sources.synthetic import synthetic_market

_DRAWN_TASKS = ("tasks", "workers", "budget", "demand", "redundancy")
_FROM_PLACES = ("reach_km", "capability", "payment", "cost_per_km", "distance_weights")
_A_MONDAY = np.datetime64("2024-01-01T00:00:00")
_PRIMER = ("epsilon_min", "epsilon_max", "epsilon_step", "distortion_cap", "distortion_weight")
_OVERRULED = {
    "privacy.epsilon": [f"privacy.{name}" for name in (*_PRIMER, "min_inference_error")],
    "intent.model": ["intent.drift"],
    "privacy.mode": ["privacy.epsilon", "privacy.model", "privacy.withhold"],
}


@dataclass(frozen=True)
class Population:
    built: Built
    draws: Draws  # the market's, which `market.seed` can fix while the run's luck varies
    epsilon: Floats  # NaN for a worker who opted out, and infinite without privacy
    privacy_cost: Floats  # of each worker, on top of a pair's cost of execution
    market: Market  # of the tasks that open first, which in most markets are all
    intent: Bools  # for each of its pairs

    @property
    def facts(self) -> dict[str, Any]:
        return self.built.facts

    @property
    def recorded_presence(self) -> Bools | None:
        return self.built.recorded_presence

    def calendar(self, scenario: Scenario) -> np.ndarray:
        """The clock time of each period of history, and then of each slot.

        Unless presence follows a trace, there is no history and the run begins on a Monday.
        """
        built, slots = self.built, np.arange(scenario.time.epochs * scenario.time.slots_per_epoch)
        if built.period_starts is None or built.history is None or not follows_the_trace(scenario):
            return np.asarray(_A_MONDAY + (slots * scenario.time.slot_s).astype("m8[s]"))
        past, future = np.split(built.period_starts, [len(built.history)])
        return np.concatenate([past, future[slots % len(future)]])

    @property
    def tasks_change(self) -> bool:
        tasks = self.built.tasks
        return bool(tasks.opens.any() or tasks.once.any() or np.isfinite(tasks.closes).any())

    @property
    def shifts(self) -> tuple[Floats, Floats]:
        """Each worker's first and last slot in the pool."""
        never = np.full(len(self.epsilon), np.inf)
        return self.built.shifts or (np.zeros(len(never)), never)

    def market_of(
        self, tasks: Tasks, slot: int, places: Places | None = None, pairing: Pairing | None = None
    ) -> Market:
        """Some of the run's tasks, with the workers at `places` or else where they began."""
        workers, pairs = (
            self.built.workers,
            (pairing or self.built.pairing).pairs(tasks, slot, places),
        )
        if places is not None:
            workers = replace(workers, x=places.x, y=places.y)
        pairs = replace(pairs, cost=pairs.cost + self.privacy_cost[pairs.worker])
        return Market(tasks, workers, pairs, self.market.quality_value)

    def first_intent(self, market: Market) -> Bools:
        """Each pair's intent when its task opens."""
        listed, pairing = self.built.intent, self.built.pairing
        if listed is not None and isinstance(pairing, Listed):
            return listed[pairing.rows(market.tasks)]
        draw = self.draws.uniform("intent", 0, *market.ends().values())
        intent: Bools = draw < market.tasks.intent_prior[market.pairs.task]
        return intent

    @property
    def listed_rates(self) -> Rates:
        listed, pairing = self.built.intent, self.built.pairing
        if listed is None or not isinstance(pairing, Listed):
            return Rates()
        return listed_rates(listed, self.built.tasks.intent_prior[pairing.everything.task])

    def facts_of(self, market: Market, places: Places | None) -> dict[str, Any]:
        """A pair model's arrays. Costs are for execution alone, so privacy changes no intent."""
        facts = listed_facts(market.tasks, market.workers, market.pairs)
        facts["cost"] -= self.privacy_cost[market.pairs.worker]
        return facts | self.built.pairing.facts(market.tasks, places)


def build_population(scenario: Scenario) -> Population:
    draws = Draws(scenario.seed if scenario.market.seed is None else scenario.market.seed)
    built = _build(scenario, draws)
    if scenario.market.team_model == "sum":  # which is the paper's rule with ζ = 0
        tasks = replace(built.tasks, redundancy=np.zeros(len(built.tasks)))
        built = replace(built, tasks=tasks, first=first_to_open(tasks))
    epsilon = _calibrate(built, scenario, draws)
    scale = draws.within(scenario.privacy.cost, "privacy cost", np.arange(len(epsilon)))
    # A listed cost is the whole cost.
    privacy_cost = np.nan_to_num(scale / epsilon) * (not isinstance(built.pairing, Listed))
    unpaired = Market(built.first, built.workers, UNPAIRED, scenario.market.quality_value)
    bare = Population(built, draws, epsilon, privacy_cost, unpaired, np.zeros(0, dtype=bool))
    market = bare.market_of(built.first, int(built.first.opens[0]))
    return replace(bare, market=market, intent=bare.first_intent(market))


def _build(scenario: Scenario, draws: Draws) -> Built:
    """The readers of files are slow to import, so a synthetic market goes without them."""
    if scenario.market.source == "tables":
        from mcs_sim.sources.tables import tables_market

        return tables_market(scenario, draws)
    if scenario.market.source == "trace":
        from mcs_sim.sources.traces.market import trace_market

        return trace_market(scenario, draws)
    return synthetic_market(scenario, draws)


def _calibrate(built: Built, scenario: Scenario, draws: Draws) -> Floats:
    """On the first tasks alone, since a worker chooses its ε before it knows of later ones."""
    privacy, tasks = scenario.privacy, built.first
    each = np.arange(len(built.workers))
    if privacy.mode == "none":
        return np.full(len(each), np.inf)
    if privacy.epsilon is not None:
        return draws.within(privacy.epsilon, "epsilon", each)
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
        "trace": ("tables", "side_km", "arrival_prob", "roster"),
        "tables": ("trace", "side_km", "arrival_prob", "roster", *_DRAWN_TASKS),
    }[settings.source]
    if settings.source == "trace" and settings.tables.tasks is not None:
        unused = ("tables.workers", "tables.pairs", *unused[1:], "tasks", *_DRAWN_TASKS[2:])
    if settings.source == "synthetic" and settings.roster is not None:
        unused = ("trace", "tables.tasks", "tables.workers", "tables.pairs", "arrival_prob")
    prefixes = [f"market.{name}" for name in unused]
    if settings.arrivals.rate:  # new tasks are drawn
        prefixes = [key for key in prefixes if key.partition(".")[2] not in _DRAWN_TASKS[2:]]
    else:
        prefixes += ["market.arrivals.lifetime_slots", "market.arrivals.once"]
    if settings.team_model != "paper" and settings.pair_model is None:
        prefixes.append("market.redundancy")
    if settings.mobility != "waypoint":
        prefixes.append("market.waypoint")
    if settings.source == "tables" and settings.tables.pairs is not None:
        names = (*_FROM_PLACES, "reference_variance", "variance_per_km", "pair_model")
        prefixes += ["privacy.cost", *(f"market.{name}" for name in names)]
    if settings.source == "trace" and (settings.trace.box or settings.trace.polygon):
        prefixes += [f"market.trace.{name}" for name in ("area", "boundaries", "radius_km")]
    return [key for key in defaults() if any(f"{key}.".startswith(f"{p}.") for p in prefixes)]


def notes_on(population: Population, scenario: Scenario) -> list[str]:
    """What a user should hear about how the market came out."""
    notes = []
    usual, given = defaults(), defaults(scenario)
    scale, tree = scenario.market.tables.scale, scenario.model_dump()
    for key, column in COLUMNS.items():  # a factor on a column moves its key's span as well
        if column in scale and np.allclose(
            given[key], np.multiply(usual[key], given[SCALE][column])
        ):
            given[key] = usual[key]
    ignored = [key for key in unused_keys(scenario) if given[key] != usual[key] and key != SCALE]
    if ignored := ignored + [f"{SCALE}.{name}" for name in scale if not is_listed(tree, name)]:
        source = scenario.market.source
        notes.append(f'This "{source}" market does not use {", ".join(ignored)}.')
    for key, others in _OVERRULED.items():
        overrules = given[key] == "none" if key == "privacy.mode" else given[key] is not None
        if overrules and (ignored := [own for own in others if given[own] != usual[own]]):
            notes.append(f"With this {key}, the run does not use {', '.join(ignored)}.")
    if (share := population.listed_rates.first) < 1 and scenario.intent.model is None:
        notes.append(
            f"{share:.1%} of the table's pairs are willing, which the tasks' intent prior does not "
            "fit. So willing_prob, mismatch_posterior and exposure start from that share. PRIMER, "
            "mismatch_risk and intent.drift still use the prior."
        )
    if (away := 1 - population.built.workers.arrival_prob.mean()) * scenario.dropout.scale > 1:
        notes.append(
            f"Nobody comes. Workers miss {away:.1%} of slots already, so a dropout.scale above "
            f"{1 / away:.3g} adds no more no-shows."
        )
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
