"""What the workers want, and what they say of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools, Floats, Ints, Market, ReadOnly
from mcs_sim.model.posterior import Chances, Rates
from mcs_sim.privacy.mirror import Entries, Randomiser, overspends, randomised_response
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.channel import Renumbering, carried
from mcs_sim.sources.pairing import PairFacts, Places
from mcs_sim.sources.population import Population
from mcs_sim.usercode.models import Each, UsersModel, own_copy

_UNDRAWN = 0.0, np.nan, np.nan


@dataclass(frozen=True, eq=False)
class Intents(ReadOnly):
    """The pairs whose workers make up their minds. Each array has an entry for each."""

    epoch: int
    intent: Bools
    """The last epoch's. A new pair has the one that `intent.prior`, or its table, gives it."""
    intent_prior: Floats
    settings: Scenario
    draw: Callable[[str], Floats]
    """For a name, a uniform number for each, fixed by the seed, the epoch and the pair."""


@dataclass(frozen=True, eq=False)
class PairIntents(Intents, PairFacts):
    """What `intent.model` is given."""


def drifting(pairs: Intents) -> Bools:
    """`intent.drift`, as a model of intents."""
    is_redrawn = pairs.draw("drift") < pairs.settings.intent.drift
    return np.where(is_redrawn, pairs.draw("intent") < pairs.intent_prior, pairs.intent)


class Said(NamedTuple):
    willing: Bools
    chances: Chances


class Minds:
    """It serves one run, whose `intent` and `privacy` settings never change."""

    def __init__(self, population: Population, scenario: Scenario, pairs: int) -> None:
        self._population, self._scenario = population, scenario
        self.intent = population.intent[:pairs]  # none, if tasks open later
        self.rates = population.listed_rates
        """All that the platform is told of a table's intents, or a model's."""
        self.overspent = False
        """Whether some draw has spent more than its worker's ε."""
        intent, privacy = scenario.intent, scenario.privacy
        self._intent_model = intent.model and UsersModel(intent.model, "intent.model")
        self._mechanism = None
        if privacy.model is not None and privacy.mode != "none":
            self._mechanism = UsersModel(privacy.model, "privacy.model")
        # Only for a user's mechanism: each pair's ε so far, and the chances of its latest draw.
        self._kept = [np.full(pairs, start) for start in _UNDRAWN if self._mechanism]

    def follow(
        self, market: Market, stayed: Renumbering | None, slot: int, places: Places | None = None
    ) -> None:
        """New pairs get their intents, and at an epoch's start so do the others."""
        epoch, index = divmod(slot, self._scenario.time.slots_per_epoch)
        is_new = np.full(len(market.pairs), not slot or stayed is not None)
        if stayed is not None:
            self.intent = carried(self.intent, self._population.first_intent(market), stayed)
            is_new[stayed.new] = not slot
            self._kept = [
                carried(own, np.full(len(is_new), start), stayed)
                for own, start in zip(self._kept, _UNDRAWN, strict=False)
            ]
        if self._intent_model and len(due := np.flatnonzero(is_new | (not index))):
            self._ask(self._intent_model, market, due, is_new[due], slot, places)
        elif epoch and not index and self._scenario.intent.drift:
            self.intent = drifting(self._intents(market, slice(None), epoch, of_user=False))

    def _intents(self, market: Market, due: Ints | slice, epoch: int, *, of_user: bool) -> Intents:
        draws, ends = replace(self._population.draws, of_user=of_user), market.ends(due).values()
        return Intents(
            epoch,
            self.intent[due],
            market.tasks.intent_prior[market.pairs.task[due]],
            self._scenario,
            lambda purpose: draws.uniform(purpose, epoch, *ends),
        )

    def _ask(
        self,
        model: UsersModel,
        market: Market,
        due: Ints,
        is_new: Bools,
        slot: int,
        places: Places | None,
    ) -> None:
        epoch, last = slot // self._scenario.time.slots_per_epoch, self.intent[due]
        facts = {name: own[due] for name, own in self._population.facts_of(market, places).items()}
        pairs = PairIntents(**facts, **vars(self._intents(market, due, epoch, of_user=True)))
        chances = model.chances(own_copy(pairs), slot, Each.pair(pairs.task, pairs.worker))
        self.intent = self.intent.copy()  # the log holds the last
        luck = self._population.draws.uniform("own intent", epoch, pairs.task, pairs.worker)
        self.intent[due] = luck < chances
        groups = is_new, ~is_new & last, ~is_new & ~last
        self.rates = Rates(*(float(chances[own if own.any() else ...].mean()) for own in groups))

    def report(self, market: Market, pairs: Ints | slice, slot: int, in_pool: Bools) -> Said:
        """The reports on these pairs. Who is not in the pool sends none, and so spends nothing."""
        task, worker = market.ends(pairs).values()
        privacy, epsilon = self._scenario.privacy, self._population.epsilon
        sends = (in_pool & ~np.isnan(epsilon)) * (1 - privacy.withhold * (privacy.mode != "none"))
        if self._mechanism:
            chances = self._ask_mechanism(self._mechanism, market, pairs, slot)
            chances = Chances(*(own * sends[worker] for own in chances))
            self._kept[0][pairs] += chances.epsilon()
            self.overspent |= bool(overspends(chances, epsilon[worker]).any())
        else:
            chances = Chances(*((own * sends)[worker] for own in randomised_response(epsilon)))
        randomiser = Randomiser(privacy.mode, task, worker, chances, Draws(self._scenario.seed))
        when = divmod(slot, self._scenario.time.slots_per_epoch)
        return Said(randomiser.report(self.intent[pairs], *when), chances)

    def _ask_mechanism(
        self, model: UsersModel, market: Market, pairs: Ints | slice, slot: int
    ) -> Chances:
        spent, *latest = self._kept
        due, epsilon = np.arange(len(spent))[pairs], self._population.epsilon
        due = due[~np.isnan(epsilon[market.pairs.worker[due]])]
        if self._scenario.privacy.mode == "persistent":  # a stored answer is never drawn again
            due = due[np.isnan(latest[0][due])]
        if len(due):
            task, worker = market.ends(due).values()
            epoch = slot // self._scenario.time.slots_per_epoch
            draws = Draws(self._scenario.seed, of_user=True)
            entries = Entries(
                *(epoch, task, worker, epsilon[worker], spent[due]),
                draw=lambda purpose: draws.uniform(purpose, epoch, task, worker),
            )
            answer = model(own_copy(entries), slot)
            is_two_rows = isinstance(answer, np.ndarray) and answer.shape == (2, len(due))
            if not is_two_rows and not (isinstance(answer, tuple | list) and len(answer) == 2):
                problem = 'should return two chances to report "willing": if willing, and if not'
                raise model.error(slot, problem)
            for kept, own in zip(latest, answer, strict=True):
                kept[due] = model.numbers(own, slot, "chance", Each.pair(task, worker), 1)
        return Chances(*(np.nan_to_num(own[pairs]) for own in latest))
