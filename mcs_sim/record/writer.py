"""The sink that streams the log's entries to Parquet."""

import contextlib
import io
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import structlog

from mcs_sim.model.market import NOBODY, Market
from mcs_sim.record.schema import CAUSES, EVENT_KINDS, TABLES

JSON_LINES = "messages.jsonl"
_ROWS_HELD = 200_000


class TableWriter:
    """Holds a bounded number of rows for each table. Without a folder the files stay in memory."""

    def __init__(self, market: Market, folder: Path | None, *, jsonl: bool = False) -> None:
        self.buffers = {} if folder else {name: io.BytesIO() for name in TABLES}
        self._pairs = market.pairs
        self._ids = {"task": pa.array(market.tasks.id), "worker": pa.array(market.workers.id)}
        self._coded = {
            ("events", "kind"): pa.array(EVENT_KINDS),
            ("presence", "cause"): pa.array(CAUSES),
        }
        self._blocks: dict[str, list[tuple[int, dict[str, Any]]]] = {name: [] for name in TABLES}
        self._held = dict.fromkeys(TABLES, 0)
        self._files = contextlib.ExitStack()
        self._writers = {
            name: self._files.enter_context(
                pq.ParquetWriter(
                    folder / f"{name}.parquet" if folder else self.buffers[name],
                    schema,
                    use_dictionary=[f.name for f in schema if f.type != pa.float64()],
                    write_statistics=["epoch", "slot"],
                )
            )
            for name, schema in TABLES.items()
        }
        self._lines = None
        if jsonl and folder:
            self._lines = self._files.enter_context(
                (folder / JSON_LINES).open("w", encoding="utf-8")
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if error is not None:  # the first error is the one to report
            with contextlib.suppress(OSError):
                self._files.close()
            return
        with self._files:
            for table in TABLES:
                self._flush(table)

    def info(self, event: str, **columns: Any) -> None:
        if "pair" in columns:
            pair = columns.pop("pair")
            columns.update(task=self._pairs.task[pair], worker=self._pairs.worker[pair])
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
        blocks, schema = self._blocks[table], TABLES[table]
        if not blocks:
            return
        counts = [count for count, _ in blocks]
        columns = [
            self._column(table, field, [block[field.name] for _, block in blocks], counts)
            for field in schema
        ]
        rows = pa.Table.from_arrays(columns, schema=schema)
        self._writers[table].write_table(rows)
        if self._lines and table == "messages":
            render = structlog.processors.JSONRenderer()
            for batch in rows.to_batches(10_000):
                self._lines.writelines(f"{render(None, '', row)!s}\n" for row in batch.to_pylist())
        self._blocks[table], self._held[table] = [], 0

    def _column(self, table: str, field: pa.Field, parts: list[Any], counts: list[int]) -> pa.Array:
        ids = self._coded.get((table, field.name), self._ids.get(field.name))
        if ids is None and not any(isinstance(part, np.ndarray) for part in parts):
            repeats = np.repeat(np.arange(len(parts)), counts)
            return pa.array(parts, field.type, from_pandas=True).take(repeats)
        values = np.concatenate(
            [
                part if isinstance(part, np.ndarray) else np.full(count, part)
                for part, count in zip(parts, counts, strict=True)
            ]
        )
        if ids is not None:
            return ids.take(pa.array(values, mask=values == NOBODY))
        return pa.array(values, from_pandas=True).cast(field.type)
