"""Scenario values as they are typed on a command line."""

import re
import tomllib
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from mcs_sim.errors import InputError, LimitError
from mcs_sim.scenario.factors import as_factor, factor_of
from mcs_sim.scenario.references import ALL_PATH_KEYS
from mcs_sim.scenario.settings import defaults
from mcs_sim.scenario.sweep import MOST_RUNS
from mcs_sim.scenario.values import NUMBER

_STEPS = re.compile(f"{NUMBER}:{NUMBER}(?::{NUMBER})?")


def parse_value(key: str, text: str) -> Any:
    """A value as it would be written in TOML, except that text needs no quotes."""
    text = text.strip()
    if text.lower() == "none" and defaults().get(key, "") is None:
        return None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return text if key in ALL_PATH_KEYS and not isinstance(value, str) else value


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(
                f"--set takes key=value, such as dropout.rate=0.3, not '{assignment}'."
            )
        values[key.strip()] = parse_value(key.strip(), text)
    return values


def parse_axes(assignments: Iterable[str]) -> dict[str, list[Any]]:
    return _lists(assignments, "--vary", _values)


def parse_levers(assignments: Iterable[str]) -> dict[str, list[Any]]:
    return _lists(assignments, "--lever", lambda key, item: [parse_value(key, item)])


def parse_between(text: str) -> tuple[Any, Any]:
    try:
        first, last = (float(end) if factor_of(end) is None else end for end in text.split(","))
    except ValueError:
        raise InputError(f"--between takes two numbers, such as 0,0.9, not '{text}'.") from None
    return first, last


def _lists(
    assignments: Iterable[str], flag: str, read: Callable[[str, str], list[Any]]
) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(
                f"{flag} takes key=v1,v2, such as dropout.rate=0,0.3, not '{assignment}'."
            )
        if key in axes:
            raise InputError(f"{flag} names {key} twice. Give all its values at once.")
        axes[key] = [v for item in _items(text) for v in read(key, item)] if text else []
    return axes


def _values(key: str, item: str) -> list[Any]:
    """One value, or those of FIRST:LAST:STEP, which takes in LAST if a step lands on it."""
    scales = factor_of(item.partition(":")[0]) is not None
    steps = _STEPS.fullmatch(re.sub("[xX×]", "", item) if scales else item)
    # A user's own policy may take a ratio such as 1:2.
    if not steps or key in ALL_PATH_KEYS or (steps[3] is None and key.startswith("policies.")):
        return [parse_value(key, item)]
    place = f"--vary {key}={item.strip()}"
    if steps[3] is None:
        raise InputError(f"{place} lacks a step. Write FIRST:LAST:STEP, such as 0:0.5:0.1.")
    # Exact, so that the third step of 0.1 is the same run as a typed 0.3.
    first, last, step = map(Fraction, steps.groups())
    if not step or (last - first) / step < 0:
        raise InputError(f"{place} never reaches {steps[2]}. The order is FIRST:LAST:STEP.")
    if first != last and abs(step) > abs(last - first):
        raise InputError(f"{place} has a step longer than its range. The order is FIRST:LAST:STEP.")
    count = (last - first) // step + 1
    if count > MOST_RUNS:
        raise LimitError(f"{place} is over the limit of {MOST_RUNS:,} runs. Take a longer step.")
    kind = int if all(part.lstrip("+-").isdigit() for part in steps.groups()) else float
    values = [kind(first + n * step) for n in range(count)]
    return list(map(as_factor, values)) if scales else values


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets, so that a value can be a range."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return items
