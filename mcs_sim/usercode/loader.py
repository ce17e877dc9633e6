"""Running one of a user's modules from its text as that was read, without harm to its files."""

from collections.abc import Callable
from functools import cache
from importlib.machinery import SourceFileLoader
from importlib.resources.abc import Traversable, TraversableResources
from importlib.resources.readers import MultiplexedPath
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from mcs_sim.usercode.sources import Source, compiled


class Loader(SourceFileLoader, TraversableResources):  # type: ignore[misc]
    """Python's own loader, so that `pkgutil`, `importlib.resources` and the like can use it."""

    def __init__(self, name: str, source: Source, version: Callable[[str], str]) -> None:
        """`version` gives a digest of a module together with those that it imports."""
        super().__init__(name, source.path or "")
        self._source, self.version = source, version

    def exec_module(self, module: ModuleType) -> None:
        _keep_numbas_caches_apart()
        exec(compiled(self._source), vars(module))

    def get_resource_reader(self, name: str | None = None) -> Any:
        return self

    def files(self) -> Traversable:
        if self._source.path is None:  # a package with no __init__.py may span several folders
            return MultiplexedPath(*map(Path, self._source.package_folders or ()))
        return Path(self._source.path).parent


@cache
def _keep_numbas_caches_apart() -> None:
    from numba.core.caching import CacheImpl

    CacheImpl._locator_classes.insert(0, _OwnCache(list(CacheImpl._locator_classes)))


class _OwnCache:
    """Gives what `cache=True` compiles in a module that we load cache files of its own.

    Numba keeps one cache for a file, and stores the module's name in it, which the user's import
    and ours do not share. It also judges a cache by that file alone, as it is on disk by then.
    """

    def __init__(self, usual: list[Any]) -> None:
        self._usual = usual

    def from_function(self, function: FunctionType, file: str) -> Any:
        loader = getattr(function, "__globals__", {}).get("__loader__")
        if not isinstance(loader, Loader):
            return None
        locator = next(filter(None, (u.from_function(function, file) for u in self._usual)), None)
        if locator is not None:
            name, version = (
                f"{locator.get_disambiguator()}-{loader.name}",
                loader.version(loader.name),
            )
            locator.get_disambiguator, locator.get_source_stamp = lambda: name, lambda: version
        return locator
