"""Scenario values as they are typed on a command line."""

import tomllib
from collections.abc import Iterable
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.scenario.references import ALL_PATH_KEYS
from mcs_sim.scenario.settings import defaults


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
    axes: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(
                f"--vary takes key=v1,v2, such as dropout.rate=0,0.3, not '{assignment}'."
            )
        if key in axes:
            raise InputError(f"--vary names {key} twice. Give all its values at once.")
        axes[key] = [parse_value(key, item) for item in _items(text)] if text else []
    return axes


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
