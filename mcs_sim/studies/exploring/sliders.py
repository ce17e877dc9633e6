"""The sliders of a live page, which are all that a request can change in the scenario."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.scenario.references import flatten, is_reference, plain_key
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
        number = _number(text)
        value = text if number is None else f"x{number}" if self.scales else number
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


def _number(given: object) -> float | None:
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
    keys = {slider.key for slider in sliders}
    for key in flatten(scenario):
        if key.startswith("changes.") and key not in keys and plain_key(key) in keys:
            notes.append(f"The slider for {plain_key(key)} holds only until {key} replaces it.")
    return sliders, notes


def _slider(
    scenario: Scenario, key: str, ends: Sequence[Any], contenders: list[Contender]
) -> Slider:
    scales = all(str(end).startswith("x") for end in ends)
    numbers = [n for end in ends if (n := _number(str(end)[scales:])) is not None]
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
    if isinstance(own, int) or (own is None and _takes_only_whole(scenario, key, low, high)):
        step = 1
    text = "unset" if own is None else shown(own).replace(".0,", ",").replace(".0]", "]")
    unit = "times the scenario's" if scales else quantity(key).unit
    return Slider(key, title(key), unit, low, high, step, text.removesuffix(".0"), scales)


def _takes_only_whole(scenario: Scenario, key: str, low: float, high: float) -> bool:
    """Nothing here knows the type of a policy's option, so its ends, as typed, speak for it."""
    if key.startswith("policies."):
        return isinstance(low, int) and isinstance(high, int) and high - low > 1
    try:
        scenario.with_values({key: (low + high) / 2 + 1e-3})
    except InputError:
        return True
    return False
