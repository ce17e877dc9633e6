"""Leaving out the row of units above a table's data, and the rows of totals below it."""

import re
from collections.abc import Iterator
from dataclasses import replace

from mcs_sim.sources.formats.table import Batch, Table

_MOST_TOTALS = 5
_LABEL = re.compile(r"(?i)(grand |sub)?(totals?|sum|average|mean|count)\s*:?")
_VALUE = re.compile(r"\d[:/.,-]\d|^[+-]?\d+$|^\[\]$")
_BEYOND_DEGREES = re.compile(r"[+-]?(18[1-9]|19\d|[2-9]\d\d|\d{4,})([.,]\d*)?")


def data_rows(table: Table) -> Iterator[Batch]:
    """The table's batches without those rows, each of which gets a note."""

    def without(batch: Batch, position: int, what: str) -> Batch:
        row = batch.rows[position]
        table.notes[f"row {row}"] = (
            f"{table.place}, row {row}: it holds {what}, and is not counted."
        )
        kept = slice(1, None) if position == 0 else slice(-1)
        columns = {name: cells[kept] for name, cells in batch.columns.items()}
        return replace(batch, columns=columns, rows=batch.rows[kept])

    batches = table.batches()
    if (batch := next(batches, None)) is None:
        return
    if _holds_units(_cells(batch, 0)):
        batch = without(batch, 0, "units")
    for following in batches:
        if len(batch):
            yield batch
        batch = following
    for _ in range(_MOST_TOTALS):
        if not len(batch) or not _holds_totals(_cells(batch, -1), "vehicle" in batch.columns):
            break
        batch = without(batch, -1, "totals or a remark")
    if len(batch):
        yield batch


def _cells(batch: Batch, position: int) -> dict[str, str]:
    """The row's filled cells, as text."""
    cells = {name: column[position] for name, column in batch.columns.items()}
    return {name: str(cell) for name, cell in cells.items() if cell.is_valid}


def _holds_units(cells: dict[str, str]) -> bool:
    facts = [text for name, text in cells.items() if name != "vehicle"]
    return bool(facts) and not any(map(_VALUE.search, facts))


def _holds_totals(cells: dict[str, str], has_ids: bool) -> bool:
    labelled = {name for name, text in cells.items() if _LABEL.fullmatch(text)}
    is_summed = any(
        _BEYOND_DEGREES.fullmatch(cells.get(name, "")) for name in ("latitude", "longitude")
    )
    if labelled == {"vehicle"}:  # which could be a real id
        return is_summed or "time" not in cells
    # The label may be in a column that is not read.
    is_bare = not cells.keys() & {"latitude", "point", "route"}
    is_bare |= has_ids and "vehicle" not in cells
    return bool(labelled) or ("time" not in cells and (is_summed or is_bare))
