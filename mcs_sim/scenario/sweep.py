"""The `[sweep]` table."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mcs_sim.scenario.values import Count, Section, Stored

MOST_RUNS = 1_000_000


def dotted(table: Any, prefix: str = "") -> Any:
    """TOML reads an unquoted `dropout.rate = [...]` as nested tables."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat.update(
            dotted(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {prefix + key: value}
        )
    return flat


Point = Annotated[dict[str, Any], BeforeValidator(dotted)]


class SweepSettings(Section):
    vary: Annotated[dict[str, list[Any]], BeforeValidator(dotted), Stored] = Field(
        default_factory=dict
    )
    points: Annotated[str | list[Point] | None, Stored] = None
    metrics: dict[str, str] = Field(default_factory=dict)
    policies: tuple[str, ...] | None = None
    seeds: Annotated[Count, Field(le=MOST_RUNS)] = 10
