"""Scenario values as commented TOML."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w

from mcs_sim.errors import InputError

_WIDTH = 100


def toml_text(preface: Sequence[str], values: Mapping[str, Any], reasons: Mapping[str, str]) -> str:
    """The dotted keys in their tables, each below its reason. A key set to None is left out."""
    tables: dict[str, list[str]] = {"": []}
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        if value is not None:
            line = f"{_key(name)} = {toml_value(key, value)}"
            tables.setdefault(table, []).extend([*_comment(reasons.get(key, "")), line])
    parts = [[line for paragraph in preface for line in _comment(paragraph)], tables.pop("")]
    for table, lines in sorted(tables.items()):
        parts.append([f"[{'.'.join(map(_key, table.split('.')))}]", *lines])
    return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"


def _comment(text: str) -> list[str]:
    """A line end in a user's text would end the comment, and TOML forbids other controls."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    lines = textwrap.wrap(shown, _WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    return [f"# {line}" for line in lines]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name, name)


def toml_value(key: str, value: Any) -> str:
    """On one line, which the library does only for single values."""
    if isinstance(value, Mapping):
        items = (f"{_key(k)} = {toml_value(key, v)}" for k, v in value.items() if v is not None)
        return f"{{{', '.join(items)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(toml_value(key, item) for item in value)}]"
    try:
        return tomli_w.dumps({"v": value}).encode().decode().removeprefix("v = ").rstrip("\n")
    except (TypeError, UnicodeError):
        raise InputError(f"{key} cannot be written as TOML. Give plain text or numbers.") from None
