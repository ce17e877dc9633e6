"""What the platform can work out from a place that a worker tells, which is less than the truth."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Market, Tasks
from mcs_sim.model.prior import QualityPrior
from mcs_sim.privacy.places import blurred
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import ends
from mcs_sim.sources.pairing import FromPlaces, Places
from mcs_sim.sources.population import Population
from mcs_sim.usercode.models import UsersModel

_TRAITS = {"quality": "capability", "cost": "cost_per_km"}


class Disclosure:
    """It serves one run."""

    def __init__(self, population: Population, scenario: Scenario) -> None:
        settings, self._epsilon = scenario.market, scenario.privacy.place_epsilon
        self.is_whole = not settings.hidden and self._epsilon is None
        """Whether a worker's reply gives the platform the very truth about its pairs."""
        self._population, self._draws = population, Draws(scenario.seed)
        self._pairing = pairing = copy.copy(population.built.pairing)
        self._averaged = settings.hidden  # the amounts for which only a task's mean is known
        self._means: dict[str, Floats] = {
            n: np.full(len(population.built.tasks), np.nan) for n in settings.hidden
        }
        self.homes = None
        if isinstance(pairing, FromPlaces):
            self.homes = pairing.places
            if not pairing.model:
                self._averaged = ()
                for trait in map(_TRAITS.__getitem__, settings.hidden):
                    mean = sum(ends(getattr(settings, trait))) / 2
                    setattr(pairing, trait, np.full(len(population.epsilon), mean))
            elif not self.is_whole or settings.mobility == "trace":
                # One of its own, so that a model with a memory gives the truth that it always did.
                pairing.model = UsersModel(settings.pair_model, "market.pair_model")
        by_street = settings.source == "trace" and settings.trace.streets is not None
        if self._epsilon is not None and (self.homes is None or by_street):
            raise InputError(
                "privacy.place_epsilon needs qualities and costs that follow from places in "
                "straight lines. Unset it, or market.tables.pairs and market.trace.streets."
            )
        self.quality_prior = None
        if "quality" in settings.hidden:
            self.quality_prior = QualityPrior(
                None if self._averaged else ends(settings.capability),
                settings.observation_noise,
                is_rough=bool(self._averaged or self._epsilon),
            )

    def told(self, places: Places) -> Places:
        if self._epsilon is None:
            return places
        x, y = blurred(places.x, places.y, self._epsilon, self._draws)
        end_x, end_y = blurred(places.end_x, places.end_y, self._epsilon, self._draws)
        return Places(x, y, end_x, end_y, np.hypot(end_x - x, end_y - y))

    def market(self, tasks: Tasks, slot: int, places: Places | None) -> Market:
        """As it would seem if every worker told these places, or else where it began."""
        places = self.homes if places is None else places
        market = self._population.market_of(
            tasks, slot, places and self.told(places), self._pairing
        )
        if not self._averaged:
            return market
        task, worker = market.ends().values()
        means: dict[str, Any] = {n: own[task] for n, own in self._means_of(tasks, slot).items()}
        if "cost" in means:
            means["cost"] += self._population.privacy_cost[worker]
        return replace(market, pairs=replace(market.pairs, **means))

    def market_then(self, tasks: Tasks, slot: int, period: int) -> Market:
        """As it would seem with the workers where a period of a trace's history has them."""
        built = self._population.built
        assert built.past_places and built.history is not None and period < len(built.history)
        return self.market(tasks, slot, built.past_places(period))

    def _means_of(self, tasks: Tasks, slot: int) -> dict[str, Floats]:
        """With the workers where they began, so that a mean tells nothing of where they are."""
        new = tasks.subset(np.flatnonzero(np.isnan(self._means[self._averaged[0]][tasks.number])))
        if len(new):
            pairs = self._pairing.pairs(new, slot)
            sizes = np.maximum(np.bincount(pairs.task, minlength=len(new)), 1)
            for name, means in self._means.items():
                means[new.number] = np.bincount(pairs.task, getattr(pairs, name), len(new)) / sizes
        return self._means
