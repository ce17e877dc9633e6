"""Finding a sweep's files again after its project was moved or copied."""

from collections.abc import Iterator, Mapping
from itertools import takewhile
from pathlib import Path

from mcs_sim.digests import file_digest
from mcs_sim.usercode.names import file_of


def relocated(value: str, folder: Path, inputs: Mapping[str, str | None]) -> str:
    """A stored path, glob or `file.py:name`, as it is named from the sweep's `folder` now.

    The nearest place with the stored content wins. Failing that, the name stays as it is.
    """
    code = file_of(value)
    path = code or Path(value)
    if not path.is_absolute():  # a built-in policy, a module or a Python object
        return value
    fixed = Path(*takewhile(lambda part: not set(part) & set("*?["), path.parts))
    proof = next((Path(file) for file in inputs if Path(file).is_relative_to(fixed)), None)
    if proof is None and path.exists():
        return value
    for old, new in _moves(fixed, folder.absolute()):
        moved = new / (proof or path).relative_to(old)
        if file_digest(moved) == inputs[str(proof)] if proof else moved.is_file():
            return str(new / path.relative_to(old)) + (value[len(str(code)) :] if code else "")
    return value


def _moves(path: Path, folder: Path) -> Iterator[tuple[Path, Path]]:
    """Each folder that the project may have been, with each that it may be now."""
    for new in (folder, *folder.parents, Path.cwd()):
        for old in (*reversed(path.parents), path):
            yield old, new
