"""Opening a table by its content: delimited text, Parquet, JSON, XML or an Excel workbook."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcs_sim.errors import InputError, LimitError
from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.text import plain_lines
from mcs_sim.sources.files import File, unpack
from mcs_sim.sources.formats.delimited import HEAD_BYTES, open_delimited
from mcs_sim.sources.formats.layout import Layout, Layouts, Line, recognise
from mcs_sim.sources.formats.markup import open_markup
from mcs_sim.sources.formats.records import open_records
from mcs_sim.sources.formats.table import Batch, RawBatches, Table, blaming
from mcs_sim.sources.formats.workbook import open_workbook

_BATCH_ROWS = 1 << 17
_JSON = re.compile(r"\s*(\{\s*\"|\[\s*[{\]])")
_XML = re.compile(r"\s*<(\?xml|!--|!doctype|html|(\w+:)?gpx[\s>]|fcd-export)", re.I)


def open_table(file: File, layouts: Layouts) -> Table:
    with blaming(str(file)):
        with file.open() as stream:
            head = stream.read(HEAD_BYTES)
        if head.startswith(b"PAR1"):
            return _open_parquet(file, layouts)
        if head.startswith(b"PK\x03\x04"):
            return open_workbook(file, layouts)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{file} is an old or locked Excel workbook. Save it as .xlsx or CSV.")
        start = plain_lines(head[:400])
        if _XML.match(start):
            return open_markup(file, layouts, head)
        if _JSON.match(start) or (str(file).endswith(".json") and _JSON.search(start)):
            return open_records(file, layouts, head)
        return open_delimited(file, layouts, head)


def only_file(source: Path | Frame) -> File:
    if isinstance(source, Frame):
        return File.of(source)
    if not source.is_file():
        problem = "is a folder" if source.is_dir() else "does not exist"
        raise InputError(f"{source} {problem}. Give the path of a table.")
    file, *others = unpack(source)[0]
    if others:
        raise InputError(f"{source} holds {len(others) + 1:,} tables. Unzip it, and name one.")
    return file


def read_whole(
    source: Path | Frame, layout: Layout, most_rows: int, *alternatives: Layout
) -> tuple[Batch, list[str]]:
    """All the rows of one table, and what its user should hear about how it was read."""
    table = open_table(only_file(source), [layout, *alternatives])
    too_long = LimitError(f"{table.place} is over the limit of {most_rows:,} rows for this table.")
    if (table.stated_rows or 0) > most_rows:
        raise too_long
    batches, count = [], 0
    for batch in table.batches():
        batches.append(batch)
        count += len(batch)
        if count > most_rows:
            raise too_long
    if not count:
        raise InputError(f"{table.place} has no rows. Add at least one below the header.")
    columns = {
        name: pa.concat_arrays([batch.columns[name] for batch in batches])
        for name in batches[0].columns
    }
    rows = np.concatenate([batch.rows for batch in batches])
    notes = [*table.notes.values(), *misspelling_notes(table)]
    if unread := [name for name in table.match.unread if name not in table.match.misspellings()]:
        notes.append(f"{table.place}: these columns are not read: {', '.join(unread[:30])}.")
    return replace(batches[0], columns=columns, rows=rows), notes


def misspelling_notes(table: Table) -> list[str]:
    return [
        f"{table.place}: the column '{header}' is not read. Did you mean '{meant}'?"
        for header, meant in table.match.misspellings().items()
    ]


def _open_parquet(file: File, layouts: Layouts) -> Table:
    with file.open() as stream:
        parquet = pq.ParquetFile(stream)
        names, stated_rows = parquet.schema_arrow.names, parquet.metadata.num_rows
    match = recognise(str(file), [Line(names)], layouts)
    wanted = {column: names[position] for column, position in match.positions.items()}
    repeated = [wanted["vehicle"]] if "vehicle" in wanted else None

    def read() -> RawBatches:
        done = 0
        with file.open() as stream:
            # Buffered in small pieces, since a row group can be the whole file.
            parquet = pq.ParquetFile(
                stream, read_dictionary=repeated, pre_buffer=False, buffer_size=1 << 20
            )
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=list(set(wanted.values()))):
                raw = {column: batch[name] for column, name in wanted.items()}
                for column, cells in raw.items():
                    if column != "vehicle" and pa.types.is_dictionary(cells.type):
                        raw[column] = cells.dictionary_decode()
                yield raw, np.arange(len(batch)) + done + 1
                done += len(batch)

    return Table(str(file), match, read, stated_rows)
