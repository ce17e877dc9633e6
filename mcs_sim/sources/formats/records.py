"""JSON as a list of records or a record a line, streamed. A key that a record lacks is blank.

GeoJSON's features are records too: their properties, and the place of their point.
"""

import io
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from mcs_sim.errors import InputError
from mcs_sim.scenario.text import plain_lines, wide_encoding
from mcs_sim.sources.files import File
from mcs_sim.sources.formats.layout import (
    Layout,
    Layouts,
    Line,
    UnknownLayoutError,
    fold,
    recognise,
)
from mcs_sim.sources.formats.table import EmptyFileError, RawBatches, Table

LONGEST_RECORD = 1 << 22
_BATCH_ROWS = 20_000
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]\ufeff]*")
_FEATURES = re.compile(r'"features"\s*:\s*(?=\[\s*[{\]])')


def open_records(file: File, layouts: Layouts, head: bytes) -> Table:
    encoding = wide_encoding(head) or "utf-8"
    is_collection = bool(re.search(r'"type"\s*:\s*"Feature', text := plain_lines(head)))
    is_collection &= bool(_FEATURES.search(text))
    named = [layout for layout in layouts if isinstance(layout, Layout)]
    keys: dict[str, None] = {}
    # A key may first appear in any record, so look until a layout has all that it can use.
    for records in _in_batches(_records(file, encoding, is_collection)):
        keys.update(dict.fromkeys(key for record in records for key in record))
        line = Line(list(keys))
        if any(len(each.find(line)) == len({*each.required, *each.optional}) for each in named):
            break
    if not keys:
        raise EmptyFileError(f"{file} has no rows. Add at least one record.")
    match = recognise(str(file), [line], named)
    wanted = {column: line.cells[position] for column, position in match.positions.items()}

    def read() -> RawBatches:
        done = 0
        for records in _in_batches(_records(file, encoding, is_collection)):
            raw = {
                column: pa.array([_cell(record.get(key)) for record in records], pa.binary())
                for column, key in wanted.items()
            }
            yield raw, np.arange(len(records)) + done + 1
            done += len(records)

    return Table(str(file), match, read)


def _cell(value: Any) -> bytes:
    """Undecodable bytes pass through, to be read as Windows-1252."""
    return b"" if value is None else str(value).encode(errors="surrogateescape")


def _in_batches(records: Iterator[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    while batch := list(islice(records, _BATCH_ROWS)):
        yield batch


def _from_feature(file: File, number: int, feature: dict[str, Any]) -> dict[str, Any]:
    match feature.get("geometry"):
        case {"type": "Point", "coordinates": [longitude, latitude, *_]}:
            place = {"longitude": longitude, "latitude": latitude}
        case None | {"type": "Point"}:
            place = {"longitude": None, "latitude": None}
        case other:
            shape = other.get("type") if isinstance(other, dict) else None
            raise UnknownLayoutError(
                f"{file} is GeoJSON, and feature {number:,} is a {str(shape or 'shape')[:40]}. "
                "Only points are read: give each place as a Point of its own."
            )
    given = feature.get("properties")
    record = {k: v for k, v in given.items() if fold(k) not in place} if type(given) is dict else {}
    if "id" in feature and "id" not in map(fold, record):
        record["id"] = feature["id"]
    return record | place


def _records(file: File, encoding: str, is_collection: bool) -> Iterator[dict[str, Any]]:
    # Numbers stay text, so that an id such as 1.10 is kept as typed.
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    with file.open() as stream, io.TextIOWrapper(stream, encoding, "surrogateescape") as source:
        text, at, count, open_lists = "", 0, 0, 0
        while True:
            if len(text) - at < LONGEST_RECORD and (more := source.read(2 * LONGEST_RECORD)):
                text, at = text[at:] + more, 0
            if is_collection and not open_lists:  # pass over what is round the list of features
                if not (features := _FEATURES.search(text, at)):
                    break
                at = features.end()
            if (between := _BETWEEN_RECORDS.match(text, at)) and between.end() > at:
                open_lists += between[0].count("[") - between[0].count("]")
                at = between.end()
                continue
            if at == len(text):
                break
            count += 1
            try:
                record, at = decoder.raw_decode(text, at)
            except (json.JSONDecodeError, RecursionError) as error:
                problem = getattr(error, "msg", "It is nested too deeply")
                raise InputError(
                    f"{file} is not a JSON list of records, each under 4 MB. "
                    f"Mend record {count:,}: {problem}."
                ) from None
            if not isinstance(record, dict):
                raise InputError(f"{file}: record {count:,} is not a JSON object. Make it one.")
            is_feature = is_collection or {"geometry", "properties"} <= record.keys()
            yield _from_feature(file, count, record) if is_feature else record
    if open_lists:
        raise InputError(f"{file} is cut short after record {count:,}. Download or save it again.")
