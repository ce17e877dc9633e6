"""What every format is read into: a table that yields batches of rows.

Text cells stay text here, exactly as typed. `cells` and `times` turn them into values.
"""

import csv
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcs_sim.errors import InputError
from mcs_sim.model.market import Bools, Ints
from mcs_sim.scenario.text import decode
from mcs_sim.sources.formats.layout import Match

ID_COLUMNS = ("task", "worker", "vehicle")
RawBatches = Iterator[tuple[Mapping[str, pa.Array], Ints]]

_DAMAGE = (
    pa.ArrowException,
    OSError,
    UnicodeError,
    EOFError,
    csv.Error,
    zlib.error,
    zipfile.BadZipFile,
)


class EmptyFileError(InputError):
    """A trace of many files passes over one that is empty."""


@contextmanager
def blaming(place: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{place} cannot be read: {error}. Download or save it again.") from None


@dataclass(frozen=True)
class Batch:
    """Some rows of a table. A blank cell is null, and rows that are wholly blank are gone."""

    place: str
    columns: dict[str, pa.Array]
    headers: dict[str, str]
    rows: Ints  # numbered as a spreadsheet or an editor shows them
    delimiter: str | None = None
    unreadable: Bools | None = None  # if given, rows with a bad cell are marked here, not refused
    way_round: str = ""  # how to have them marked

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, column: str, position: int, problem: str) -> InputError:
        place = f"{self.place}, row {self.rows[position]}, column '{self.headers[column]}'"
        return InputError(f"{place}: {problem}")

    def reject(self, column: str, is_bad: Bools, problem: Callable[[pa.Scalar], str]) -> None:
        """Refuse the first bad cell, or mark them all. `problem` words it, given that cell."""
        if self.unreadable is not None:
            self.unreadable[is_bad] = True
        elif is_bad.any():
            position = int(np.argmax(is_bad))
            cell = self.columns[column][position]
            raise self.error(column, position, f"{problem(cell)} {self.way_round}".rstrip())


@dataclass
class Table:
    place: str
    match: Match
    read: Callable[[], RawBatches]
    stated_rows: int | None = None  # where the format tells before any row is read
    notes: dict[str, str] = field(default_factory=dict)  # by topic; complete after `batches`

    def batches(self) -> Iterator[Batch]:
        """Read the table from its start, a batch at a time."""
        with blaming(self.place):
            for raw, rows in self.read():
                columns = {name: self._trimmed(column) for name, column in raw.items()}
                if all(column.null_count for column in columns.values()):
                    filled = np.any([np.asarray(c.is_valid()) for c in columns.values()], axis=0)
                    columns = {name: column.filter(filled) for name, column in columns.items()}
                    rows = rows[filled]
                if len(rows):
                    match = self.match
                    yield Batch(self.place, columns, match.headers, rows, match.line.delimiter)

    def _trimmed(self, column: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(column.type):  # long ids that repeat: each is trimmed once
            values, codes = self._trimmed(column.dictionary), column.indices
            if values.null_count:
                codes = pc.if_else(values.is_valid().take(codes), codes, None)
            return pa.DictionaryArray.from_arrays(codes, values, safe=False)
        if column.type in (pa.binary(), pa.large_string(), pa.string_view(), pa.null()):
            try:
                column = column.cast(pa.string())
            except pa.ArrowInvalid:
                column = self._from_code_page(column.to_pylist())
        if not pa.types.is_string(column.type):
            return column
        column = pc.utf8_trim_whitespace(column)
        blank = pc.equal(pc.binary_length(column), 0)
        return pc.if_else(blank, None, column) if blank.true_count else column

    def _from_code_page(self, cells: list[bytes | None]) -> pa.Array:
        """No file says which code page it is in, so the guess is shown."""
        texts = [decode(cell or b"") for cell in cells]
        pairs = zip(texts, cells, strict=True)
        example = next(text for text, cell in pairs if cell and text.encode() != cell)
        self.notes.setdefault(
            "code page",
            f"{self.place} is not UTF-8, so it is read as Windows-1252, as in '{example[:40]}'. "
            "If that looks wrong, save it as UTF-8.",
        )
        return pa.array(texts, pa.string())
