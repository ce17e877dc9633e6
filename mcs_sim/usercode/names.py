"""How code is named: `file.py:name`, `module:name`, or an object's own name."""

import functools
import os
from pathlib import Path


def file_of(name: str) -> Path | None:
    """The `where` of `where:name`, if that is a file rather than a module to import."""
    where = name.rpartition(":")[0]
    return Path(where) if where.lower().endswith(".py") else None


def absolute(path: str, folder: Path) -> str:
    # Path.expanduser fails on a file whose name merely starts with a tilde.
    return os.path.normpath(folder / os.path.expanduser(path))  # noqa: PTH111


def anchor(name: str, folder: Path) -> str:
    """Make the path in `file.py:name` absolute. Other names stay as they are."""
    if file_of(name) is None:
        return name
    where, _, attribute = name.rpartition(":")
    return f"{absolute(where, folder)}:{attribute}"


def label_of(given: object) -> str:
    """What code is called in results and errors."""
    if isinstance(given, str):
        return given.rpartition(":")[2].strip()
    if isinstance(given, functools.partial):
        return label_of(given.func)
    return str(getattr(given, "__name__", type(given).__name__))


def is_placeholder(name: str) -> bool:
    """A stored scenario has `<name digest>` where it was given a Python object."""
    return name.startswith("<") and name.endswith(">")
