"""The sliders of a live page, which are all that a request can change in the scenario."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.scenario.factors import as_factor, factor_of
from mcs_sim.scenario.references import flatten, is_reference
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import shown
from mcs_sim.sources.population import build_population
from mcs_sim.studies.machinery.contenders import Contender
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.views.labels import quantity, title


@dataclass(frozen=True)
class Slider:
    key: str
    label: str
    unit: str
    low: float
    high: float
    step: float
    own: str
    """The scenario's value, which holds until the slider is moved. It may be a range, or unset."""
    scales: bool
    """Whether it multiplies the scenario's value."""

    def read(self, text: str, scenario: Scenario) -> float | str:
        """What was typed, as a value for the key."""
        number = _number(text.lstrip("x×") if self.scales else text)
        value = text if number is None else as_factor(number) if self.scales else number
        scenario.with_values({self.key: value})  # for the usual error, where there is one
        if number is None:
            raise InputError(f"{self.key} should be a number, but is {text!r}.")
        if not self.low <= number <= self.high:
            low, high = (f"{'x' * self.scales}{end:.12g}" for end in (self.low, self.high))
            raise InputError(
                f"This slider goes from {low} to {high}. To go further, start again with other "
                f"ends in --slider {self.key}={low},{high}."
            )
        return value


def _number(given: Any) -> float | None:
    with suppress(ValueError):
        if math.isfinite(number := float(str(given))):
            return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return None


def sliders_of(
    scenario: Scenario, named: Mapping[str, Sequence[Any]], contenders: list[Contender]
) -> tuple[list[Slider], list[str]]:
    """The usual sliders that mean something here, then the named ones, and notes on both."""
    workers = scenario.market.workers
    most = min(2 * workers, build_population(scenario).facts.get("vehicles_usable", math.inf))
    usual = {
        "dropout.rate": (0, 1),
        "market.workers": (max(min(workers, most) // 10, 1), most),
        "market.budget": ("x0.25", "x2"),
    }
    sliders, notes = [], []
    for key, ends in {**usual, **named}.items():
        try:
            sliders.append(_slider(scenario, key, ends, contenders))
        except InputError as error:
            if key in named:
                raise InputError(f"--slider {key}: {error}") from None
            why = str(error).partition(": ")[2].partition(". ")[0] or error
            notes.append(f"There is no slider for {key}: {why}.")
    for key in (slider.key for slider in sliders):
        for slot, _, changed in Schedule(scenario).stages:
            if key in changed and factor_of(changed[key]) is None:
                notes.append(f"A change sets {key} in slot {slot}. Its slider holds until then.")
                break
    return sliders, notes


def _slider(
    scenario: Scenario, key: str, ends: Sequence[Any], contenders: list[Contender]
) -> Slider:
    scales = all(factor_of(end) is not None for end in ends)
    numbers = [n for end in ends if (n := (factor_of if scales else _number)(end)) is not None]
    if len(ends) != 2 or len(numbers) != 2 or numbers[0] >= numbers[1] or is_reference(key):
        raise InputError("give a key that holds a number, and two rising ends, as in 0,0.5.")
    low, high = numbers
    # One end may be a bad value, which the page then says. If both are, the key is at fault.
    try:
        make_grid(scenario, {key: ends[:1]}, contenders, 1)
    except InputError:
        make_grid(scenario, {key: ends[1:]}, contenders, 1)
    own = 1.0 if scales else flatten(scenario).get(key)
    step = 10.0 ** math.floor(math.log10((high - low) / 20))
    if not scales and _is_whole(scenario, key, ends):
        step = 1
    text = "unset" if own is None else re.sub(r"\.0\b", "", shown(own))
    unit = "times the scenario's" if scales else quantity(key).unit
    return Slider(key, title(key), unit, low, high, step, text, scales)


def _is_whole(scenario: Scenario, key: str, ends: Sequence[Any]) -> bool:
    """A scenario does not know the type of a policy's option, so the ends as typed speak for it."""
    if key.startswith("policies."):
        return all(isinstance(end, int) for end in ends) and ends[1] - ends[0] > 1
    try:
        scenario.with_values({key: float(ends[0]) + 0.5})
    except InputError as error:
        return "integer" in str(error)
    return False
