"""Holding a scenario's options for a policy to the signature of its constructor."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from mcs_sim.errors import InputError, suggest
from mcs_sim.scenario.factors import factor_of, is_numeric, times
from mcs_sim.scenario.values import plain_message

_CONFIG = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)


def checked_options(
    factory: Callable[..., Any], options: Mapping[str, Any], policy: str
) -> dict[str, Any]:
    try:
        signature = inspect.signature(factory, eval_str=True)
    except NameError:  # annotations that only a type checker can resolve
        signature = inspect.signature(factory)
    parameters = signature.parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    checked = dict(options)
    for key, value in options.items():
        if key not in parameters and not takes_any:
            hint = suggest(key, parameters) if parameters else "This policy has no options."
            raise InputError(f"unknown key 'policies.{policy}.{key}'. {hint}")
        kind = parameters[key].annotation if key in parameters else signature.empty
        default = parameters[key].default if key in parameters else None
        if (factor := factor_of(value)) is not None and is_numeric(default):
            is_count = kind is int or (isinstance(default, int) and kind is signature.empty)
            checked[key] = times("", default, factor, is_count=is_count)
        if kind is not signature.empty and not isinstance(kind, str):
            try:
                adapter = TypeAdapter(tuple[kind], config=_CONFIG)  # type: ignore[valid-type]
                [checked[key]] = adapter.validate_python([checked[key]])
            except ValidationError as error:
                problem = plain_message(error.errors()[0]["msg"])
                if factor is not None and default is None:
                    problem = "is unset, so it takes a number and not a factor"
                raise InputError(f"policies.{policy}.{key} {problem}, but is {value!r}.") from None
    try:
        signature.bind(**checked)
    except TypeError as error:
        raise InputError(
            f"Policy '{policy}' is {error}. Set it under [policies.{policy}]."
        ) from None
    return checked
