"""How the kernel's functions are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])

# Numba compiles a function again for each literal int that it is given, but not for NumPy integers.
ZERO = cast(int, np.int64(0))


def compiled(function: Function) -> Function:
    """For helpers that only compiled code calls. Without wrappers they compile sooner."""
    jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, jit(function))


class _Cache(FunctionCache):  # type: ignore[misc]
    """The cache only saves time, so a damaged file or a full disk must not stop a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def cached(function: Function) -> Function:
    dispatcher = numba.njit(error_model="numpy")(function)
    with suppress(RuntimeError):  # nowhere to write the cache: compile in every process
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)
