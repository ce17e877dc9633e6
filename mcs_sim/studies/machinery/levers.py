"""The settings that a search may move, and the values that each can take."""

import inspect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.policies import registry
from mcs_sim.scenario.factors import as_factor, factor_of, is_numeric
from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.references import is_reference, plain_key
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import is_number, value_at
from mcs_sim.studies.machinery.contenders import Contender
from mcs_sim.studies.machinery.grid import held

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
    scales: bool = False
    """Whether its numbers are factors on the scenario's value, so that `now` is 1."""

    def typed(self, value: Any) -> Any:
        return as_factor(value) if self.scales else value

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
    """Policies, words, flags or listed numbers, with nothing between them."""

    key: str
    now: Any
    choices: tuple[Any, ...]

    def typed(self, value: Any) -> Any:
        return value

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


def read_lever(scenario: Scenario, key: str, given: Any, entered: Sequence[Contender]) -> Lever:
    """Two numbers or two factors are a range. Words, flags and more numbers are choices."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = [v.item() if hasattr(v, "item") else v for v in given] if is_list else [given]
    if is_reference(key):
        raise InputError(f"{key} is a file or code, so it cannot be a lever. Use a sweep.")
    own = [_as_held(scenario, key, value) for value in values]
    now, has_factors = _now(scenario, key, entered), any(factor_of(v) is not None for v in own)
    in_a_change = factor_of(now) if key.startswith("changes.") else None
    scales = has_factors and (is_numeric(now) or in_a_change is not None)  # or else x2 is a word
    are_ends = scales or any(map(is_number, (*values, *own)))
    are_plain = all(isinstance(v, str | bool | None) or is_numeric(v) for v in values)
    if own and are_plain and (len(own) > 2 or not are_ends):
        choices = dict.fromkeys(tuple(v) if isinstance(v, list) else v for v in own)
        return Choice(key, "x1" if scales and is_numeric(now) else now, tuple(choices))
    low, high = range_ends(scenario, key, values, f"The lever {key}")
    if scales:
        return Range(key, in_a_change or 1.0, low, high, whole=False, scales=True)
    whole = takes_whole_numbers(scenario, key, (low, high), entered)
    kind = int if whole else float
    return Range(key, now, kind(low), kind(high), whole)


def range_ends(scenario: Scenario, key: str, given: Sequence[Any], what: str) -> list[float]:
    """As numbers of the key's own, or as factors if `stays_a_factor`."""
    own = [_as_held(scenario, key, end) for end in given]
    factors = list(map(factor_of, own))
    ends: list[Any] = own if None in factors else factors
    if all(map(is_number, given)) and not is_numeric(own or 0):
        raise InputError(f"{key} is not a number. Give its choices, as in --lever {key}=A,B.")
    if len(ends) != 2 or not is_numeric(ends) or not ends[0] < ends[1]:
        raise InputError(
            f"{what} needs two numbers with the lower first, such as 300,400 or x0.8,x1.2, and "
            f"not {list(given)!r}."
        )
    return ends


def stays_a_factor(scenario: Scenario, key: str, value: Any) -> bool:
    return factor_of(_as_held(scenario, key, value)) is not None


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
    return held(load_scenario(scenario, {key: value}), key, value)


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
