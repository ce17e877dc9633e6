"""Values such as `x0.9`, which multiply what a key already holds."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from mcs_sim.scenario.values import NUMBER, is_number, value_at

COLUMNS = {
    **{f"market.{name}": name for name in ("budget", "demand", "redundancy")},
    **{f"market.{name}": name for name in ("arrival_prob", "payment")},
    "intent.prior": "intent_prior",
}
"""The keys whose place a column of a user's table can take."""
SCALE = "market.tables.scale"
_FACTOR = re.compile(rf"\s*[xX×]{NUMBER}")
_COUNT = re.compile(r"(?!.*policies\.).*(slots?(\.\d)?|retries)")


def factor_of(value: Any) -> float | None:
    found = _FACTOR.fullmatch(value) if isinstance(value, str) else None
    return float(found[1]) if found else None


def as_factor(number: float) -> str:
    return f"x{number:.15g}"


def is_numeric(value: Any) -> bool:
    """Whether it is a number or several, such as a span."""
    items = value if isinstance(value, list | tuple) else [value]
    return bool(items) and all(is_number(item) and math.isfinite(item) for item in items)


def times(key: str, value: Any, factor: float, *, is_count: bool = False) -> Any:
    """A count goes to the nearest whole number, and a half goes up."""
    if isinstance(value, list | tuple):
        return [times(key, item, factor, is_count=is_count) for item in value]
    if (earlier := factor_of(value)) is not None:
        return as_factor(times("", earlier, factor))
    product = Fraction(str(value)) * Fraction(str(factor))  # so that 0.2 × 1.5 is a typed 0.3
    if is_count or _COUNT.fullmatch(key) or (isinstance(value, int) and product.denominator == 1):
        return math.floor(product + Fraction(1, 2))
    return float(product)


def split_factors(
    values: Mapping[str, Any], prefix: str = ""
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The other values as they were, and by dotted key those that look like factors."""
    plain, factors = dict[str, Any](), dict[str, Any]()
    for name, value in values.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            plain[name], inner = split_factors(value, f"{key}.")
            factors |= inner
        elif factor_of(value) is None or key.startswith("market.trace.columns."):  # a header
            plain[name] = value
        else:
            factors[key] = value
    return plain, factors


def is_listed(tree: Mapping[str, Any], column: str | None) -> bool:
    """Whether the market of a dumped scenario reads the table that this column belongs to."""
    source, tables = tree["market"]["source"], tree["market"]["tables"]
    if column in ("payment", "quality", "cost"):
        return source == "tables" and tables["pairs"] is not None
    if column == "arrival_prob" and source == "synthetic":
        return tree["market"]["roster"] is not None
    is_of_a_trace = source == "trace" and tables["tasks"] is not None and column != "arrival_prob"
    return column is not None and (source == "tables" or is_of_a_trace)


def multiplied(tree: Mapping[str, Any], key: str, given: str) -> dict[str, Any]:
    """What a factor sets in a dumped scenario. Where there is no number, it stays text."""
    factor, values = factor_of(given) or 0.0, {}
    if is_listed(tree, column := COLUMNS.get(key)):
        values = multiplied(tree, f"{SCALE}.{column}", given)
        if column in ("arrival_prob", "payment"):  # the others also serve the tasks that arrive
            return values
    try:
        now = value_at(tree, key)
    except (LookupError, TypeError, ValueError):
        now = 1.0 if key.startswith(f"{SCALE}.") else None
    if not is_numeric(now):
        return {key: given}
    # An option or a change holds its value as it was typed, so there a 2 need not be a count.
    is_count = isinstance(now, int) and not key.startswith(("policies.", "changes."))
    return values | {key: times(key, now, factor, is_count=is_count)}
