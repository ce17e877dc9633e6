"""Finding the files that a market reads, and opening them through gzip and zip."""

import glob
import gzip
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO, Any, cast

from mcs_sim.digests import file_digest, stamp
from mcs_sim.errors import InputError, LimitError
from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.settings import Scenario
from mcs_sim.usercode.names import is_placeholder

Stamps = tuple[object, ...]

# A larger file takes long enough to write that its times show every change.
_READ_AT_A_GLANCE = 1 << 20

_FEW_MEMBERS = 16
_TABLE_NAME = re.compile(r"\.(csv|tsv|txt|parquet|pq|json|jsonl|xls[xm]?|zip)(\.gz)?$", re.I)
_TRACK_NAME = re.compile(r"\.(plt|gpx)(\.gz)?$", re.I)
_VAGUE_NAME = re.compile(r"\.(xml|dat|log|out|\d+)(\.gz)?$", re.I)
_MAP_NAME = re.compile(r"\.geojson[ls]?(\.gz)?$", re.I)
_BARE_NAME = re.compile(r"^[^.]+(\.gz)?$", re.I)
# What comes with a published trace besides its tables: San Francisco's index, GeoLife's labels.
_COMPANION = re.compile(r"((.*[_ -])?readme|licen[cs]e)(\.txt|\.md)?|(_cabs|labels)\.txt", re.I)


@dataclass(frozen=True)
class File:
    """A file on disk, one member of a zip archive, or a DataFrame."""

    path: Path
    member: str | None = None
    frame: Frame | None = None
    archive: zipfile.ZipFile | None = field(default=None, compare=False)  # if it is held open

    @classmethod
    def of(cls, frame: Frame) -> "File":
        return cls(Path(str(frame)), frame=frame)

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{_slashed(self.member)}"

    @property
    def stem(self) -> str:
        return PurePath(str(self).removesuffix(".gz")).stem

    @property
    def is_named_as_table(self) -> bool:
        """If not, only its content can tell whether it belongs to a trace."""
        return any(name.search(str(self)) for name in (_TABLE_NAME, _TRACK_NAME))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, unpacked. Gzip is known by its first bytes, whatever the name says."""
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(
                io.BytesIO(self.frame.content) if self.frame else self.path.open("rb")
            )
            if self.member is not None:
                archive = self.archive or stack.enter_context(zipfile.ZipFile(stream))
                try:
                    stream = stack.enter_context(archive.open(self.member))
                except RuntimeError as error:  # a password, or a method that Python lacks
                    raise InputError(f"{self} cannot be unpacked: {error}. Unzip it.") from None
            is_gzip = stream.read(2) == b"\x1f\x8b"
            stream.seek(0)
            if is_gzip:
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
            yield stream


def _slashed(member: str) -> str:
    """Some of Windows' tools put backslashes between the folders of a zip archive."""
    return member.replace("\\", "/")


def _sort_out(names: Iterable[PurePath]) -> tuple[list[PurePath], list[PurePath]]:
    """The tables of a folder or archive, and the rest. A system's hidden files are neither."""
    hidden = (".", "~$", "__MACOSX")
    shown = [name for name in sorted(names) if not any(p.startswith(hidden) for p in name.parts)]
    own = [
        name
        for name in shown
        if not _COMPANION.fullmatch(name.name) and not any(p[0] == "_" for p in name.parts)
    ]

    def named(*patterns: re.Pattern[str]) -> set[PurePath]:
        return {name for name in own if any(pattern.search(name.name) for pattern in patterns)}

    # Tracks beside a table are usually what it was converted from, and would count twice.
    tables = named(_TABLE_NAME) or named(_TRACK_NAME, _VAGUE_NAME) or named(_MAP_NAME)
    tables |= named(_BARE_NAME)
    return sorted(tables), [name for name in shown if name not in tables]


def unpack(path: Path, holder: ExitStack | None = None) -> tuple[list[File], list[File]]:
    """The tables in a zip archive and its other members. Any other file is one table.

    `holder` keeps an archive of many tables open, since each opening reads its whole index.
    """
    with path.open("rb") as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return [File(path)], []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not name.endswith(("/", "\\"))]
    except zipfile.BadZipFile:
        raise InputError(f"{path} is damaged or cut short. Download or save it again.") from None
    if {"[Content_Types].xml", "mimetype"} & set(members):  # a workbook is a zip too
        return [File(path)], []
    names = {PurePath(_slashed(name)): name for name in members}
    tables, others = _sort_out(names)
    if not tables:
        raise InputError(f"{path} holds no table or track that can be read. Check the path.")
    held = None
    if holder is not None and len(tables) > _FEW_MEMBERS:
        held = holder.enter_context(zipfile.ZipFile(path))
    return [File(path, names[n], archive=held) for n in tables], [
        File(path, names[n]) for n in others
    ]


def trace_paths(pattern: str | None) -> tuple[list[Path], list[Path]]:
    """The files that a path, folder or glob names, and those among them that are not tables."""
    if pattern is None:
        raise InputError(
            "market.trace.path is not set. Give a file, folder or glob of trips or GPS points, "
            "as in --set market.trace.path=trips.csv."
        )
    path = Path(pattern)
    if path.is_file():
        return [path], []
    if path.is_dir():
        names = _sort_out(file.relative_to(path) for file in path.rglob("*") if file.is_file())
        tables, others = ([path / name for name in group] for group in names)
    else:
        matches = map(Path, sorted(glob.glob(pattern, recursive=True)))  # noqa: PTH207
        found = [file for file in matches if file.is_file()]
        tables = [file for file in found if not _COMPANION.fullmatch(file.name)]
        others = [file for file in found if _COMPANION.fullmatch(file.name)]
    if not tables:
        raise InputError(f"market.trace.path: no trip file is at {pattern}. Check the path.")
    return tables, others


def region_file(settings: Trace) -> Path | None:
    name = None if settings.box else settings.polygon or settings.boundaries
    return None if name is None else Path(name)


def inputs(scenario: Scenario) -> dict[str, list[Path] | Frame]:
    """What the scenario's market reads, by the key that names it. An archive is one file."""
    market = scenario.market
    given: dict[str, Any] = {"roster": market.roster}
    if market.source == "tables":
        given = {f"tables.{n}": getattr(market.tables, n) for n in ("tasks", "workers", "pairs")}
    elif market.source == "trace":
        trace = market.trace
        given = {
            "trace.path": trace.path,
            "trace.polygon" if trace.polygon else "trace.boundaries": region_file(trace),
            "trace.streets": trace.streets,
            "tables.tasks": market.tables.tasks,
        }
    return {f"market.{key}": files_of(f"market.{key}", v) for key, v in given.items() if v}


def files_of(key: str, value: str | Path | Frame) -> list[Path] | Frame:
    if isinstance(value, Frame):
        return value
    if is_placeholder(str(value)):
        raise InputError(f"{key} was a DataFrame, which is not stored. Pass it again.")
    return trace_paths(str(value))[0] if key == "market.trace.path" else [Path(value)]


def input_files(scenario: Scenario) -> list[Path]:
    """Every file that the scenario's market reads, once each."""
    lists = (files for files in inputs(scenario).values() if isinstance(files, list))
    return list(dict.fromkeys(file for files in lists for file in files))


def stamps(paths: Iterable[Path]) -> Stamps:
    """A cache key that changes whenever one of the files does."""
    return tuple(
        file_digest(path) if path.stat().st_size < _READ_AT_A_GLANCE else stamp(path)
        for path in paths
    )


def require_file(path: Path, key: str, most_mb: int) -> None:
    """For a file that is loaded whole."""
    if not path.is_file():
        raise InputError(f"{key}: {path} does not exist. Check the path.")
    if path.stat().st_size > most_mb * 1_000_000:
        raise LimitError(f"{key}: {path} is over the limit of {most_mb:,} MB. Cut it to the city.")
