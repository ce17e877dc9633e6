"""Copying a live object whole, with the user's classes and functions that it rests on."""

import dis
import functools
import inspect
import io
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from mcs_sim.usercode.sources import own_modules

_CACHED = type(functools.cache(len))
_LOCKS = (type(threading.Lock()), type(threading.RLock()))


class Packed(NamedTuple):
    content: bytes
    """The object, and the `modules`."""
    imports: frozenset[str]
    """The modules that unpacking it, or calling it, may import."""
    modules: dict[str, ModuleType]
    """Those of the user's that its functions import, and that the program may have set up."""
    is_whole: bool
    """If not, the user's modules are left to be read from their files."""


def pack(value: object, host: object = None) -> Packed:
    """`host` is left out of the copy, and `unpack` puts another in its place."""
    own = own_modules()
    with suppress(Exception), ExitStack() as undo:  # a module may hold an open file or the like
        for module in map(sys.modules.__getitem__, own):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return _pack_with_imports(value, host, own, is_whole=True)
    return _pack_with_imports(value, host, own, is_whole=False)


def _pack_with_imports(value: object, host: object, own: list[str], *, is_whole: bool) -> Packed:
    modules: dict[str, ModuleType] = {}
    while True:
        packer = _Packer(host)
        packer.dump((value, modules))
        tops = {name.partition(".")[0] for name in packer.imports}
        needed = {name: sys.modules[name] for name in sorted(own) if name.partition(".")[0] in tops}
        if needed.keys() <= modules.keys():
            return Packed(packer.file.getvalue(), frozenset(packer.imports), modules, is_whole)
        modules = modules | needed


def unpack(content: bytes, host: object = None) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, _: object) -> object:
            return host

    return Unpacker(io.BytesIO(content)).load()


def _new_lock(kind: int) -> object:
    return (threading.Lock, threading.RLock)[kind]()


def _cached_again(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@functools.lru_cache(maxsize=4096)
def names_in(code: CodeType, *operations: str) -> frozenset[str]:
    """The names that some kinds of instruction use, in this code and in the functions inside it."""
    own = (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    inner = (names_in(each, *operations) for each in code.co_consts if inspect.iscode(each))
    return frozenset(filter(None, own)).union(*inner)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, host: object) -> None:
        self.file, self.imports, self._host = io.BytesIO(), set[str](), host
        super().__init__(self.file)

    def persistent_id(self, value: object) -> str | None:
        return "host" if value is self._host and value is not None else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED):
            return _cached_again, (value.__wrapped__, value.cache_parameters())
        if type(value) in _LOCKS:
            return _new_lock, (_LOCKS.index(type(value)),)
        if isinstance(value, functools.cached_property):  # which holds a lock in Python 3.11
            return type(value), (value.func,), {"attrname": value.attrname}
        recipe = super().reducer_override(value)
        if isinstance(value, ModuleType):
            if value.__name__ not in cloudpickle.list_registry_pickle_by_value():
                self.imports.add(value.__name__)
        elif recipe is NotImplemented:
            if isinstance(value, type | FunctionType) and value.__module__:
                self.imports.add(value.__module__)
        elif isinstance(value, FunctionType):
            self._note_function(value, recipe)
        elif len(recipe) > 2:
            # cloudpickle would know the class again by this id, and overwrite the user's own.
            make, (*arguments, _tracking_id, extra), *rest = recipe
            return make, (*arguments, None, extra), *rest
        return recipe

    def _note_function(self, function: FunctionType, recipe: Any) -> None:
        self.imports |= names_in(function.__code__, "IMPORT_NAME")
        # Options are checked against annotations, and the copy lacks the names that they use.
        with suppress(Exception):
            if function.__name__ == "__init__":
                recipe[2][1]["__annotations__"] = inspect.get_annotations(function, eval_str=True)
