"""Holding a folder against other commands, and leaving no litter however the holder ends."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mcs_sim.errors import InputError, tell
from mcs_sim.output.files import PARTIAL, draft_name, writing

LOCK = ".mcs-sim.lock"
_DRAFT_TAG, _DRAFT_NOTICE = ".mcs-sim-draft", b"Unfinished output of mcs-sim. It can be deleted.\n"
_held_without_lock: list[Path] = []


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does."""


@contextmanager
def hold(folder: Path) -> Iterator[Path]:
    """Lock the folder, and yield a hidden one in it for unfinished files."""
    with _unwinding_on_sigterm(), ExitStack() as undo:
        with writing(folder):
            for missing in reversed([p for p in (folder, *folder.parents) if not p.exists()]):
                missing.mkdir(exist_ok=True)
                undo.callback(_remove_if_empty, missing)
            if reason := _why_no_locks(folder):
                # Drafts that are here may be a running command's, so they stay.
                undo.enter_context(_unlocked(folder, reason))
            else:
                undo.enter_context(_locked(folder))
                for tag in folder.glob(f"{PARTIAL}*/{_DRAFT_TAG}"):  # left by a crash
                    if tag.is_file() and tag.read_bytes() == _DRAFT_NOTICE:
                        shutil.rmtree(tag.parent, ignore_errors=True)
            drafts = folder / draft_name()
            undo.callback(shutil.rmtree, drafts, ignore_errors=True)
            drafts.mkdir()
            (drafts / _DRAFT_TAG).write_bytes(_DRAFT_NOTICE)
        yield drafts


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _why_no_locks(folder: Path) -> str | None:
    """Tried on a file that nobody else has, so that a refusal can only be the file system's."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder, prefix=PARTIAL) as trial:
            try:
                fcntl.flock(trial.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.strerror or repr(error)
    return None


@contextmanager
def _unlocked(folder: Path, reason: str) -> Iterator[None]:
    if not any(map(folder.is_relative_to, _held_without_lock)):  # once for a folder of folders
        tell(
            f"The file system of {folder} has no locks ({reason}), so this command goes on "
            "without one. Let no other command write to that folder until it ends."
        )
    _held_without_lock.append(folder)
    try:
        yield
    finally:
        _held_without_lock.remove(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The lock is the operating system's, so it ends with its process."""
    from filelock import FileLock, Timeout

    path = folder / LOCK
    if path.is_symlink() or path.is_dir() or (path.exists() and path.stat().st_size):
        raise InputError(f"{path} is in the way of the folder's lock. Move it.")
    in_use = InputError(
        f"{folder} is in use by another command. Wait for it to end, or choose another folder."
    )
    path.touch()
    inode, lock = path.stat().st_ino, FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise in_use from None
    try:
        if not path.exists() or path.stat().st_ino != inode:  # its last holder has just removed it
            raise in_use
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
    finally:
        lock.release()


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Clean up first, and then end as SIGTERM would have. A program's own handler is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = threading.Event()

    def unwind(*_: object) -> None:
        if not received.is_set():
            received.set()
            raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received.is_set():
            os.kill(os.getpid(), signal.SIGTERM)
