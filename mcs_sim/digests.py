"""Knowing a file by its content."""

import hashlib
import time
from functools import lru_cache
from pathlib import Path

_SETTLED_NS = 3 * 10**9


def digest(content: bytes | str) -> str:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()


def stamp(path: Path) -> tuple[int, ...] | None:
    """What a write to the file changes, even one that puts its size and date back."""
    if not path.is_file():
        return None
    stat = path.stat()
    return max(stat.st_ctime_ns, stat.st_mtime_ns), stat.st_mtime_ns, stat.st_size, stat.st_ino


def file_digest(path: Path) -> str | None:
    """None if there is no such file. A large trace is read once for as long as it is untouched."""
    seen = stamp(path)
    if seen is None:
        return None
    # File clocks are coarse, so a file that has just been written can change unseen.
    settled = time.time_ns() - seen[0] > _SETTLED_NS
    return (_read if settled else _read.__wrapped__)(path, seen)


@lru_cache(maxsize=1 << 16)
def _read(path: Path, _stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
