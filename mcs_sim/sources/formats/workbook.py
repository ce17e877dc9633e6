"""Excel workbooks. The table is on whichever visible sheet has the wanted columns."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from mcs_sim.errors import InputError, LimitError
from mcs_sim.sources.files import File
from mcs_sim.sources.formats.layout import (
    LINES_ABOVE_HEADER,
    Layouts,
    Line,
    Match,
    fold,
    recognise,
)
from mcs_sim.sources.formats.table import ID_COLUMNS, RawBatches, Table

MOST_UNPACKED_MB = 2000


@contextmanager
def _workbook(file: File, *, as_formulas: bool = False) -> Iterator[Any]:
    from openpyxl import load_workbook

    with file.open() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it cannot keep
        with zipfile.ZipFile(stream) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > MOST_UNPACKED_MB * 1_000_000:
            raise LimitError(
                f"{file} unpacks to over the limit of {MOST_UNPACKED_MB:,} MB. Save it as CSV."
            )
        try:
            with closing(load_workbook(stream, read_only=True, data_only=not as_formulas)) as book:
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs state a size that leaves rows out
                yield book
        except InputError:
            raise
        except (KeyError, IndexError, ValueError, TypeError, SyntaxError):
            raise InputError(
                f"{file} is not a readable Excel workbook. Save it as .xlsx or CSV."
            ) from None


def open_workbook(file: File, layouts: Layouts) -> Table:
    with _workbook(file) as book:
        sheets = {
            sheet.title: [
                Line([_text(cell) for cell in row], number)
                for number, row in enumerate(islice(sheet.rows, LINES_ABOVE_HEADER))
                if any(cell.value is not None for cell in row)
            ]
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
        }
    title = _sheet_to_read(file, sheets, layouts)
    place = f"{file}, sheet '{title}'"
    match = recognise(place, sheets[title], layouts)
    return Table(place, match, lambda: _read(file, title, match))


def _sheet_to_read(file: File, sheets: dict[str, list[Line]], layouts: Layouts) -> str:
    fitting = [
        title
        for title, lines in sheets.items()
        if any(layout.fits(line) for layout in layouts for line in lines)
    ]
    names = {fold(layout.name) for layout in layouts}
    named = [title for title in sheets if fold(title) in names]
    filled = [title for title, lines in sheets.items() if lines]
    choice = [title for title in named if title in fitting] or fitting or named[:1] or filled[:1]
    if not choice:
        raise InputError(f"{file} is empty. Add a header and at least one row.")
    if len(choice) > 1:
        raise InputError(
            f"{file} has this table on {len(choice)} sheets: {', '.join(choice)}. "
            "Hide all but one, or save each as a file."
        )
    return choice[0]


def _read(file: File, title: str, match: Match) -> RawBatches:
    """One batch, since a sheet holds only about a million rows."""
    columns: dict[str, list[Any]] = {name: [] for name in match.positions}
    count, valueless = 0, set[str]()
    with _workbook(file) as book:
        for number, row in enumerate(book[title].rows):
            if number == match.line.number:
                valueless.update(cell.coordinate for cell in row if _is_valueless(cell))
            if number < match.first_row:
                continue
            count += 1
            for name, position in match.positions.items():
                cell = row[position] if position < len(row) else None
                value = None if cell is None else cell.value
                if cell is not None and _is_valueless(cell):
                    valueless.add(cell.coordinate)
                is_amount = type(value) in (int, float) and name not in ID_COLUMNS
                columns[name].append(value if is_amount else _text(cell))
    if valueless:
        _refuse_formulas(file, title, valueless)
    raw = {name: _column(cells) for name, cells in columns.items()}
    yield raw, np.arange(count) + match.first_row + 1


def _is_valueless(cell: Any) -> bool:
    """Stored, but with no value. A formula that came out as empty text has the type "str"."""
    return cell.value is None and hasattr(cell, "coordinate") and cell.data_type != "str"


def _refuse_formulas(file: File, title: str, valueless: set[str]) -> None:
    """Scripts save formulas without working them out, and such a cell would pass for a blank."""
    with _workbook(file, as_formulas=True) as book:
        for row in book[title].rows:
            for cell in row:
                if cell.data_type == "f" and cell.coordinate in valueless:
                    raise InputError(
                        f"{file}, sheet '{title}', cell {cell.coordinate}: its formula has no "
                        "saved value. Open the workbook in a spreadsheet program and save it, or "
                        "type the value."
                    )


def _text(cell: Any) -> str:
    value = None if cell is None else cell.value
    if type(value) in (int, float) and float(cell.value).is_integer():
        # The format 000 shows 7 as 007.
        digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 1
        return f"{int(cell.value):0{digits}}"
    return "" if value is None else str(value)


def _column(cells: Sequence[str | float]) -> pa.Array:
    if not any(isinstance(cell, str) and cell for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    return pa.array([cell if isinstance(cell, str) else _unmarked(cell) for cell in cells])


def _unmarked(number: float) -> str:
    """1.234 as 1234e-3. Among text, a true number must not be taken for 1,234 or settle it."""
    exact = Decimal(repr(number))
    places = max(0, -int(exact.normalize().as_tuple().exponent))
    return f"{int(exact.scaleb(places))}" + (f"e-{places}" if places else "")
