"""A sweep's own list of settings: dicts, a DataFrame or a table in a file."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from mcs_sim.errors import InputError, tell
from mcs_sim.scenario.arguments import parse_value
from mcs_sim.scenario.loading import anchored
from mcs_sim.scenario.text import read_text
from mcs_sim.sources.files import File, require_file
from mcs_sim.sources.formats.layout import Layout, Line
from mcs_sim.sources.formats.reader import open_table

Points: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Iterable[Mapping[str, Any]]

_MOST_MB = 100
_UNNAMED = " "  # a column with no header is a spreadsheet's or a DataFrame's own numbering


class _EveryColumn(Layout):
    """The first line is the header, and each of its cells is a key."""

    def find(self, line: Line) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, key in enumerate(map(str.strip, line.cells)):
            key = key if key.startswith(("policies.", "changes.")) else key.lower()
            found.setdefault(key or f"{_UNNAMED}{position}", []).append(position)
        return found

    def fits(self, line: Line) -> bool:
        return any(map(str.strip, line.cells)) and not line.cells[0].startswith("sep=")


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
    table = open_table(File(path), [_EveryColumn("points", {})])
    delimiter, points = table.match.line.delimiter, dict[int, dict[str, Any]]()
    for batch in table.batches():
        rows = pa.table(batch.columns).to_pylist()
        for number, row in zip(batch.rows.tolist(), rows, strict=True):
            filled = {k: str(v).rstrip("\x1a") for k, v in row.items() if v not in (None, "\x1a")}
            cells = {key: cell for key, cell in filled.items() if key[0] != _UNNAMED}
            if delimiter == ";":
                cells = {
                    k: _with_decimal_point(v, f"{path}, row {number}") for k, v in cells.items()
                }
            if filled:
                points[number] = {key: parse_value(key, cell) for key, cell in cells.items()}
    for note in table.notes.values():
        tell(note)
    # The reader drops blank rows. Here one is the scenario as it is, unless it is an empty line.
    lines = read_text(path).split("\n")[: max(points, default=0)] if delimiter else []
    for number, line in list(enumerate(lines, 1))[table.match.first_row :]:
        if re.fullmatch(rf'[" ]*({re.escape(delimiter or "")}[" ]*)+', line):
            points.setdefault(number, {})
    return [anchored(points[number], path.absolute().parent) for number in sorted(points)]


def _with_decimal_point(cell: str, place: str) -> str:
    """Spreadsheets write semicolons where a comma is the decimal mark."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
        raise InputError(
            f"{place}: the mark in '{cell}' may be for thousands or for decimals. Drop it for "
            "thousands, or add a 0 at the end for decimals."
        )
    return cell.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", cell) else cell
