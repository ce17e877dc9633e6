"""Running a user's code with modules of its own, so that no state passes between runs."""

import sys
import threading
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

from mcs_sim.digests import digest
from mcs_sim.errors import InputError, raise_if_interrupted
from mcs_sim.usercode.loader import Loader
from mcs_sim.usercode.sources import Source, imports_of, is_own, own_modules

Result = TypeVar("Result")

_IMPORT_SYSTEM = threading.RLock()  # there is one a process, and a call borrows it


class Session:
    """One run's use of one piece of code.

    During a `call`, the user's modules are private copies, made from `sources`. A module that
    those lack is read from disk, and added.
    """

    def __init__(
        self,
        label: str,
        sources: Mapping[str, Source] | None = None,
        entry: str = "",
        folders: Iterable[str] = (),
        value: Any = None,
    ) -> None:
        """Without `sources` the code is a live object, which keeps the program's own modules."""
        self.label, self.sources, self.value = label, dict(sources or {}), value
        self._isolated, self._entry = sources is not None, entry
        self._modules: dict[str, ModuleType] = {}
        self._host_modules = own_modules(entry) if self._isolated else []
        # As for a script, a file's neighbours can be imported. Libraries come first.
        self._path = list(dict.fromkeys([*sys.path, *folders]))

    def call(self, function: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
        try:
            if not self._isolated:
                return function(*arguments, **options)
            with _IMPORT_SYSTEM:
                return self._call_isolated(function, arguments, options)
        except SystemExit as error:
            raise InputError(
                f"'{self.label}' called sys.exit(). Return, or raise an exception."
            ) from error
        except SystemError as error:
            raise_if_interrupted(error)
            raise

    def adopt(self, modules: Mapping[str, ModuleType]) -> None:
        """Use these copies of a program's modules, in place of running their sources."""
        self._modules |= {name: modules[name] for name in modules.keys() & self.sources.keys()}

    def drive(self, generator: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """The same generator, with each of its steps as a call."""
        resume: Callable[[Any], Any] = generator.send
        sent = None
        while True:
            try:
                item = self.call(resume, sent)
            except StopIteration as end:
                return end.value
            try:
                resume, sent = generator.send, (yield item)
            except GeneratorExit:
                self.call(generator.close)
                raise
            except Exception as error:
                resume, sent = generator.throw, error

    def _call_isolated(
        self, function: Callable[..., Result], arguments: Sequence[Any], options: Mapping[str, Any]
    ) -> Result:
        names = (*self._host_modules, *self.sources)
        aside = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        host_path, sys.path = sys.path, self._path
        try:
            return function(*arguments, **options)
        finally:
            self._path, sys.path = sys.path, host_path
            sys.meta_path.remove(self)
            self._modules = {n: sys.modules.pop(n) for n in self.sources if n in sys.modules}
            sys.modules.update(aside)

    def read_ahead(self, names: Iterable[str]) -> set[str]:
        """These modules and all that they may import, which are added to `sources` but not run."""
        waiting, seen = list(names), set()
        while waiting:
            parts, folders = waiting.pop().split("."), None
            for depth in range(1, len(parts) + 1):
                name = ".".join(parts[:depth])
                spec = self.find_spec(name, folders)
                if name in self.sources and name not in seen:
                    seen.add(name)
                    waiting += imports_of(name, self.sources[name])
                if spec is None or (folders := spec.submodule_search_locations) is None:
                    break
        return seen

    def _version(self, name: str) -> str:
        return digest(repr([self.sources[each].text for each in sorted(self.read_ahead([name]))]))

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Makes a session a finder for Python's import system."""
        if name not in self.sources:
            if not is_own(found := _find_on_disk(name, path), self._entry) or found is None:
                return None
            self.sources[name] = Source.read(found)
        source = self.sources[name]
        spec = ModuleSpec(name, Loader(name, source, self._version), origin=source.path)
        spec.has_location = source.path is not None
        if source.package_folders is not None:
            spec.submodule_search_locations = list(source.package_folders)
        return spec


def _find_on_disk(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    for finder in sys.meta_path:
        if not isinstance(finder, Session) and hasattr(finder, "find_spec"):
            try:
                if spec := finder.find_spec(name, path):
                    return spec
            except KeyError:  # a folder with no __init__.py, whose parent is not imported yet
                return None
    return None
