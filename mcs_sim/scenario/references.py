"""The settings that stand for something outside the scenario: a file, a table or code."""

from collections.abc import Iterator
from typing import Any

from mcs_sim.scenario.dropout import DROPOUT_MODELS
from mcs_sim.scenario.inputs import PATH_KEYS
from mcs_sim.scenario.settings import Scenario, defaults
from mcs_sim.scenario.values import FORECASTS, TEAM_RULES

ALL_PATH_KEYS = (*PATH_KEYS, "policies.gdrl.weights")
MODEL_KEYS = (
    *DROPOUT_MODELS,
    "market.pair_model",
    "market.team_model",
    "market.bid_model",
    "forecast.model",
    "intent.model",
    "privacy.model",
)
_NAMED = {"market.team_model": TEAM_RULES, "forecast.model": FORECASTS}
CODE_KEYS = (*MODEL_KEYS, "policy")


def plain_key(key: str) -> str:
    """`changes.0.set.dropout.model` is `dropout.model`."""
    return key.partition(".set.")[2] if key.startswith("changes.") else key


def is_reference(key: str) -> bool:
    return plain_key(key) in (*ALL_PATH_KEYS, *CODE_KEYS)


def flatten(scenario: Scenario) -> dict[str, Any]:
    """Every setting of a run by its dotted key, with the options and the changes spelt out."""
    flat = defaults(scenario)
    del flat["policies"], flat["changes"]
    for name, options in scenario.policies.items():
        flat |= {f"policies.{name}.{key}": value for key, value in options.items()}
    for number, change in enumerate(scenario.changes):
        flat[f"changes.{number}.slot"] = change.slot
        flat |= {f"changes.{number}.set.{key}": value for key, value in change.set.items()}
    return {key: value for key, value in flat.items() if not key.startswith("sweep.")}


def references(scenario: Scenario, *keys: str) -> Iterator[tuple[str, Any]]:
    """Each setting of these keys, in the changes too. Not its own policy, nor a model of ours."""
    for key, value in flatten(scenario).items():
        is_ours = key == "policy" or value in _NAMED.get(key, ())
        if value is not None and not is_ours and plain_key(key) in keys:
            yield key, value
