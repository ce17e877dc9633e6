"""Why a run completed almost nothing: too few workers, low π, distance or budget."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.sources.population import Population

_ALMOST_NOTHING = 0.25
_LOWEST_USUAL_PRESENCE, _USUAL_PRESENCE = (
    0.56,
    0.76,
)  # the paper's range of π starts and centres here
_USUAL_QUALITY_KEPT = 0.2  # distance leaves a third of the quality in the paper's market


def diagnose(
    population: Population, scenario: Scenario, means: Mapping[str, float | None]
) -> list[str]:
    """A note that names each shortage of the market, if few tasks met their demand."""
    completion = means["completion"]
    if completion is None or not completion < _ALMOST_NOTHING:
        return []
    causes = " ".join(_shortages(population, scenario, 1 - (means["absent"] or 0))) or (
        "The market's workers, π, distances and budgets would do for a typical task, so look at "
        "the policy and at the keys under dropout, privacy and messaging."
    )
    starts, stops = population.shifts
    pool_changes = starts.any() or np.isfinite(stops).any() or scenario.market.mobility != "none"
    if population.tasks_change or pool_changes or scenario.changes:
        causes += " This goes by the first tasks and all the workers, before anything changed."
    return [f"Only {completion:.0%} of tasks met their demand. {causes}"]


def _shortages(population: Population, scenario: Scenario, came: float) -> Iterator[str]:
    """Each is judged by the median task and the median pair."""
    market = population.market
    tasks, pairs = market.tasks, market.pairs
    if not len(pairs):
        yield "Distance: no worker is within market.reach_km of a task."
        return
    demand, redundancy, budget = map(np.median, (tasks.demand, tasks.redundancy, tasks.budget))
    quality, payment = np.median(pairs.quality), np.median(pairs.payment)
    from_places = "variance_per_km" in population.facts and scenario.market.pair_model is None

    if (unpaid := np.mean(pairs.cost > pairs.payment)) > 0.5:
        cause, mend = (
            ("Distance", "market.cost_per_km") if from_places else ("Payment", "the costs")
        )
        if from_places and _cost_of_privacy(population, scenario) > payment / 2:
            cause, mend = "Payment", "privacy.cost"
        yield (
            f"{cause}: {unpaid:.0%} of pairs cost the worker more than they pay, with a median "
            f"cost of {np.median(pairs.cost):,.1f} and payment of {payment:,.1f}. Raise the "
            f"payments, or lower {mend}."
        )

    # Q ≥ D is Σ(q − ζD) ≥ (1 − ζ)D, so no number of workers with q ≤ ζD will do.
    margin = quality - redundancy * demand
    team = max(math.ceil((1 - redundancy) * demand / margin), 1) if margin > 0 else None
    settings = scenario.market
    on_the_spot = np.mean(ends(settings.capability)) / np.mean(ends(settings.reference_variance))
    if from_places and quality < _USUAL_QUALITY_KEPT * on_the_spot and team != 1:
        yield (
            f"Distance: it lowers a worker's quality from {on_the_spot:.3g} to {quality:.3g}, "
            f"against a demand of {demand:.3g}. Take a smaller region, or set "
            'market.variance_per_km = "auto".'
        )
    elif team is None:
        yield (
            f"Demand: no team of workers of quality {quality:.3g} reaches {demand:.3g}, at a "
            f"redundancy of {redundancy:.2f}. Lower the demand."
        )
    team = team or 1
    if team * payment > budget:
        yield (
            f"Budget: a task has {budget:,.0f}, and needs {_workers(team)} at {payment:,.0f} each. "
            "Raise the budget, or lower the demand."
        )
    yield from _lack_of_workers(population, scenario, team, came)


def _lack_of_workers(
    population: Population, scenario: Scenario, team: int, came: float
) -> Iterator[str]:
    market = population.market
    tasks, workers = len(market.tasks), len(market.workers)
    needed, arrival_prob = team * tasks, float(market.workers.arrival_prob.mean())
    able = ~np.isnan(population.epsilon[market.pairs.worker])
    near = np.median(np.bincount(market.pairs.task, minlength=tasks))
    willing = np.median(np.bincount(market.pairs.task, population.intent & able, tasks))

    def is_enough(share: float) -> bool:
        return bool(workers * share >= needed and willing * share >= team)

    if is_enough(came):
        return
    is_rare = came < _LOWEST_USUAL_PRESENCE
    if is_rare:
        cause = "Low π" if arrival_prob < _LOWEST_USUAL_PRESENCE else "Dropout"
        longer = " A longer market.trace.period raises π." * (
            cause == "Low π" and scenario.market.source == "trace"
        )
        yield (
            f"{cause}: with a mean π of {arrival_prob:.2g}, {workers * came:,.1f} of "
            f"{_workers(workers)} came to a slot, and the tasks need about {needed:,}.{longer}"
        )
    share = _USUAL_PRESENCE if is_rare else came
    if workers * share < needed:
        yield (
            f"Too few workers: there {'is' if workers == 1 else 'are'} {workers:,}, and the tasks "
            f"need about {needed:,} in every slot, {team} each. Add workers, or use fewer tasks."
        )
    elif not is_enough(share) and near < workers / 2 and "variance_per_km" in population.facts:
        yield (
            f"Distance: a task has {_workers(round(near))} within market.reach_km, and needs "
            f"{team} who are willing and present. Raise it."
        )
    elif not is_enough(share):
        yield (
            f"Too few workers are willing: a task has {willing:,.0f}, and needs {team} who are "
            "present. Add workers, or raise intent.prior."
        )


def _cost_of_privacy(population: Population, scenario: Scenario) -> float:
    return float(
        np.mean(ends(scenario.privacy.cost)) * np.median(np.nan_to_num(1 / population.epsilon))
    )


def _workers(count: int) -> str:
    return f"{count:,} worker{'s' * (count != 1)}"
