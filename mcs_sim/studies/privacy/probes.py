"""Attacks on one seed's reports. A figure's name is its table, its column and its step."""

from collections.abc import Iterator

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Bools
from mcs_sim.privacy.attacks import Belief, majority
from mcs_sim.privacy.mirror import Randomiser
from mcs_sim.privacy.primer import flip_probability
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.crowd import drifted
from mcs_sim.sources.population import build_population

STEPS = (1, 2, 5, 10, 20, 50)
USUAL_DRIFT = 0.1


class Target:
    """A scenario's workers, reporting with the same randomiser and draws as in its run."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.population = scenario, build_population(scenario)
        if self.population.tasks_change or self.population.built.journeys:
            raise InputError(
                "The attacks need tasks and workers that stay as they are. For a market that "
                "changes, privacy_spent(run) gives the ε that was spent."
            )
        market, epsilon = self.population.market, self.population.epsilon
        self.draws, self.mode = Draws(scenario.seed), scenario.privacy.mode
        self.report = Randomiser(self.mode, epsilon, market.pairs, self.draws).report
        self.attacked = ~np.isnan(epsilon)[market.pairs.worker]
        if not self.attacked.any():
            raise InputError("No worker sends a report, so there is nothing to attack.")

    def belief(self) -> Belief:
        market = self.population.market
        flip_prob = np.nan_to_num(flip_probability(self.population.epsilon))[market.pairs.worker]
        prior = market.tasks.intent_prior[market.pairs.task]
        return Belief(prior, flip_prob, persistent=self.mode == "persistent")

    def success(self, guess: Bools, intent: Bools) -> float:
        return float((guess == intent)[self.attacked].mean())

    def epochs(self, drift: float) -> Iterator[tuple[Bools, list[Bools]]]:
        """Each epoch's true intents, and the reports that are sent in it."""
        intent = self.population.intent
        sent = self.scenario.time.slots_per_epoch if self.mode == "fresh" else 1
        for epoch in range(STEPS[-1]):
            if epoch:
                intent = drifted(
                    intent, self.population.market, self.population.draws, epoch, drift
                )
            yield intent, [self.report(intent, epoch, slot) for slot in range(sent)]


def within_an_epoch(target: Target) -> dict[str, float]:
    """The paper's five measures, and the frequency attack at each number of snapshots."""
    market, intent, attacked = target.population.market, target.population.intent, target.attacked
    belief = target.belief()
    belief.see_report(target.report(intent, 0, 0))
    weight = target.scenario.privacy.inference_weight
    # PRIMER sums over all tasks, so pairs out of reach count as those in reach do.
    total_weight = 1 if weight is None else weight * len(market.tasks)
    success = target.success(belief.guess(), intent)
    figures, ones = {}, np.zeros(len(intent), dtype=np.int64)
    for count in range(1, STEPS[-1] + 1):
        ones += target.report(intent, 0, count - 1)
        if count in STEPS:
            figures[f"snapshots/success/{count}"] = target.success(majority(ones, count), intent)
            figures[f"snapshots/deviation/{count}"] = float(
                np.abs(ones / count - intent)[attacked].mean()
            )
    return figures | {
        "table/aoeie/1": total_weight * (1 - success),
        "table/aosr/1": success,
        "table/amfl/1": figures[f"snapshots/deviation/{STEPS[-1]}"],
        "table/fmsr/1": figures[f"snapshots/success/{STEPS[-1]}"],
        "table/amsr/1": float(np.mean([figures[f"snapshots/success/{n}"] for n in STEPS])),
    }


def across_epochs(target: Target, table: str, drift: float) -> dict[str, float]:
    """Both attacks on the latest intent, and what a changed report gives away about a change."""
    figures: dict[str, float] = {}
    belief, ones, seen = target.belief(), np.zeros(len(target.attacked), dtype=np.int64), 0
    history: list[tuple[Bools, Bools]] = []
    for count, (intent, reports) in enumerate(target.epochs(drift), start=1):
        if count > 1 and drift:
            belief.drift(drift)
        for reported in reports:
            belief.see_report(reported)
            ones += reported
        seen += len(reports)
        history.append((intent[target.attacked], reports[0][target.attacked]))
        if count in STEPS:
            figures[f"{table}/majority/{count}"] = target.success(majority(ones, seen), intent)
            figures[f"{table}/likelihood/{count}"] = target.success(belief.guess(), intent)
    changed, alarmed = np.diff(np.array(history), axis=0).swapaxes(0, 1)
    if changed.any() and alarmed.any():
        figures[f"{table}/changes_shown/{STEPS[-1]}"] = float(alarmed[changed].mean())
        figures[f"{table}/alarms_true/{STEPS[-1]}"] = float(changed[alarmed].mean())
    return figures


def attack_once(scenario: Scenario) -> dict[str, float]:
    return within_an_epoch(Target(scenario))


def attack_steady_intents(scenario: Scenario) -> dict[str, float]:
    target = Target(scenario)
    return within_an_epoch(target) | across_epochs(target, "epochs", 0.0)
