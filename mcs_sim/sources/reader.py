"""The one reader of users' tables: delimited text, Parquet and JSON, streamed by column.

Text cells stay text here, exactly as typed. `cells` turns them into numbers and times.
"""

import csv
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from mcs_sim.errors import InputError
from mcs_sim.model.market import Ints
from mcs_sim.scenario.text import decode, plain_lines, read_text, wide_encoding

_HEAD_BYTES = 1 << 17
_BLOCK_BYTES = 1 << 22
_BATCH_ROWS = 1 << 17
_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50


def fold(header: str) -> str:
    """A header without regard to letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", header).lower()


@dataclass(frozen=True)
class Layout:
    """The columns that a caller wants, each with the headers that it may go by."""

    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]]

    def match(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """The positions of each wanted column, under the first of its names that occurs."""
        folded = [fold(header) for header in headers]
        found = {}
        for column, names in {**self.required, **self.optional}.items():
            name = next((fold(name) for name in names if fold(name) in folded), None)
            if name is not None:
                found[column] = [at for at, header in enumerate(folded) if header == name]
        return found

    def locate(self, path: Path, headers: Sequence[str]) -> dict[str, int]:
        found = self.match(headers)
        missing = [names[0] for column, names in self.required.items() if column not in found]
        if missing:
            present = ", ".join(header[:40] for header in headers[:30]) or "none"
            raise InputError(
                f"{path} lacks the column{'s' * (len(missing) > 1)} {', '.join(missing)}. "
                f"Add or rename {'them' if len(missing) > 1 else 'it'}; its columns are: {present}."
            )
        for positions in found.values():
            if len(positions) > 1:
                raise InputError(
                    f"{path} has two columns named '{headers[positions[0]]}'. Keep one."
                )
        return {column: positions[0] for column, positions in found.items()}


@dataclass(frozen=True)
class Batch:
    """Some rows of a file. A blank cell is null, and rows that are wholly blank are gone."""

    path: Path
    columns: dict[str, pa.Array]
    headers: dict[str, str]
    rows: Ints  # numbered as a spreadsheet or an editor shows them
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, column: str, position: int, problem: str) -> InputError:
        place = f"{self.path}, row {self.rows[position]}, column '{self.headers[column]}'"
        return InputError(f"{place}: {problem}")


def read_batches(path: Path, layout: Layout) -> Iterator[Batch]:
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a table.")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PAR1"):
            yield from _parquet(path, layout)
        elif re.match(r"\s*(\{\s*\"|\[\s*[{\]])", plain_lines(head[:400])):
            yield from _json(path, layout)
        else:
            yield from _delimited(path, layout, head)
    except (pa.ArrowException, OSError, UnicodeError, csv.Error) as error:
        raise InputError(
            f"{path} cannot be read: {error}. Save it again as CSV or Parquet."
        ) from None


def read_whole(path: Path, layout: Layout, most_rows: int) -> Batch:
    batches, count = [], 0
    for batch in read_batches(path, layout):
        batches.append(batch)
        count += len(batch)
        if count > most_rows:
            raise InputError(f"{path} is over the limit of {most_rows:,} rows for this table.")
    if not count:
        raise InputError(f"{path} has no rows. Add at least one below the header.")
    first = batches[0]
    columns = {
        name: pa.concat_arrays([batch.columns[name] for batch in batches]) for name in first.columns
    }
    rows = np.concatenate([batch.rows for batch in batches])
    return Batch(path, columns, first.headers, rows, first.delimiter)


def _tidy(
    path: Path,
    raw: Mapping[str, pa.Array],
    headers: dict[str, str],
    rows: Ints,
    delimiter: str | None = None,
) -> Batch:
    columns = {name: _trimmed(column) for name, column in raw.items()}
    if all(column.null_count for column in columns.values()):
        filled = np.any([np.asarray(column.is_valid()) for column in columns.values()], axis=0)
        columns = {name: column.filter(filled) for name, column in columns.items()}
        rows = rows[filled]
    return Batch(path, columns, headers, rows, delimiter)


def _trimmed(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_binary(column.type) or pa.types.is_large_string(column.type):
        try:
            column = column.cast(pa.string())
        except pa.ArrowInvalid:
            cells = [decode(cell or b"") for cell in column.to_pylist()]
            column = pa.array(cells, pa.string())
    if not pa.types.is_string(column.type):
        return column
    column = pc.utf8_trim_whitespace(column)
    blank = pc.equal(column, "")
    return pc.if_else(blank, None, column) if blank.true_count else column


def _parquet(path: Path, layout: Layout) -> Iterator[Batch]:
    with pq.ParquetFile(path) as file:
        names = file.schema_arrow.names
        headers = {column: names[at] for column, at in layout.locate(path, names).items()}
        done = 0
        for batch in file.iter_batches(_BATCH_ROWS, columns=list(set(headers.values()))):
            raw = {column: batch[header] for column, header in headers.items()}
            yield _tidy(path, raw, headers, np.arange(len(batch)) + done + 1)
            done += len(batch)


def _json(path: Path, layout: Layout) -> Iterator[Batch]:
    """A list of records, or a record a line. A key that a record lacks is a blank cell."""
    text = read_text(path).strip()
    if text.startswith("{"):
        text = f"[{','.join(line for line in text.split(chr(10)) if line.strip())}]"
    try:
        records: list[Any] = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not a JSON list of records: {error}.") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path} is not a JSON list of records. Make each item an object.")
    if not records:
        return
    names = list(dict.fromkeys(key for record in records for key in record))
    headers = {column: names[at] for column, at in layout.locate(path, names).items()}
    raw = {
        column: pa.array(
            ["" if (cell := row.get(header)) is None else str(cell) for row in records]
        )
        for column, header in headers.items()
    }
    yield _tidy(path, raw, headers, np.arange(len(records)) + 1)


def _find_header(path: Path, layout: Layout, head: bytes) -> tuple[int, str, list[str]]:
    """The line and delimiter that give the most wanted columns, so that titles are passed over."""
    if len(head) == _HEAD_BYTES and wide_encoding(head) is None:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r"))]  # never half a character
    text = plain_lines(head)
    if not text.strip():
        raise InputError(f"{path} is empty. Add a header and at least one row.")
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save it as CSV or Parquet.")
    splits = [
        (number, delimiter, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
        for number, line in enumerate(text.split("\n")[:_LINES_ABOVE_HEADER])
        for delimiter in _DELIMITERS
        if line.strip()
    ]
    if not splits:
        raise InputError(f"{path} has no header in its first {_LINES_ABOVE_HEADER} lines.")
    return max(splits, key=lambda split: (len(layout.match(split[2])), -split[0], len(split[2])))


def _delimited(path: Path, layout: Layout, head: bytes) -> Iterator[Batch]:
    header_line, delimiter, names = _find_header(path, layout, head)
    positions = layout.locate(path, names)
    headers = {column: names[at].strip() for column, at in positions.items()}
    skipped: list[int] = []
    ragged: list[arrow_csv.InvalidRow] = []

    def on_ragged_row(row: arrow_csv.InvalidRow) -> str:
        if row.text.strip(f"{delimiter} \t\x1a"):
            ragged.append(row)
            return "error"
        skipped.append(row.number)
        return "skip"

    wanted = sorted({str(at) for at in positions.values()})
    next_row = header_line + 2
    try:
        with arrow_csv.open_csv(
            pa.OSFile(str(path)),
            arrow_csv.ReadOptions(
                use_threads=False,  # rows are numbered only when they are read in order
                block_size=_BLOCK_BYTES,
                skip_rows=header_line + 1,
                column_names=[str(at) for at in range(len(names))],
                encoding=wide_encoding(head) or "utf8",
            ),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=on_ragged_row,
            ),
            arrow_csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())
            ),
        ) as stream:
            for batch in stream:
                rows = np.arange(next_row, next_row + len(batch) + len(skipped))
                rows = rows[~np.isin(rows, skipped)][: len(batch)]
                next_row = int(rows.max(initial=next_row - 1)) + 1
                raw = {column: batch[str(at)] for column, at in positions.items()}
                yield _tidy(path, raw, headers, rows, delimiter)
    except pa.ArrowInvalid:
        if ragged:
            raise InputError(
                f"{path}, row {ragged[0].number}: it has {ragged[0].actual_columns} cells, and the "
                f"header has {len(names)}. Mend or remove the row; quote cells that hold "
                f"'{delimiter}'."
            ) from None
        if len(plain_lines(head).rstrip().split("\n")) > header_line + 1:
            raise
