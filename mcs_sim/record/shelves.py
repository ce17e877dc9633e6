"""Where a run's rows are kept: in memory, or streamed to Parquet files."""

import contextlib
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import structlog

from mcs_sim.output.files import writing
from mcs_sim.record.schema import TABLES

JSON_LINES = "messages.jsonl"
Filters = list[tuple[str, str, object]]

CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
CODED = {
    name: pa.schema(own.with_type(CODED_TEXT) if own.type == pa.string() else own for own in schema)
    for name, schema in TABLES.items()
}
"""The tables with each text as a position in a list of texts, which is how Parquet stores it."""

_ROWS_WORTH_PACKING = 50_000


class Shelf(Protocol):
    def add(self, name: str, rows: pa.Table) -> None:
        """The texts of `rows` may be plain or coded. They are read back as plain."""


def _parquet_writer(target: Any, schema: pa.Schema) -> pq.ParquetWriter:
    repeating = [own.name for own in schema if own.type != pa.float64() and own.name != "exchange"]
    return pq.ParquetWriter(
        target,
        schema,
        use_dictionary=repeating,
        write_statistics=["epoch", "slot"],
        store_schema=False,  # so that coded texts are read as plain ones
    )


def read_parquet(source: Any, filters: Filters) -> pa.Table:
    if filters:
        return pq.read_table(source, filters=filters)
    with pq.ParquetFile(source) as file:
        return file.read()


def count_parquet(source: Path, filters: Filters) -> int:
    from pyarrow.dataset import dataset

    return int(dataset(source).count_rows(filter=pq.filters_to_expression(filters)))


class MemoryShelf:
    """Parts never change once they are added, so a copy shares them. Large ones are packed."""

    def __init__(self, parts: Mapping[str, Sequence[pa.Table | bytes]] | None = None) -> None:
        self._parts = {name: list((parts or {}).get(name, ())) for name in TABLES}

    def copy(self) -> "MemoryShelf":
        return MemoryShelf(self._parts)

    def __deepcopy__(self, _memo: object) -> "MemoryShelf":
        return self.copy()

    def add(self, name: str, rows: pa.Table) -> None:
        if len(rows) >= _ROWS_WORTH_PACKING:
            content = io.BytesIO()
            with _parquet_writer(content, rows.schema) as writer:
                writer.write_table(rows)
            self._parts[name].append(content.getvalue())
        else:
            self._parts[name].append(rows.cast(TABLES[name]))

    def parts(self, name: str, filters: Filters) -> Iterator[pa.Table]:
        for part in self._parts[name]:
            if isinstance(part, bytes):
                yield read_parquet(pa.BufferReader(part), filters)
            else:
                yield part.filter(pq.filters_to_expression(filters)) if filters else part

    def read(self, name: str, filters: Filters) -> pd.DataFrame:
        parts = [TABLES[name].empty_table(), *self.parts(name, filters)]
        frame: pd.DataFrame = pa.concat_tables(parts).combine_chunks().to_pandas()
        return frame


class FolderShelf:
    """Writes in `drafts`, for the run folder `home`."""

    def __init__(self, drafts: Path, home: Path, *, jsonl: bool) -> None:
        self.files = {f"{name}.parquet": drafts / f"{name}.parquet" for name in TABLES}
        self._home, self._open, self._lines = home, contextlib.ExitStack(), None
        with writing(home):
            self._writers = {
                name: self._open.enter_context(_parquet_writer(drafts / f"{name}.parquet", schema))
                for name, schema in CODED.items()
            }
            if jsonl:
                path = self.files[JSON_LINES] = drafts / JSON_LINES
                self._lines = self._open.enter_context(path.open("w", encoding="utf-8"))

    def add(self, name: str, rows: pa.Table) -> None:
        with writing(self._home):
            self._writers[name].write_table(rows.cast(CODED[name]))
            if self._lines and name == "messages":
                render = structlog.processors.JSONRenderer()
                for batch in rows.cast(TABLES[name]).to_batches(10_000):
                    lines = (f"{render(None, '', row)!s}\n" for row in batch.to_pylist())
                    self._lines.writelines(lines)

    def close(self) -> None:
        with writing(self._home):
            self._open.close()
