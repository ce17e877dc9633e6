"""Delimited text, a block of lines at a time.

Arrow parses a block whose rows are all regular. Python's slower parser takes any other block.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from mcs_sim.errors import InputError, LimitError
from mcs_sim.scenario.text import plain_lines, wide_encoding
from mcs_sim.sources.files import File
from mcs_sim.sources.formats.layout import (
    LINES_ABOVE_HEADER,
    Layouts,
    Line,
    Match,
    UnknownLayoutError,
    recognise,
)
from mcs_sim.sources.formats.table import EmptyFileError, RawBatches, Table

HEAD_BYTES = 1 << 17
BLOCK_BYTES = 1 << 24
_BLOCK_LINES = 60_000  # memory goes by rows, so short lines come in smaller blocks
_LONGEST_LINE = 1 << 24
_DELIMITERS = ",;\t| "
_LINE_END = re.compile(rb"\r\n|\r|\n")
_END_MARK = "\0end"

Columns = dict[str, pa.Array]


class _LongLineError(Exception):
    """Raised where the row's number is not known."""


def open_delimited(file: File, layouts: Layouts, head: bytes) -> Table:
    encoding, is_partial = wide_encoding(head), len(head) == HEAD_BYTES
    if is_partial and b"\0" not in head and not _LINE_END.search(head):
        raise LimitError(
            f"{file} starts with a line over the limit of {HEAD_BYTES >> 10} kB for a header. "
            "Is it a table?"
        )
    if is_partial and encoding is None:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r"))]  # never half a character
    text = plain_lines(head)
    if not text.strip():
        raise EmptyFileError(f"{file} is empty. Add a header and at least one row.")
    if "\0" in text:
        raise UnknownLayoutError(f"{file} is not a text table. Save it as CSV, Excel or Parquet.")
    lines = [
        Line(
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)), number, delimiter
        )
        for number, line in enumerate(text.split("\n", LINES_ABOVE_HEADER)[:LINES_ABOVE_HEADER])
        for delimiter in _DELIMITERS
        if line.strip() and (delimiter in line or delimiter == ",")
    ]
    match = recognise(str(file), lines, layouts)
    # Arrow would keep the quotes of `a, "b"`, and see a blank cell between two spaces.
    is_padded = f'{match.line.delimiter} "' in text or (
        match.line.delimiter == " " and "  " in text
    )
    size = min(BLOCK_BYTES, _BLOCK_LINES * len(head) // (text.count("\n") + 1))
    notes: dict[str, str] = {}
    return Table(
        str(file),
        match,
        lambda: _Parser(file, match, notes).read(encoding, is_padded, size),
        notes=notes,
    )


def _blocks(file: File, encoding: str | None, skipped_lines: int, size: int) -> Iterator[bytes]:
    """Whole lines, in UTF-8 unless the file is in a code page."""
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    with file.open() as stream:
        rest, is_first = b"", True
        while True:
            data = stream.read(max(size, HEAD_BYTES) if is_first else size)
            is_last = not data
            if decoder:
                data = decoder.decode(data, is_last).encode()
            if is_first:
                data = data.removeprefix(codecs.BOM_UTF8)
                ends = [m.end() for m in _LINE_END.finditer(data, 0, 2 * HEAD_BYTES)]
                data = data[[0, *ends, len(data)][skipped_lines] :]
                is_first = False
            if is_last:
                if rest:
                    yield rest + b"\n"
                return
            # A final carriage return may be half of a line end.
            end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            first_end = _LINE_END.search(data)
            if len(rest) + (first_end.start() if first_end else len(data)) > _LONGEST_LINE:
                raise _LongLineError
            if end:
                yield b"".join([rest, memoryview(data)[:end]])
                rest = b""
            rest += data[end:]


@contextmanager
def _long_cells() -> Iterator[None]:
    """Let a cell be as long as a line, so that only an open quote can make one too long."""
    usual = csv.field_size_limit(_LONGEST_LINE)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


class _Parser:
    def __init__(self, file: File, match: Match, notes: dict[str, str]) -> None:
        self._file, self._match, self._notes = file, match, notes
        self._delimiter = match.line.delimiter or ","
        self._width = len(match.line.cells)
        self._next_row = match.first_row + 1
        self._short_rows, self._first_short_row = 0, 0
        self._unfinished = b""  # a row whose quoted cell goes on in the next block

    def read(self, encoding: str | None, is_padded: bool, size: int) -> RawBatches:
        try:
            for block in _blocks(self._file, encoding, self._match.first_row, size):
                block, self._unfinished = self._unfinished + block, b""
                columns = (None if is_padded else self._regular(block)) or self._irregular(block)
                count = len(next(iter(columns.values())))
                yield columns, np.arange(count) + self._next_row
                self._next_row += count
        except _LongLineError:
            raise LimitError(
                f"{self._file}, row {self._next_row}: the line is over the limit of 16 MB. "
                "Shorten or remove it."
            ) from None
        if self._unfinished:
            raise self._open_quote(self._next_row)
        if self._short_rows:
            rows = "1 row has" if self._short_rows == 1 else f"{self._short_rows:,} rows have"
            self._notes["short rows"] = (
                f"{self._file}: {rows} fewer than {self._width} cells, starting with row "
                f"{self._first_short_row}. The cells missing at the end are taken as blank."
            )

    def _regular(self, block: bytes) -> Columns | None:
        names = [str(position) for position in range(self._width)]
        wanted = {names[position] for position in self._match.positions.values()}
        has_quotes = b'"' in block
        if has_quotes:
            wanted.add(names[-1])
        try:
            parsed = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(column_names=names),
                arrow_csv.ParseOptions(
                    delimiter=self._delimiter,
                    newlines_in_values=has_quotes,
                    ignore_empty_lines=False,
                ),
                arrow_csv.ConvertOptions(
                    include_columns=sorted(wanted),
                    column_types=dict.fromkeys(wanted, pa.binary()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        # Arrow lets a quote that is never closed swallow every row after it.
        if has_quotes and _LINE_END.search(parsed[names[-1]][-1].as_py() or b""):
            return None
        columns = {name: parsed[names[at]] for name, at in self._match.positions.items()}
        if "vehicle" in columns:
            columns["vehicle"] = columns["vehicle"].dictionary_encode()
        return {name: column.combine_chunks() for name, column in columns.items()}

    @_long_cells()
    def _irregular(self, block: bytes) -> Columns:
        # Undecodable bytes pass through, to be read as Windows-1252 cell by cell.
        lines = io.StringIO(block.decode(errors="surrogateescape"), newline="").readlines()
        reader = csv.reader(
            chain(lines, [_END_MARK]), delimiter=self._delimiter, skipinitialspace=True
        )
        columns: dict[str, list[bytes]] = {name: [] for name in self._match.positions}
        row, lines_done = self._next_row, 0
        try:
            for cells in reader:
                if reader.line_num > len(lines):
                    self._unfinished = "".join(lines[lines_done:]).encode(errors="surrogateescape")
                    break
                if len(cells) != self._width:
                    cells = self._fitted(cells, row)
                for name, position in self._match.positions.items():
                    columns[name].append(cells[position].encode(errors="surrogateescape"))
                row, lines_done = row + 1, reader.line_num
        except csv.Error:  # a cell outgrew the parser's limit
            raise self._open_quote(row) from None
        return {name: pa.array(cells, pa.binary()) for name, cells in columns.items()}

    def _fitted(self, cells: list[str], row: int) -> list[str]:
        """A row may omit blank cells at its end, or have some to spare."""
        if not "".join(cells).strip(" \t\x1a"):
            return [""] * self._width
        if "".join(cells[self._width :]).strip():
            raise InputError(
                f"{self._file}, row {row}: it has {len(cells)} cells, and the table has "
                f"{self._width} columns. Mend or remove the row; quote cells that hold "
                f"'{self._delimiter}'."
            )
        if any(map(str.strip, self._match.line.cells[len(cells) :])):
            self._short_rows += 1
            self._first_short_row = self._first_short_row or row
        return cells + [""] * (self._width - len(cells))

    def _open_quote(self, row: int) -> InputError:
        return InputError(f"{self._file}, row {row}: a quote is never closed. Close or remove it.")
