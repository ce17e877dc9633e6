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
_NOT_WORKED_OUT = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")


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
    count, blanks, zeros = 0, set[str](), set[str]()
    with _workbook(file) as book:
        doubts_zeros = _may_store_zeros(file, book)

        def watch(cell: Any) -> None:
            if _is_valueless(cell):
                blanks.add(cell.coordinate)
            elif doubts_zeros and cell.value == 0:
                zeros.add(cell.coordinate)

        for number, row in enumerate(book[title].rows):
            if number == match.line.number:
                for cell in row:
                    watch(cell)
            if number < match.first_row:
                continue
            count += 1
            for name, position in match.positions.items():
                cell = row[position] if position < len(row) else None
                value = None if cell is None else cell.value
                if cell is not None:
                    watch(cell)
                is_amount = type(value) in (int, float) and name not in ID_COLUMNS
                columns[name].append(value if is_amount else _text(cell))
        _fill_merged(book[title], match, columns)
    if blanks or zeros:
        _refuse_formulas(file, title, blanks, zeros)
    raw = {name: _column(cells) for name, cells in columns.items()}
    yield raw, np.arange(count) + match.first_row + 1


def _fill_merged(sheet: Any, match: Match, columns: dict[str, list[Any]]) -> None:
    """A cell that is merged down several rows is shown in them all, and stored in the first."""
    from openpyxl.utils import range_boundaries

    # When it streams a sheet, openpyxl does not tell which cells are merged.
    merged, text = set[bytes](), b""
    with sheet._get_source() as source:
        while block := source.read(1 << 20):
            text = text[-100:] + block
            merged.update(_MERGED.findall(text))
    by_number = {position + 1: columns[name] for name, position in match.positions.items()}
    for left, top, _, bottom in (range_boundaries(each.decode()) for each in sorted(merged)):
        cells, first = by_number.get(left, []), top - 1 - match.first_row
        if first >= 0:
            for row in range(first + 1, min(bottom - match.first_row, len(cells))):
                cells[row] = cells[first]


def _is_valueless(cell: Any) -> bool:
    """Stored, but with no value. A formula that came out as empty text has the type "str"."""
    return cell.value is None and hasattr(cell, "coordinate") and cell.data_type != "str"


def _may_store_zeros(file: File, book: Any) -> bool:
    """XlsxWriter and its like store 0 for a formula, and ask whoever opens it to work it out."""
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    # openpyxl asks that too, but makes up no value.
    return book.properties.creator != "openpyxl" and any(map(_NOT_WORKED_OUT.search, parts))


def _refuse_formulas(file: File, title: str, blanks: set[str], zeros: set[str]) -> None:
    """Scripts save formulas without working them out, and one would pass for a blank or a 0."""
    doubted: list[tuple[str, int]] = []
    worked_out = set[int]()  # the columns in which the script gave some formula its value
    with _workbook(file, as_formulas=True) as book:
        for cell in (cell for row in book[title].rows for cell in row if cell.data_type == "f"):
            if cell.coordinate in blanks or cell.coordinate in zeros:
                doubted.append((cell.coordinate, cell.column))
            else:
                worked_out.add(cell.column)
    for name, column in doubted:
        if name in blanks or column not in worked_out:
            mend = "Open the workbook in a spreadsheet program and save it"
            if name in zeros:  # which LibreOffice keeps, unless it is told to recalculate
                mend = "Its 0 only stands in for one. Recalculate the whole workbook and save it"
            raise InputError(
                f"{file}, sheet '{title}', cell {name}: its formula has no saved value. {mend}, "
                "or type the value."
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
