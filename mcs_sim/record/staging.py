"""Writing a result folder so that it is either whole or visibly not there."""

import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError

_PARTIAL = ".partial-"


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def write_atomically(path: Path, content: bytes) -> None:
    """After a crash the file is whole, or as it was before."""
    draft = path.with_name(f"{_PARTIAL}{secrets.token_hex(4)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _cannot_write(path: Path, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno else error
    return InputError(f"Cannot write {path}: {reason}. Free space or choose another place.")


def refuse_existing(path: Path, *, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Choose another name, or pass --force.")


def refuse_overwrite(out: Path, marker: str, *, force: bool) -> None:
    """`marker` is the file that makes a folder a finished result of this kind."""
    if not out.exists():
        return
    if not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder for the result.")
    if (out / marker).is_file():
        if not force:
            raise InputError(
                f"{out} holds an earlier result. Choose another folder, or pass --force."
            )
    elif any(not entry.name.startswith(_PARTIAL) for entry in out.iterdir()):
        raise InputError(
            f"{out} holds other files and no {marker}, so it is not written to, even with --force. "
            "Choose a new or empty folder."
        )


@contextmanager
def staged(out: Path, marker: str, own_files: Collection[str], *, force: bool) -> Iterator[Path]:
    """Yield a hidden folder to write in, and move its files to `out` if all goes well.

    Only `own_files` are ever replaced. Whatever else a user keeps in the folder stays.
    """
    refuse_overwrite(out, marker, force=force)
    # The nearest folder that exists is on the same disk, and a failure leaves nothing new in it.
    home = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    draft = home / f"{_PARTIAL}{secrets.token_hex(4)}"
    try:
        draft.mkdir()
        yield draft
        refuse_overwrite(out, marker, force=force)
        _move_in(draft, out, marker, own_files)
    except OSError as error:
        raise _cannot_write(out, error) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _move_in(draft: Path, out: Path, marker: str, own_files: Collection[str]) -> None:
    if not out.exists():
        out.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(out)
        return
    for name in (marker, *own_files):
        (out / name).unlink(missing_ok=True)
    for file in sorted(draft.iterdir(), key=lambda file: file.name == marker):
        file.replace(out / file.name)
