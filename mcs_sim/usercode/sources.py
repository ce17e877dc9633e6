"""Which modules are a user's own, rather than a library's, and the text of those."""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from mcs_sim.digests import digest
from mcs_sim.errors import InputError

_OURS = Path(__file__).parents[1]
_STANDARD = [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")]


class Source(NamedTuple):
    """A module as it was when it was read. A folder with no `__init__.py` has no path or text."""

    path: str | None
    text: bytes
    package_folders: tuple[str, ...] | None = None

    @classmethod
    def read(cls, spec: ModuleSpec) -> "Source":
        folders = spec.submodule_search_locations
        text = Path(spec.origin).read_bytes() if spec.origin else b""
        return cls(spec.origin, text, None if folders is None else tuple(folders))


@cache
def in_library(file: str) -> bool:
    """Whether a file comes with Python, with an installed package or with mcs-sim."""
    path = Path(file)
    return (
        file.startswith("<frozen")
        or bool({"site-packages", "dist-packages"} & set(path.parts))
        or any(path.is_relative_to(home) for home in (_OURS, *_STANDARD))
    )


@cache
def _holds_compiled_code(package: Path) -> bool:
    suffixes = tuple(EXTENSION_SUFFIXES)
    return any(file.name.endswith(suffixes) for file in package.rglob("*"))


def is_own(spec: ModuleSpec | None, entry: str = "") -> bool:
    """Whether a module is run afresh for each run: the `entry` and its package, if not compiled."""
    if spec is None or spec.name == "__main__" or spec.name.partition(".")[0] == "mcs_sim":
        return False
    folders = spec.submodule_search_locations
    place = spec.origin or next(iter(folders or ()), None)
    return place is not None and _is_own(spec.name, place, bool(spec.origin), bool(folders), entry)


@cache
def _is_own(name: str, place: str, has_file: bool, is_package: bool, entry: str) -> bool:
    if has_file and not place.endswith(".py"):
        return False
    if name == entry:
        return True
    if in_library(place) and name.partition(".")[0] != entry.partition(".")[0]:
        return False
    # A compiled module cannot be loaded twice, and the rest of its package depends on it.
    depth = name.count(".") + (is_package and has_file)
    parents = Path(place).parents
    return not 0 < depth <= len(parents) or not _holds_compiled_code(parents[depth - 1])


def own_modules(entry: str = "") -> list[str]:
    """The user's modules that this process has imported."""
    found = []
    # A copy in one step, since collecting an old run's generator swaps modules in and out.
    for name, module in sys.modules.copy().items():
        with suppress(Exception):  # anything can sit in sys.modules
            spec = object.__getattribute__(module, "__dict__")["__spec__"]
            if name != "__main__" and is_own(spec, entry):
                found.append(name)
    return found


@lru_cache(maxsize=1024)
def compiled(source: Source) -> CodeType:
    if b"\0" in source.text:
        raise InputError(
            f"Python cannot read {source.path}, which may be UTF-16. Save it as UTF-8."
        )
    try:
        return compile(source.text, source.path or "<package>", "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(f"{source.path}, line {error.lineno}: {error.msg}.") from None


@lru_cache(maxsize=1024)
def logic_of(text: bytes) -> str:
    """A digest of a module that its comments, docstrings and layout do not change."""

    def plain(node: object) -> object:
        if isinstance(node, list):
            return [plain(each) for each in node if reads_docstrings or not _is_docstring(each)]
        if not isinstance(node, ast.AST):
            return (hex(node),) if type(node) is int else node  # repr refuses a very long number
        # Empty fields are left out, since each version of Python adds some.
        fields = ((name, plain(value)) for name, value in ast.iter_fields(node))
        return type(node).__name__, [field for field in fields if field[1] not in (None, [])]

    reads_docstrings = b"__doc__" in text or b"getdoc" in text
    try:
        return digest(repr(plain(ast.parse(text))))
    except (SyntaxError, ValueError, RecursionError):
        return digest(text)


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def imports_of(name: str, source: Source) -> Iterator[str]:
    """The modules that a source may import, inside its functions too."""
    package = name if source.package_folders is not None else name.rpartition(".")[0]
    try:
        tree = ast.parse(source.text)
    except (SyntaxError, ValueError):  # importing it will say so
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
