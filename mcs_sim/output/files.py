"""Writing one file so that it is whole, or as it was before."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mcs_sim.errors import InputError

PARTIAL = ".partial-"


def draft_name() -> str:
    return f"{PARTIAL}{secrets.token_hex(8)}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Cannot write {path}: {reason}. Free space or choose another place."
        ) from error


def write_file(path: Path, content: bytes, drafts: Path | None = None) -> None:
    """`drafts` is a folder on the same disk for the unfinished file."""
    draft = (drafts or path.parent) / draft_name()
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def refuse_inputs(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    existing = [path for path in paths if path.exists()]
    for source in inputs if existing else ():
        for path in existing:
            if source.exists() and path.samefile(source):
                raise InputError(
                    f"{path} is an input of this command, so it is not replaced, even with "
                    "--force. Choose another place for the result."
                )


def claim_files(paths: Iterable[Path], *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse early what cannot be written. `force` replaces a file that the user has named."""
    paths = list(paths)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"Two results both name {paths[-1]}. Give each its own file.")
    refuse_inputs(paths, inputs)
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists already. Choose another name, or pass --force.")
