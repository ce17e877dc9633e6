"""Attacks on one seed's reports. A figure's name is its table, its column and its step."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.model.market import Bools, Ints, no_pairs
from mcs_sim.model.posterior import Posterior
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.minds import Minds
from mcs_sim.sources.population import build_population

STEPS = (1, 2, 5, 10, 20, 50)
USUAL_DRIFT = 0.1


def majority(ones: Ints, reports: int) -> Bools:
    """The paper's frequency attack, F ≥ 1/2."""
    return 2 * ones >= reports


class Target:
    """A scenario's workers and first tasks, reporting as in its run but for longer."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.population = scenario, build_population(scenario)
        self.attacked = ~np.isnan(self.population.epsilon)[self.population.market.pairs.worker]
        if not self.attacked.any():
            raise InputError("No worker sends a report, so there is nothing to attack.")

    def success(self, guess: Bools, intent: Bools) -> float:
        return float((guess == intent)[self.attacked].mean())

    def reports(self, drift: float, slots: int) -> Iterator[tuple[int, Bools, Bools, Bools]]:
        """For each report that is drawn: its epoch, the intents, what it says, and the best guess.

        With any `drift`, a user's model of intents takes its place. With none, intents stay.
        """
        market, mode = self.population.market, self.scenario.privacy.mode
        values = {"intent.drift": drift, "time": {"epochs": 1, "slots_per_epoch": slots}}
        minds = Minds(self.population, self.scenario.with_values(values), len(market.pairs))
        minds.follow(market, None, 0)
        prior = market.tasks.intent_prior[market.pairs.task]
        first = np.where(np.isnan(minds.rates.first), prior, minds.rates.first)
        posterior = Posterior(persistent=mode == "persistent", drifts=bool(drift))
        posterior, every = posterior.relisted(first, no_pairs(), no_pairs()), slice(None)
        for epoch, slot in np.ndindex(STEPS[-1], slots if mode == "fresh" else 1):
            if epoch and drift and not slot:
                minds.follow(market, None, epoch * slots)
                posterior.drift(every, prior, drift, minds.rates)
            said, chances = minds.report(market, every, epoch * slots + slot, np.ones(1, bool))
            posterior.see_reports(every, said, chances)
            yield epoch, minds.intent, said, posterior.guess()


def within_an_epoch(target: Target) -> dict[str, float]:
    """The paper's five measures, and the frequency attack at each number of snapshots."""
    market, attacked = target.population.market, target.attacked
    reports = target.reports(0, STEPS[-1])
    _, intent, said, guess = next(reports)
    weight = target.scenario.privacy.inference_weight
    # PRIMER sums over all tasks, so pairs out of reach count as those in reach do.
    total_weight = 1 if weight is None else weight * len(market.tasks)
    success = target.success(guess, intent)
    figures, ones = {}, np.zeros(len(intent), dtype=np.int64)
    for count in range(1, STEPS[-1] + 1):
        if count > 1 and target.scenario.privacy.mode == "fresh":
            said = next(reports)[2]
        ones += said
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
    ones, seen = np.zeros(len(target.attacked), dtype=np.int64), 0
    history: list[tuple[Bools, Bools]] = []
    reports = target.reports(drift, target.scenario.time.slots_per_epoch)
    for count, own in groupby(reports, lambda report: report[0] + 1):
        _, intents, said, guesses = zip(*own, strict=True)
        intent, ones, seen = intents[0], ones + np.sum(said, axis=0), seen + len(said)
        history.append((intent[target.attacked], said[0][target.attacked]))
        if count in STEPS:
            figures[f"{table}/majority/{count}"] = target.success(majority(ones, seen), intent)
            figures[f"{table}/likelihood/{count}"] = target.success(guesses[-1], intent)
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
