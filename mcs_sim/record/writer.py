"""The sink that turns the log's entries into the rows of tables."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from mcs_sim.model.market import NOBODY
from mcs_sim.record.schema import CAUSES, EVENT_KINDS, TABLES
from mcs_sim.record.shelves import CODED, CODED_TEXT, Shelf

_ROWS_HELD = 200_000


class TableWriter:
    """Holds a bounded number of rows for each table, and passes the rest to a shelf."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self._ids: dict[str, pa.Array] = {}
        self._coded = {
            ("events", "kind"): pa.array(EVENT_KINDS),
            ("presence", "cause"): pa.array(CAUSES),
        }
        self._blocks: dict[str, list[tuple[int, dict[str, Any]]]] = {name: [] for name in TABLES}
        self._held = dict.fromkeys(TABLES, 0)

    def branch(self, shelf: Shelf) -> "TableWriter":
        """A writer that goes on from here by itself. `shelf` is a copy of this one's."""
        twin = copy.copy(self)
        twin._shelf, twin._held = shelf, dict(self._held)
        twin._blocks = {name: list(blocks) for name, blocks in self._blocks.items()}
        return twin

    def flush(self, tables: Sequence[str] = tuple(TABLES)) -> None:
        for table in tables:
            self._flush(table)

    def info(self, event: str, **columns: Any) -> None:
        if event not in TABLES:
            return
        if event in ("tasks", "workers"):
            self._ids[event[:-1]] = pa.array(columns["id"], pa.string())
        arrays = {
            name: column for name, column in columns.items() if isinstance(column, np.ndarray)
        }
        rows = len(next(iter(arrays.values()))) if arrays else 1
        for start in range(0, rows, _ROWS_HELD):
            count = min(_ROWS_HELD, rows - start)
            part = {name: column[start : start + count] for name, column in arrays.items()}
            self._blocks[event].append((count, columns | part))
            self._held[event] += count
            if self._held[event] >= _ROWS_HELD:
                self._flush(event)

    def _flush(self, table: str) -> None:
        blocks, schema = self._blocks[table], CODED[table]
        if not blocks:
            return
        counts = [count for count, _ in blocks]
        columns = [
            self._column(table, field, [block[field.name] for _, block in blocks], counts)
            for field in schema
        ]
        self._shelf.add(table, pa.Table.from_arrays(columns, schema=schema))
        self._blocks[table], self._held[table] = [], 0

    def _column(self, table: str, field: pa.Field, parts: list[Any], counts: list[int]) -> pa.Array:
        ids = self._coded.get((table, field.name), self._ids.get(field.name))
        is_text = field.type == CODED_TEXT
        plain = pa.string() if is_text else field.type
        if ids is None and not any(isinstance(part, np.ndarray) for part in parts):
            each = pa.array(parts, plain, from_pandas=True)
            repeats = np.repeat(np.arange(len(parts), dtype=np.int32), counts)
            return (each.dictionary_encode() if is_text else each).take(repeats)
        values = np.concatenate(
            [
                part if isinstance(part, np.ndarray) else np.full(count, part)
                for part, count in zip(parts, counts, strict=True)
            ]
        )
        if ids is not None:
            codes = pa.array(values.astype(np.int32), mask=values == NOBODY)
            return pa.DictionaryArray.from_arrays(codes, ids)
        column = pa.array(values, from_pandas=True).cast(plain)
        return column.dictionary_encode() if is_text else column
