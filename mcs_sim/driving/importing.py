"""Importing the simulator quickly, in a process that is ours and not a user's script."""

import gc
import sys
from functools import cache
from importlib import import_module


@cache
def import_simulator() -> None:
    """Imports make many objects that last as long as the process, so spare the collector them.

    It would scan them again and again as they load, and once more at exit. This comes before any
    user's code runs, whose objects are collected as usual.
    """
    gc.disable()
    try:
        import_module("mcs_sim.driving.running")
        _import_rest_of_numba()
        gc.freeze()
    finally:
        gc.enable()


def _import_rest_of_numba() -> None:
    """The half that it would import at the solver's first call.

    That imports scipy.linalg, an eighth of a default run, only to learn that it is installed. We
    depend on SciPy, so we can say so. Code that uses BLAS still imports it when it is compiled.
    """
    blas = "scipy.linalg.cython_blas"
    if blas not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            vars(import_module("numba.np.arraymath"))["_HAVE_BLAS"] = True
        finally:
            del sys.modules[blas]
    import_module("numba.core.registry").cpu_target.target_context.refresh()
