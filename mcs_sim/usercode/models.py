"""Calling a user's model, and holding its answer to what the simulation can use."""

import copy
import inspect
import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcs_sim.errors import InputError
from mcs_sim.model.labelled import in_order
from mcs_sim.model.market import Ints, ReadOnly
from mcs_sim.usercode.code import Live, describe, find


class Each(NamedTuple):
    """The things that a model gives a number for."""

    noun: str
    how_many: int
    labels: Callable[[], Sequence[Any]] = tuple
    """What a Series may be indexed by. Few answers are one, so they are listed only then."""

    @classmethod
    def worker(cls, ids: Sequence[str]) -> "Each":
        return cls("worker", len(ids), lambda: ids)

    @classmethod
    def pair(cls, task: Ints, worker: Ints, noun: str = "pair") -> "Each":
        return cls(noun, len(task), lambda: list(zip(task.tolist(), worker.tolist(), strict=True)))


def own_copy(facts: Any, **changes: Any) -> Any:
    """For a user's model. Before NumPy 2.5, `ufunc.at` writes even to a read-only array."""
    copies = {
        name: value.copy() if isinstance(value, np.ndarray) else own_copy(value)
        for name, value in vars(facts).items()
        if isinstance(value, np.ndarray | ReadOnly)
    }
    return replace(facts, **copies | changes)


class UsersModel:
    """A function, a class whose objects are called, or such an object. It serves one run."""

    def __init__(self, given: object, key: str) -> None:
        self.given, code = given, find(given, "model")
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
        return self.of_each([facts], slot)[0]

    def of_each(self, facts: Iterable[object], slot: int) -> list[Any]:
        try:
            return self.session.call(lambda: [self.session.value(each) for each in facts])
        except Exception as error:
            raise self.error(slot, f"failed with {describe(error)}") from error

    def chances(self, facts: object, slot: int, each: Each) -> NDArray[np.float64]:
        return self.numbers(self(facts, slot), slot, "chance", each, 1)

    def error(self, slot: int, problem: str) -> InputError:
        return InputError(f"In slot {slot}, {self._name} {problem}.")

    def numbers(
        self, answer: Any, slot: int, what: str, each: Each, most: float
    ) -> NDArray[np.float64]:
        """One number from 0 to `most` for each thing. A single one stands for all."""
        noun, count, labels = each
        try:
            answer = in_order(answer, labels()) if hasattr(answer, "iloc") else answer
        except ValueError as error:
            raise self.error(slot, f"gave {error}") from None
        try:
            values = np.array(answer)
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind not in "biuf":
            raise self.error(slot, f"gave {reprlib.repr(answer)}, not a {what} for each {noun}")
        if values.shape not in ((), (count,)):
            raise self.error(
                slot, f"gave the shape {values.shape}, not a {what} for each of {count:,} {noun}s"
            )
        values = np.full(count, values, dtype=np.float64)
        for wrong in np.flatnonzero(~((values >= 0) & (values <= most)))[:1]:
            value = "NaN" if np.isnan(values[wrong]) else f"{values[wrong]:.12g}"
            raise self.error(
                slot, f"gave a {what} of {value} for {noun} {wrong}. Keep it from 0 to {most:g}"
            )
        return values
