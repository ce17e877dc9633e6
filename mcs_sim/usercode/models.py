"""Calling a user's model, and holding its answer to what the simulation can use."""

import copy
import inspect
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcs_sim.errors import InputError
from mcs_sim.usercode.code import Live, describe, find


class UsersModel:
    """A function, a class whose objects are called, or such an object. It serves one run."""

    def __init__(self, given: object, key: str) -> None:
        code = find(given, "model")
        self._name = f"{key} '{code.label}'"
        self.session = session = code.open()
        try:
            if inspect.isclass(session.value):
                session.value = session.call(session.value)
            elif isinstance(code, Live):  # a scenario can be run twice, so its objects stay unused
                session.value = copy.deepcopy(session.value)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self._name} cannot be set up: {describe(error)}") from error
        if not callable(session.value):
            raise InputError(f"{self._name} cannot be called. Give it a __call__ method.")

    def __call__(self, facts: object, slot: int) -> Any:
        try:
            return self.session.call(self.session.value, facts)
        except Exception as error:
            raise self.error(slot, f"failed with {describe(error)}") from error

    def error(self, slot: int, problem: str) -> InputError:
        return InputError(f"In slot {slot}, {self._name} {problem}.")

    def numbers(
        self, answer: Any, slot: int, what: str, count: int, each: str, most: float
    ) -> NDArray[np.float64]:
        """One number from 0 to `most` for each of `count` things. A single one stands for all."""
        try:
            values = np.array(answer)
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind not in "biuf":
            raise self.error(slot, f"gave {reprlib.repr(answer)}, not a {what} for each {each}")
        if values.shape not in ((), (count,)):
            raise self.error(
                slot, f"gave the shape {values.shape}, not a {what} for each of {count:,} {each}s"
            )
        values = np.full(count, values, dtype=np.float64)
        for wrong in np.flatnonzero(~((values >= 0) & (values <= most)))[:1]:
            value = "NaN" if np.isnan(values[wrong]) else f"{values[wrong]:.12g}"
            raise self.error(
                slot, f"gave a {what} of {value} for {each} {wrong}. Keep it from 0 to {most:g}"
            )
        return values
