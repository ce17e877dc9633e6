"""How the kernel's functions are compiled."""

import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])

# Numba compiles a function again for each literal int that it is given, but not for NumPy integers.
ZERO = cast(int, np.int64(0))
NO = cast(bool, np.False_)

SOURCES = zlib.crc32(b"".join(f.read_bytes() for f in sorted(Path(__file__).parent.glob("*.py"))))
"""Numba's disk cache notices changes to an entry's own file and to its closure, but not to other
files. So each entry is a closure over this digest of the kernel."""

# Helpers that only compiled code calls need no wrappers, and compile sooner without them.
_HELPER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def lean(function: Function) -> Function:
    """For helpers that make no array. They are spared counting the references to their own."""
    return cast(Function, numba.njit(**_HELPER, _nrt=False)(function))


def compiled(function: Function) -> Function:
    """For any helper."""
    return cast(Function, numba.njit(**_HELPER, _nrt=True)(function))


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


def timing_compiler(report: Callable[[float], None]) -> AbstractContextManager[object]:
    """On leaving, report the seconds spent compiling or loading compiled code, if any."""
    return cast(AbstractContextManager[object], event.install_timer("numba:compiler_lock", report))
