"""A result folder. Its manifest lists the digest of each file that we wrote, and only those go."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from mcs_sim.digests import digest, file_digest
from mcs_sim.errors import InputError, tell
from mcs_sim.output.files import PARTIAL, refuse_inputs, write_file, writing
from mcs_sim.output.holding import LOCK, hold
from mcs_sim.output.unlisted import recognise_files

Content = bytes | Path
"""A file's bytes, or a finished file among the folder's drafts."""

SEAL = "digest"
"""The key under which a manifest has the digest of all its other keys."""


@dataclass(frozen=True)
class Kind:
    """What one command writes."""

    manifest: str
    numbers: tuple[str, ...]
    """The files that the result cannot do without."""
    resumes: bool = False


@contextmanager
def claim(
    out: str | os.PathLike[str], kind: Kind, *, force: bool, inputs: Iterable[Path] = ()
) -> Iterator["Output"]:
    """Hold a folder for a result, or refuse before any work is done."""
    path = Path(out)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Give a folder for the result.")
    with hold(path) as drafts:
        output = Output(path, kind, drafts)
        if output.earlier is not None and not (force or kind.resumes):
            raise InputError(
                f"{path} holds an earlier result. Choose another folder, or pass --force."
            )
        output.spare(inputs)
        output.refuse_foreign(kind.numbers)
        yield output


def claim_if_given(
    out: str | os.PathLike[str] | None, kind: Kind, *, force: bool, inputs: Iterable[Path] = ()
) -> AbstractContextManager["Output | None"]:
    return nullcontext() if out is None else claim(out, kind, force=force, inputs=inputs)


class Output:
    def __init__(self, path: Path, kind: Kind, drafts: Path) -> None:
        self.path, self.drafts, self._kind = path, drafts, kind
        self.earlier = _our_manifest(path, kind.manifest)
        """The manifest of the result that was here, if any."""
        self._manifest = dict(self.earlier or {})
        listed = self._manifest.get("files")
        if not isinstance(listed, dict):
            listed = recognise_files(path, kind.manifest, self.earlier) if self.earlier else {}
        self._written: dict[str, str] = {n: d for n, d in listed.items() if is_inside(n)}

    @property
    def files(self) -> list[str]:
        """The names of those that we wrote, which `replace` would remove."""
        return list(self._written)

    def spare(self, inputs: Iterable[Path]) -> None:
        """Refuse if a file that would be replaced is also read."""
        names = {self._kind.manifest, *self._kind.numbers, *self._written}
        refuse_inputs((self.path / name for name in sorted(names)), inputs)

    def refuse_foreign(self, names: Iterable[str]) -> None:
        for name in filter(self._is_foreign, names):
            raise foreign_file(self.path / name)

    def replace(self, manifest: Mapping[str, Any], files: Mapping[str, Content]) -> None:
        """Put these in the place of all that we wrote before."""
        self.refuse_foreign(files)
        with writing(self.path):
            for name in filter(self._is_ours, self._written):
                (self.path / name).unlink()
        self._manifest, self._written = dict(manifest), {}
        self._write(files)

    def add(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Add files that the result can do without. One whose name is taken is left out."""
        for name, content in files:
            if self._is_foreign(name):
                tell(f"{self.path / name} is not ours to replace, so it is not brought up to date.")
            else:
                self._write({name: content})

    def _write(self, files: Mapping[str, Content]) -> None:
        """The list comes first: after a crash a file may be missing, but none is unlisted."""
        for name, content in files.items():
            self._written[name] = (
                digest(content) if isinstance(content, bytes) else str(file_digest(content))
            )
        manifest = json.loads(json.dumps(self._manifest | {"files": self._written}))  # as when read
        listing = json.dumps(manifest | {SEAL: seal_of(manifest)}, indent=2, allow_nan=False)
        for name, content in {self._kind.manifest: f"{listing}\n".encode(), **files}.items():
            if isinstance(content, bytes):
                write_file(self.path / name, content, self.drafts)
            else:
                with writing(self.path / name):
                    content.replace(self.path / name)

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        if name not in self._written or path.is_symlink():
            return False
        return file_digest(path) == self._written[name]

    def _is_foreign(self, name: str) -> bool:
        path = self.path / name
        blocked = os.path.lexists(path.parent) and not path.parent.is_dir()
        return blocked or (os.path.lexists(path) and not self._is_ours(name))


def foreign_file(path: Path) -> InputError:
    return InputError(
        f"{path} is not as mcs-sim wrote it, so it is not replaced, even with --force. Move or "
        "delete it, or choose another folder."
    )


def seal_of(manifest: Mapping[str, Any]) -> str:
    """Of the content, so that other indents, line ends or orders of keys change nothing."""
    return digest(json.dumps({k: v for k, v in manifest.items() if k != SEAL}, sort_keys=True))


def is_inside(name: str) -> bool:
    """A manifest may come from anywhere, and must not point out of its folder."""
    return not ({"..", "/"} & set(PurePosixPath(name).parts) or {"\\", ":"} & set(name))


def _our_manifest(folder: Path, name: str) -> dict[str, Any] | None:
    """None for an empty folder. One that holds anything but a result of this kind is refused."""
    if all(entry.name == LOCK or entry.name.startswith(PARTIAL) for entry in folder.iterdir()):
        return None
    try:
        manifest: dict[str, Any] = json.loads((folder / name).read_bytes())
        if isinstance(manifest["format"], int) and "mcs-sim" in manifest["versions"].keys():  # noqa: SIM118
            return manifest
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{folder} holds other files and no {name} of ours, so it is not written to, even with "
        "--force. Choose a new or empty folder."
    )
