"""The settings that a search may move, and the values that each can take."""

import inspect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.policies import registry
from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.references import is_reference, plain_key, value_at
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.machinery.contenders import Contender

_LEAST_STEPS = 100


@dataclass(frozen=True)
class Range:
    """Both ends, and between them the multiples of a power of ten."""

    key: str
    now: Any
    """The scenario's own value, which may be a span or None."""
    low: float
    high: float
    whole: bool

    @property
    def decimals(self) -> int:
        return 0 if self.whole else -math.floor(math.log10((self.high - self.low) / _LEAST_STEPS))

    @property
    def count(self) -> int:
        return len(self._multiples()) + 2

    def values(self) -> list[float]:
        between = (round(n / 10**self.decimals, self.decimals) for n in self._multiples())
        return [self.low, *(round(v) if self.whole else v for v in between), self.high]

    def _multiples(self) -> range:
        low, high = (round(end * 10**self.decimals, 6) for end in (self.low, self.high))
        return range(math.floor(low) + 1, math.ceil(high))

    def at(self, share: float) -> float:
        """The value nearest to this share of the way from `low` to `high`."""
        if not 0 < share < 1:
            return self.low if share <= 0 else self.high
        value = round(self.low + float(share) * (self.high - self.low), self.decimals)
        return round(value) if self.whole else min(max(value, self.low), self.high)

    def place(self, value: Any) -> list[float] | None:
        """Coordinates from 0 to 1, or None for anything but a number in the range."""
        if not is_number(value) or not self.low <= value <= self.high:
            return None
        return [(value - self.low) / (self.high - self.low)]

    def allows(self, value: Any) -> bool:
        return all(map(self.place, value if isinstance(value, tuple) else [value]))


@dataclass(frozen=True)
class Choice:
    """Policies, words or flags, which have no order."""

    key: str
    now: Any
    choices: tuple[Any, ...]

    @property
    def count(self) -> int:
        return len(self.choices)

    def values(self) -> list[Any]:
        return list(self.choices)

    def at(self, share: float) -> Any:
        return self.choices[min(max(int(share * self.count), 0), self.count - 1)]

    def place(self, value: Any) -> list[float] | None:
        """Any two choices are as far apart as the ends of a range."""
        return [0.5**0.5 * (value == each) for each in self.choices] if self.allows(value) else None

    def allows(self, value: Any) -> bool:
        return value in self.choices


Lever = Range | Choice


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def read_lever(scenario: Scenario, key: str, given: Any, entered: Sequence[Contender]) -> Lever:
    """Two numbers are a range, and words or flags are choices."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = [v.item() if hasattr(v, "item") else v for v in given] if is_list else [given]
    if is_reference(key):
        raise InputError(f"{key} is a file or code, so it cannot be a lever. Use a sweep.")
    if values and all(isinstance(value, str | bool) for value in values):
        choices = (_as_held(scenario, key, value) for value in values)
        distinct = tuple(dict.fromkeys(choices))
        return Choice(key, _now(scenario, key, entered), distinct)
    if len(values) != 2 or not all(map(is_number, values)) or not values[0] < values[1]:
        raise InputError(
            f"The lever {key} needs two numbers with the lower first, as in --lever "
            f"market.workers=300,400, and not {given!r}."
        )
    low, high = (_as_held(scenario, key, end) for end in values)
    if not (is_number(low) and is_number(high) and math.isfinite(high - low)):
        raise InputError(f"{key} is not a number. Give its choices, as in --lever {key}=A,B.")
    whole = takes_whole_numbers(scenario, key, (low, high), entered)
    kind = int if whole else float
    return Range(key, _now(scenario, key, entered), kind(low), kind(high), whole)


def takes_whole_numbers(
    scenario: Scenario, key: str, between: tuple[float, float], entered: Sequence[Contender]
) -> bool:
    """Whether a half is refused between two whole ends."""
    if any(end % 1 for end in between):
        return False
    try:
        halfway = load_scenario(scenario, {key: between[0] + 0.5})
        for contender in entered if plain_key(key).startswith("policies.") else ():
            registry.make_policy(halfway, contender.source)  # only it knows its options' types
    except InputError:
        return True
    return False


def _as_held(scenario: Scenario, key: str, value: Any) -> Any:
    return value_at(load_scenario(scenario, {key: value}).model_dump(), key)


def _now(scenario: Scenario, key: str, entered: Sequence[Contender]) -> Any:
    try:
        now = value_at(scenario.model_dump(), key)
    except LookupError:
        now = _default_option(key, entered)
    return tuple(now) if isinstance(now, list) else now


def _default_option(key: str, entered: Sequence[Contender]) -> Any:
    section, _, rest = key.partition(".")
    name, _, option = rest.partition(".")
    built_in = registry.BUILT_IN.get("iparts" if name in registry.ABLATIONS else name)
    own = (c.source for c in entered if not isinstance(c.source, str) and c.source.label == name)
    factory = next((code.open().value for code in own), built_in)
    if section == "policies" and callable(factory):
        parameter = inspect.signature(factory).parameters.get(option)
        if parameter is not None and parameter.default is not parameter.empty:
            return parameter.default
    raise InputError(
        f"{key} has no value here to compare a change with. Check its name, or give it one with "
        "--set."
    )
