"""A remedy's trials as its page and its plots show them."""

import math
from typing import Any

import pandas as pd

from mcs_sim.record.dropout_results import Remedy, shown_value
from mcs_sim.scenario.factors import factor_of
from mcs_sim.views.labels import are_factors, axis_label


def place_of(value: Any) -> float:
    """Where a lever's value lies on an axis: a span at its middle, and a word nowhere."""
    if isinstance(value, tuple | list):
        return sum(map(place_of, value)) / len(value) if len(value) == 2 else math.nan
    value = value if (factor := factor_of(value)) is None else factor
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number else math.nan


def cost_label(result: Remedy) -> str:
    scales = result.minimise in result.levers and are_factors(result.trials[result.minimise])
    name = result.minimise
    return "Cost (by your function)" if name == "cost" else axis_label(name, scales)


def settings_in(table: pd.DataFrame, levers: list[str]) -> list[tuple[str, ...]]:
    return [tuple(map(shown_value, row.values())) for row in table[levers].to_dict("records")]


def roles(result: Remedy) -> dict[int, str]:
    """The trials that were checked on unseen seeds, by position, with no change first."""
    tried, found = settings_in(result.trials, result.levers), dict[int, str]()
    checks = zip(settings_in(result.checks, result.levers), result.checks["role"], strict=True)
    for setting, role in checks:
        named = "not confirmed" if role == "answer" and not result.confirmed else role
        at = tried.index(setting)
        found[at] = f"{found[at]}, {named}" if at in found else named
    return found


def moving_only(result: Remedy, lever: str) -> list[int]:
    """The positions of the trials that leave every other lever as it is."""
    others = [key for key in result.levers if key != lever]
    rest = settings_in(result.trials, others) if others else [()] * len(result.trials)
    return [at for at, setting in enumerate(rest) if setting == rest[0]]
