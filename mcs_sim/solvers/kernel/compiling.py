"""How the kernel's functions are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., object])

# Numba compiles a function again for each literal int that it is given, but not for NumPy integers.
ZERO = cast(int, np.int64(0))


def compiled(function: Function) -> Function:
    """For helpers that only compiled code calls. Without wrappers they compile sooner."""
    jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, jit(function))


def cached(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache: compile in every process
        return cast(Function, numba.njit(error_model="numpy")(function))
