"""A sweep's own list of settings: dicts, a DataFrame or a CSV file."""

import csv
import io
import os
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
    text = read_text(path).rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save the points as CSV.")
    header = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t|", key=header.count)
    try:
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}.") from None
    rows = [(number, cells) for number, cells in rows if any(cells)]
    keys = (
        [key.lower() if not key.lower().startswith("policies.") else key for key in rows[0][1]]
        if rows
        else []
    )
    named = list(filter(None, keys))
    if len(set(named)) < len(named):
        raise InputError(f"{path} has a key twice in its header. Keep one.")
    points = []
    for number, cells in rows[1:]:
        if any(cells[len(keys) :]):
            raise InputError(
                f"{path}, row {number}: it has more cells than the header. Quote a cell that holds "
                f"'{delimiter}'."
            )
        # A column with no header is a spreadsheet's or a DataFrame's own numbering.
        point = {
            key: parse_value(key, cell)
            for key, cell in zip(keys, cells, strict=False)
            if key and cell
        }
        points.append(anchored(point, path.absolute().parent))
    return points
