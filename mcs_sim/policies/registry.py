"""From a policy's name and options to the object that runs."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from mcs_sim.errors import InputError, suggest
from mcs_sim.policies.iparts import IParts
from mcs_sim.policies.protocol import Policy
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import plain_message

BUILT_IN: dict[str, Callable[..., Policy]] = {"iparts": IParts}


def make_policy(scenario: Scenario) -> Policy:
    for name in (scenario.policy, *scenario.policies):
        if name not in BUILT_IN:
            raise InputError(f"Unknown policy '{name}'. {suggest(name, BUILT_IN)}")
    factory = BUILT_IN[scenario.policy]
    options = scenario.policies.get(scenario.policy, {})
    return factory(**checked_options(factory, options, f"policies.{scenario.policy}"))


def checked_options(
    factory: Callable[..., Policy], options: Mapping[str, Any], table: str
) -> dict[str, Any]:
    """The options, held to the names and annotations of the factory's parameters."""
    parameters = inspect.signature(factory).parameters
    hints = get_type_hints(factory, include_extras=True)
    checked = {}
    for key, value in options.items():
        if key not in parameters:
            raise InputError(f"unknown key '{table}.{key}'. {suggest(key, parameters)}")
        try:
            adapter = TypeAdapter(hints[key], config=ConfigDict(allow_inf_nan=False))
            checked[key] = adapter.validate_python(value)
        except ValidationError as error:
            problem = plain_message(error.errors()[0]["msg"])
            raise InputError(f"{table}.{key} {problem}, but is {value!r}.") from None
    return checked
