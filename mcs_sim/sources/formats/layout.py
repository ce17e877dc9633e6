"""Finding the wanted columns in a table, and which of several layouts it has."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache

from mcs_sim.errors import InputError

LINES_ABOVE_HEADER = 50
_DECIMAL = re.compile(r"\s*[+-]?\d+[.,]\d+\s*")
_COORDINATE = re.compile(r"(?<![\d:.])\d{1,3}[.,]\d{3,}")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")


class UnknownLayoutError(InputError):
    """The file is not the kind of table that was asked for."""


class UnrelatedFileError(UnknownLayoutError):
    """Nor could it be a damaged one: it has neither such a header nor coordinates."""


@lru_cache(maxsize=4096)
def words(header: str) -> str:
    """A header as words in lower case: "gps lat 2" for GPSLat_2."""
    return " ".join(_WORD.findall(header)).lower()


@lru_cache(maxsize=4096)
def fold(header: str) -> str:
    """A header without regard to letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", header).lower()


@dataclass(frozen=True)
class Line:
    """One of a table's first lines, split into cells. It may be a title, the header or data."""

    cells: Sequence[str]
    number: int = 0  # from 0
    delimiter: str | None = None

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, cell in enumerate(self.cells):
            found.setdefault(fold(cell), []).append(position)
        return found

    @cached_property
    def names(self) -> dict[int, str]:
        """The words of each cell, by its position, if the line could be a header."""
        if any(map(_DECIMAL.fullmatch, self.cells)):
            return {}
        cells = enumerate(self.cells)
        return {
            at: words(cell) for at, cell in cells if len(cell) < 80 and cell.strip()[:1].isalpha()
        }


@dataclass(frozen=True)
class Layout:
    """The columns that a caller wants, each with the headers that it may go by."""

    name: str
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    keys: Mapping[str, str] = field(default_factory=dict)  # the settings that can name a column
    is_suggested: bool = True  # whether a table that nearly fits is told what it lacks
    refusal: str = ""  # for a layout that is known, and known not to serve
    # For a column that goes by none of its headers: patterns for a header's words, best first.
    likenesses: Mapping[str, Sequence[str]] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)  # what to add if a column is missing

    def find(self, line: Line) -> dict[str, list[int]]:
        """The positions of each wanted column, under the first of its names that occurs."""
        if not self.likenesses and self._known.isdisjoint(line.positions):
            return {}
        found = {}
        for column, names in {**self.required, **self.optional}.items():
            name = next((name for name in map(fold, names) if name in line.positions), None)
            if name is not None:
                found[column] = line.positions[name]
        for column, patterns in self.likenesses.items():
            for pattern in () if column in found else patterns:
                free = [at for at in line.names if [at] not in found.values()]
                if alike := [at for at in free if re.fullmatch(pattern, line.names[at])]:
                    # Any of a row's times will do, but two ids or places leave it open.
                    if len(alike) == 1 or column == "time":
                        found[column] = alike[:1]
                    break
        return found

    @cached_property
    def _known(self) -> frozenset[str]:
        groups = [*self.required.values(), *self.optional.values()]
        return frozenset(fold(name) for names in groups for name in names)

    def fits(self, line: Line) -> bool:
        return self.required.keys() <= self.find(line).keys()


@dataclass(frozen=True)
class Headerless:
    """A layout that is known by what its cells look like: each column's position and pattern."""

    name: str
    cells: Mapping[str, tuple[int, str]]
    width: int | None = None

    def checks(self, line: Line) -> Iterator[bool]:
        """Whether each of the line's cells looks as it should."""
        return (
            position < len(line.cells) and bool(re.fullmatch(pattern, line.cells[position].strip()))
            for position, pattern in self.cells.values()
        )

    def fits(self, line: Line) -> bool:
        if self.width is not None:
            is_wider = any(map(str.strip, line.cells[self.width :]))
            if is_wider or len(line.cells) < self.width:
                return False
        return all(self.checks(line))


Layouts = Sequence[Layout | Headerless]


@dataclass(frozen=True)
class Match:
    layout: Layout | Headerless
    line: Line  # the header, or else a typical row
    first_row: int  # the line that the data starts on, from 0
    positions: dict[str, int]
    headers: dict[str, str]

    @property
    def unread(self) -> list[str]:
        taken = set(self.positions.values())
        cells = enumerate(self.line.cells)
        return [cell.strip() for position, cell in cells if position not in taken and fold(cell)]

    @property
    def guessed(self) -> dict[str, str]:
        """The headers that only resemble those of their columns."""
        if not isinstance(self.layout, Layout):
            return {}
        known = {**self.layout.required, **self.layout.optional}
        return {c: h for c, h in self.headers.items() if fold(h) not in map(fold, known[c])}

    def misspellings(self) -> dict[str, str]:
        """Unread headers that resemble an optional column which the table lacks."""
        optional = self.layout.optional if isinstance(self.layout, Layout) else {}
        lacking = {
            fold(name): name
            for column, names in optional.items()
            if column not in self.positions
            for name in names
        }
        return {
            header: lacking[nearest]
            for header in self.unread
            for nearest in get_close_matches(fold(header), lacking, n=1, cutoff=0.8)
        }


def recognise(place: str, lines: Sequence[Line], layouts: Layouts) -> Match:
    """The first layout that one of the lines fits, so that titles are passed over."""
    # A title has spaces between its words, so a space is the delimiter of last resort.
    lines = sorted(lines, key=lambda line: (line.delimiter == " ", line.number, -len(line.cells)))
    named = [layout for layout in layouts if isinstance(layout, Layout)]
    for layout in named:
        if line := next(filter(layout.fits, lines), None):
            return _by_header(place, layout, line)
    named = [layout for layout in named if layout.is_suggested]
    # Where a header is partly understood, a guess by position could contradict it.
    if not any(len(layout.find(line)) > 1 for layout in named for line in lines):
        fitting = [(o, list(filter(o.fits, lines))) for o in layouts if isinstance(o, Headerless)]
        # The best fit, since one damaged row can look like a row of another layout.
        other, rows = max(fitting, key=lambda fit: len(fit[1]), default=(None, []))
        if other and rows:
            return _by_position(other, rows[0], lines)
    is_related = any(_may_be_of(named, line) for line in lines)
    raise (UnknownLayoutError if is_related else UnrelatedFileError)(_mismatch(place, lines, named))


def _may_be_of(layouts: Sequence[Layout], line: Line) -> bool:
    """Whether it could be a header or a row, if a damaged one. Prose gets less benefit of doubt."""
    if len(_COORDINATE.findall(" ".join(line.cells))) > 1:
        return True
    return line.delimiter != " " and (
        sum(bool(_DECIMAL.fullmatch(cell)) for cell in line.cells) > 1
        or any(len(layout.find(line)) > 1 for layout in layouts)
    )


def _by_header(place: str, layout: Layout, line: Line) -> Match:
    if layout.refusal:
        raise UnknownLayoutError(f"{place} {layout.refusal}")
    found = layout.find(line)
    for first, *others in found.values():
        if others:
            raise InputError(f"{place} has two columns named '{line.cells[first]}'. Keep one.")
    positions = {column: first for column, (first,) in found.items()}
    headers = {column: line.cells[position].strip() for column, position in positions.items()}
    return Match(layout, line, line.number + 1, positions, headers)


def _by_position(layout: Headerless, typical: Line, lines: Sequence[Line]) -> Match:
    # Any text passes for an id, so a row of data has one more cell that looks right.
    first_row = min(
        line.number
        for line in lines
        if line.delimiter == typical.delimiter and sum(layout.checks(line)) > 1
    )
    positions = {column: position for column, (position, _) in layout.cells.items()}
    headers = {column: str(position + 1) for column, position in positions.items()}
    return Match(layout, typical, first_row, positions, headers)


def _mismatch(place: str, lines: Sequence[Line], named: Sequence[Layout]) -> str:
    if not lines:
        return f"{place} has no header in its first {LINES_ABOVE_HEADER} lines."
    if not named:
        return (
            f"{place}: none of its first {LINES_ABOVE_HEADER} rows has a time and coordinates in "
            "the numbered columns. Check market.trace.columns; the first column is 1."
        )

    def nearness(pair: tuple[Layout, Line]) -> tuple[int, bool, int]:
        found = pair[0].find(pair[1]).keys()
        return len(found), bool(pair[0].keys), -len(pair[0].required.keys() - found)

    layout, line = max(((layout, line) for layout in named for line in lines), key=nearness)
    missing = {key: names[0] for key, names in layout.required.items()}
    missing = {key: name for key, name in missing.items() if key not in layout.find(line)}
    keys = ", ".join(layout.keys[column] for column in missing if column in layout.keys)
    hints = "".join(f" {layout.hints[column]}" for column in missing if column in layout.hints)
    present = ", ".join(header[:40] for header in line.cells[:30]) or "none"
    if keys and not layout.find(line) and any(_DECIMAL.fullmatch(cell) for cell in line.cells):
        return (
            f"{place} has no header, and its columns are in no known order: {present}. "
            f"Set {keys} to their columns' numbers, from 1.{hints}"
        )
    return (
        f"{place} lacks the column{'s' * (len(missing) > 1)} {', '.join(missing.values())}. Add or "
        f"rename {'them' if len(missing) > 1 else 'it'}; its columns are: {present}."
        + f" For other names, set {keys}.{hints}"
        * bool(keys)
    )
