"""A sweep's own list of settings: dicts, a DataFrame or a CSV file."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.scenario.arguments import parse_value
from mcs_sim.scenario.loading import anchored
from mcs_sim.scenario.text import read_text
from mcs_sim.sources.files import require_file

Points: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Iterable[Mapping[str, Any]]

_MOST_MB = 100
_EXCEL_SEPARATOR = re.compile(r"\Asep=.\n")


def listed_points(points: Points) -> list[Mapping[str, Any]]:
    if isinstance(points, str | os.PathLike):
        listed: list[Any] = _read(Path(points))
    elif isinstance(points, pd.DataFrame):
        rows = points.astype(object).to_dict("records")
        listed = [{k: v for k, v in row.items() if pd.isna(v) is not True} for row in rows]
    else:
        listed = list(points) if isinstance(points, Iterable) else [points]
    if not all(isinstance(p, Mapping) and all(isinstance(k, str) for k in p) for p in listed):
        raise InputError('points should be a list of dicts, as in [{"dropout.rate": 0.1}, …].')
    if not listed:
        raise InputError("There are no points. Give at least one.")
    return listed


def _read(path: Path) -> list[dict[str, Any]]:
    """The header holds the keys. A cell is read as after --set, and a blank one changes nothing."""
    require_file(path, "points", _MOST_MB)
    text = _EXCEL_SEPARATOR.sub("\n", read_text(path).rstrip("\x1a"))
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save the points as CSV.")
    delimiter = max(",;\t|", key=text.lstrip().partition("\n")[0].count)
    (_, header), *rows = _rows(path, text, delimiter) or [(0, [])]
    keys = [key if key.startswith(("policies.", "changes.")) else key.lower() for key in header]
    if len(set(keys) - {""}) < len(keys) - keys.count(""):
        raise InputError(f"{path} has a key twice in its header. Keep one.")
    points = []
    for number, cells in rows:
        place = f"{path}, row {number}"
        if any(cells[len(keys) :]):
            raise InputError(
                f"{place}: it has more cells than the header. Put the keys in the first row, and "
                f"quote a cell that holds '{delimiter}'."
            )
        if delimiter == ";":
            cells = [_with_decimal_point(cell, place) for cell in cells]
        # A column with no header is a spreadsheet's or a DataFrame's own numbering.
        filled = ((key, cell) for key, cell in zip(keys, cells, strict=False) if key and cell)
        point = {key: parse_value(key, cell) for key, cell in filled}
        points.append(anchored(point, path.absolute().parent))
    return points


def _rows(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}.") from None
    filled = [number for number, cells in rows if any(cells)]
    # A row of blank cells is the scenario as it is, unless it merely pads the table.
    return [
        row
        for row in rows
        if any(row[1]) or (len(row[1]) > 1 and filled and filled[0] < row[0] < filled[-1])
    ]


def _with_decimal_point(cell: str, place: str) -> str:
    """Spreadsheets write semicolons where a comma is the decimal mark."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
        raise InputError(
            f"{place}: the mark in '{cell}' may be for thousands or for decimals. Drop it for "
            "thousands, or add a 0 at the end for decimals."
        )
    return cell.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", cell) else cell
