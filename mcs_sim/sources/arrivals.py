"""Drawn tasks: those that a market begins with, and those that arrive."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from mcs_sim.errors import InputError, LimitError
from mcs_sim.model.draws import Draws
from mcs_sim.model.market import Floats, Ints, Tasks
from mcs_sim.scenario.settings import MOST_TASKS, Scenario
from mcs_sim.scenario.values import ends

Sample = Callable[[str, Ints], Floats]
"""For a purpose and some indices, a uniform point of the region each, as a row of x and y."""


def draw_tasks(sample: Sample, scenario: Scenario, draws: Draws) -> Tasks:
    numbers = np.arange(scenario.market.tasks)
    first = _drawn("t", numbers, np.zeros_like(numbers), sample, scenario, draws)
    return with_arrivals(first, sample, scenario, draws)


def with_arrivals(tasks: Tasks, sample: Sample, scenario: Scenario, draws: Draws) -> Tasks:
    """A Poisson number of new tasks opens at the start of each slot."""
    rate, time = scenario.market.arrivals.rate, scenario.time
    if not rate:
        return tasks
    from scipy.special import pdtr

    slots = np.arange(time.epochs * time.slots_per_epoch)
    if len(tasks) + rate * len(slots) > MOST_TASKS:
        raise LimitError(
            f"A run has at most {MOST_TASKS:,} tasks. Lower market.arrivals.rate, or shorten it."
        )
    at_most = pdtr(np.arange(int(rate + 12 * rate**0.5 + 30)), rate)
    opens = np.repeat(slots, at_most.searchsorted(draws.uniform("task arrivals", slots), "right"))
    if not len(tasks) + len(opens):
        raise InputError("No task arrives in this run. Raise market.arrivals.rate or market.tasks.")
    numbers, prefix = len(tasks) + np.arange(len(opens)), "t"
    while set(tasks.id) & {f"{prefix}{number}" for number in numbers}:
        prefix = f"new-{prefix}"
    new = _drawn(prefix, numbers, opens, sample, scenario, draws)
    names = [field.name for field in fields(Tasks) if field.name != "id"]
    joined = {name: np.concatenate([getattr(tasks, name), getattr(new, name)]) for name in names}
    return Tasks(tasks.id + new.id, **joined)


def _drawn(
    prefix: str, numbers: Ints, opens: Ints, sample: Sample, scenario: Scenario, draws: Draws
) -> Tasks:
    settings, places = scenario.market, sample("task place", numbers)
    tasks = Tasks(
        id=tuple(f"{prefix}{number}" for number in numbers),
        x=places[:, 0],
        y=places[:, 1],
        budget=draws.within(settings.budget, "budget", numbers),
        demand=draws.within(settings.demand, "demand", numbers),
        redundancy=draws.within(settings.redundancy, "redundancy", numbers),
        intent_prior=draws.within(scenario.intent.prior, "intent prior", numbers),
        number=numbers,
        opens=opens,
    )
    if not settings.arrivals.rate:
        return tasks
    shortest, longest = ends(settings.arrivals.lifetime_slots)
    lifetime = np.floor(draws.within((shortest, longest + 1), "lifetime", numbers))
    once = np.full(len(numbers), settings.arrivals.once)
    return replace(tasks, closes=(opens + lifetime - 1).astype(float), once=once)
