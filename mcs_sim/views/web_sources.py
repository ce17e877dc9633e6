"""Joining a web page's scripts, styles and data into one file."""

import base64
import gzip
import hashlib
import re
from importlib.resources.abc import Traversable

_IMPORT = re.compile(r'^import [^;]* from "\./([\w-]+\.js)";\n', re.MULTILINE)
_STYLE = re.compile(r'<link rel="stylesheet" href="([\w-]+\.css)">')


def one_file(folder: Traversable, parts: dict[str, str]) -> str:
    """The folder's page.html, with its scripts and styles, and each part in its named hole."""
    script = _bundle(folder, "main.js", set())
    parts = {
        '<script type="module" src="main.js"></script>': f'<script type="module">{script}</script>',
        "SCRIPT_HASH": script_hash(script.encode()),
        **parts,
    }
    styled = _STYLE.sub(
        lambda link: f"<style>{_read(folder, link[1])}</style>", _read(folder, "page.html")
    )
    return re.sub("|".join(map(re.escape, parts)), lambda hole: parts[hole[0]], styled)


def packed(content: bytes | bytearray) -> str:
    """As Base64, no user's text can end the element that holds it."""
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def script_hash(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()


def _read(folder: Traversable, name: str) -> str:
    return (folder / name).read_text(encoding="utf-8")


def _bundle(folder: Traversable, name: str, done: set[str]) -> str:
    """A module after those that it imports. They then share a scope, so names must not clash."""
    if name in done:
        return ""
    done.add(name)
    source = _read(folder, name)
    needed = "".join(_bundle(folder, other, done) for other in _IMPORT.findall(source))
    return needed + re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)
