"""Why a run completed few tasks: too few workers, low π, opting out, distance or budget."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.sources.geometry import AUTO_MEDIAN_VARIANCE
from mcs_sim.sources.population import Population

_ALMOST_NOTHING, _ALMOST_ALL = 0.25, 0.9
_LOWEST_USUAL_PRESENCE, _USUAL_PRESENCE = (
    0.56,
    0.76,
)  # the paper's range of π starts and centres here
_USUAL_QUALITY_KEPT = 0.2  # distance leaves a third of the quality in the paper's market
_NEAR_AUTO = 0.8


def diagnose(
    population: Population,
    scenario: Scenario,
    means: Mapping[str, float | None],
    at_cost: bool = False,
) -> list[str]:
    """A note that names each shortage of the market, if few tasks met their demand.

    `at_cost` is for a policy that named its own prices, in place of the listed payments.
    """
    completion = means["completion"]
    if completion is None or not completion < _ALMOST_ALL:
        return []
    if at_cost:
        population = replace(population, market=population.market.at_cost())
    if completion < _ALMOST_NOTHING:
        causes = " ".join(_shortages(population, scenario, 1 - (means["absent"] or 0))) or (
            "The market's workers, π, distances and budgets would do for a typical task, so look "
            "at the policy and at the keys under dropout, privacy and messaging."
        )
    # A study means to cause other shortages, but κ comes unasked with a larger region.
    elif not (causes := _quality_lost_to_distance(population, scenario)):
        return []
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
    from_places = _is_from_places(population, scenario)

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
    if too_far := _quality_lost_to_distance(population, scenario):
        yield too_far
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


def _is_from_places(population: Population, scenario: Scenario) -> bool:
    return "variance_per_km" in population.facts and scenario.market.pair_model is None


def _quality_lost_to_distance(population: Population, scenario: Scenario) -> str:
    """Nothing if one worker would still do, or if κ is near what "auto" would choose."""
    market, settings = population.market, scenario.market
    if not len(market.pairs) or not _is_from_places(population, scenario):
        return ""
    quality, demand = np.median(market.pairs.quality), np.median(market.tasks.demand)
    on_the_spot = np.mean(ends(settings.capability)) / np.mean(ends(settings.reference_variance))
    with_auto = 1 / (1 / on_the_spot + AUTO_MEDIAN_VARIANCE)
    if quality >= min(_USUAL_QUALITY_KEPT * on_the_spot, demand, _NEAR_AUTO * with_auto):
        return ""
    return (
        f"Distance: at κ = {population.facts['variance_per_km']:.3g} a km, it lowers a worker's "
        f"quality from {on_the_spot:.3g} to {quality:.3g}, against a demand of {demand:.3g}. Take "
        'a smaller region, or lower κ with market.variance_per_km = "auto".'
    )


def _lack_of_workers(
    population: Population, scenario: Scenario, team: int, came: float
) -> Iterator[str]:
    market = population.market
    tasks, workers = len(market.tasks), len(market.workers)
    needed, arrival_prob = team * tasks, float(market.workers.arrival_prob.mean())
    stayed = ~np.isnan(population.epsilon)
    near = np.median(np.bincount(market.pairs.task, minlength=tasks))
    willing, willing_who_stayed = (
        np.median(np.bincount(market.pairs.task, intent, tasks))
        for intent in (population.intent, population.intent & stayed[market.pairs.worker])
    )

    def is_enough(share: float) -> bool:
        """Had nobody opted out."""
        return bool(workers * share >= needed and willing * share >= team)

    are_missed = stayed.sum() * came < needed or willing_who_stayed * came < team
    if are_missed and not stayed.all() and (is_enough(came) or stayed.mean() < 0.5):
        yield _opting_out(population, scenario)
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


def _opting_out(population: Population, scenario: Scenario) -> str:
    privacy, prior = scenario.privacy, population.market.tasks.intent_prior
    weight = 1 / len(prior) if privacy.inference_weight is None else privacy.inference_weight
    blind_error = weight * np.minimum(prior, 1 - prior).sum()
    mend = (
        f"Lower privacy.min_inference_error: even a blind guess errs by only {blind_error:.3g}."
        if blind_error < privacy.min_inference_error
        else "Raise privacy.distortion_cap, lower privacy.min_inference_error, or widen the range "
        "from privacy.epsilon_min to privacy.epsilon_max."
    )
    count, workers = int(np.isnan(population.epsilon).sum()), len(population.epsilon)
    return f"Privacy: {count:,} of {_workers(workers)} opted out, and cannot be hired. {mend}"


def _cost_of_privacy(population: Population, scenario: Scenario) -> float:
    return float(
        np.mean(ends(scenario.privacy.cost)) * np.median(np.nan_to_num(1 / population.epsilon))
    )


def _workers(count: int) -> str:
    return f"{count:,} worker{'s' * (count != 1)}"
