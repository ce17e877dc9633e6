"""Joining a web page's scripts and styles into one file."""

import re
from importlib.resources.abc import Traversable

_IMPORT = re.compile(r'^import [^;]* from "\./([\w-]+\.js)";\n', re.MULTILINE)
_STYLE = re.compile(r'<link rel="stylesheet" href="([\w-]+\.css)">')


def _read(folder: Traversable, name: str) -> str:
    return (folder / name).read_text(encoding="utf-8")


def with_styles(folder: Traversable, name: str) -> str:
    return _STYLE.sub(lambda link: f"<style>{_read(folder, link[1])}</style>", _read(folder, name))


def bundle(folder: Traversable, name: str, done: set[str] | None = None) -> str:
    """A module after those that it imports. They then share a scope, so names must not clash."""
    done = set() if done is None else done
    if name in done:
        return ""
    done.add(name)
    source = _read(folder, name)
    needed = "".join(bundle(folder, other, done) for other in _IMPORT.findall(source))
    return needed + re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)
