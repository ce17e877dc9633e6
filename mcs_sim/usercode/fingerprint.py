"""A digest of a live object that is the same in every process, which a pickle's is not."""

import dis
import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mcs_sim.digests import digest
from mcs_sim.usercode.packing import names_in
from mcs_sim.usercode.sources import is_own

_PLAIN = (type(None), bool, int, float, complex, str)


def fingerprint(value: object, host: object = None, *, with_lines: bool = False) -> str:
    """Covers its state, its own code, and the helpers and constants that the code names.

    From Python 3.13 a class knows its line, which counts only `with_lines`, as in stored digests.
    """
    return Walk(host, with_lines=with_lines).digest(value)


def _is_own(module_name: object) -> bool:
    module = sys.modules.get(str(module_name))
    return module is None or module_name == "__main__" or is_own(getattr(module, "__spec__", None))


class Walk:
    """Fingerprints of objects that may share parts. `seen_as` can put another in a part's place."""

    def __init__(
        self,
        host: object = None,
        *,
        with_lines: bool = False,
        seen_as: Callable[[Any], Any] = lambda value: value,
    ) -> None:
        # Each value is kept, so that its id is not given to another.
        self._seen: dict[int, tuple[object, str]] = {id(host): (host, "host")}
        self._with_lines, self._seen_as = with_lines, seen_as

    def digest(self, value: Any) -> str:
        try:
            return self._digest(value)
        except RecursionError:  # it cannot be pickled either, so no study will rest on this
            return digest("too deeply nested")

    def _digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return digest(bytes(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            seen = self._seen_as(value)
            parts = list(map(self._digest, self._parts(seen)))
            if isinstance(value, set | frozenset):
                parts.sort()
            self._seen[id(value)] = value, digest(repr([type(seen).__name__, parts]))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, list | tuple | set | frozenset):
            yield from value
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, np.ndarray):
            yield from (str(value.dtype), value.shape)
            yield value.tolist() if value.dtype.hasobject else value.tobytes()
        elif isinstance(value, CodeType):
            yield from _code_parts(value, self._with_lines)
        elif isinstance(value, FunctionType):
            yield from _function_parts(value)
        elif isinstance(value, type | ModuleType):
            yield from _namespace_parts(value, self._with_lines)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif inspect.ismethod(value):
            yield from (value.__self__, value.__func__)
        elif inspect.getattr_static(value, "__wrapped__", None) is not None:  # cached, compiled
            yield value.__wrapped__
        elif name := _name_in_its_library(value):
            yield name
        else:
            yield from _state(value)


def _code_parts(code: CodeType, with_lines: bool) -> Iterator[object]:
    if with_lines or "__firstlineno__" not in code.co_names:
        yield from (code.co_code, code.co_names, code.co_consts)
        return
    steps = [(step.opname, step.argval) for step in dis.get_instructions(code)]
    line = [name for _, name in steps].index("__firstlineno__") - 1
    yield from steps[:line] + steps[line + 1 :]


def _function_parts(function: FunctionType) -> Iterator[object]:
    yield function.__qualname__
    if not _is_own(function.__module__):
        yield from (function.__module__, getattr(function, "__wrapped__", None))
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            yield None
    names = names_in(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
    for name in sorted(names & function.__globals__.keys()):
        yield name, function.__globals__[name]


def _namespace_parts(space: type | ModuleType, with_lines: bool) -> Iterator[object]:
    home = space.__module__ if isinstance(space, type) else space.__name__
    yield space.__name__
    if not _is_own(home):
        yield home
        return
    yield getattr(space, "__bases__", None)
    for name, member in sorted(vars(space).items()):
        if name.startswith("__annotate") and not with_lines:  # it holds the class's every entry
            continue
        # Python's own entries hold paths, line numbers and caches.
        if not name.startswith(("__", "_abc_")) or inspect.isfunction(member):
            yield name, member


def _name_in_its_library(value: object) -> str | None:
    """Such as SciPy's `norm` or NumPy's global generator, whose state is not the user's."""
    home = type(value).__module__
    if _is_own(home):
        return None
    return next((f"{home}.{n}" for n, own in vars(sys.modules[home]).items() if own is value), None)


def _state(value: object) -> Iterator[object]:
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock, an open file or the like
        return
    for part in [recipe] if isinstance(recipe, str) else recipe:
        yield list(part) if isinstance(part, Iterator) else part
