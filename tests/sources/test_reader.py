"""Properties of the reader: what was written is what is read, however it was saved."""

import csv
import gzip
import io
import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcs_sim
from mcs_sim import InputError
from mcs_sim.sources.formats import delimited, records
from mcs_sim.sources.formats.cells import NumberReader
from mcs_sim.sources.formats.layout import Layout
from mcs_sim.sources.formats.reader import read_whole

LAYOUT = Layout("table", {"task": ["task"], "amount": ["amount"]}, {"remark": ["remark"]})
TEXT = st.sampled_from(["007", "NA", "1.0", "null"]) | st.text(
    "aé€0 ,;\t\"'\n{]", min_size=1, max_size=6
).map(lambda text: f"x{text}x")
ROWS = st.lists(st.tuples(TEXT, st.integers(-(10**9), 10**9), st.none() | TEXT), min_size=1)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("reader") / "table"


def cells_of(path):
    batch, _ = read_whole(path, LAYOUT, most_rows=1000)
    amounts = NumberReader("auto", "decimal").read(batch, ["amount"])["amount"]
    remarks = batch.columns["remark"].to_pylist()
    return list(zip(batch.columns["task"].to_pylist(), amounts, remarks, strict=True)), batch.rows


@settings(max_examples=200)
@given(
    rows=ROWS,
    encoding=ENCODINGS,
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    delimiter=st.sampled_from(",;\t|"),
    spelling=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Task amount remark, by day"], []]]),
    gap=st.sampled_from([[], [[]], [[" "]], [["", "", ""]]]),
    omit_blanks=st.booleans(),
    pack=st.sampled_from([bytes, gzip.compress]),
    block=st.sampled_from([7, 64, 1 << 20]),
)
def test_delimited_text_round_trips_with_its_row_numbers(
    path,
    rows,
    encoding,
    line_end,
    delimiter,
    spelling,
    quoting,
    title,
    gap,
    omit_blanks,
    pack,
    block,
):
    marks = str.maketrans(dict(zip(".,", spelling, strict=True)))
    lines, numbers = [*title, ["Task", " AMOUNT ", "remark"]], []
    for task, cents, remark in rows:
        last = [] if omit_blanks and remark is None else [remark or ""]
        lines.append([task, f"{cents / 100:,.2f}".translate(marks), *last])
        numbers.append(len(lines))
        lines += gap
    text = ""
    for line in lines:
        csv.writer(written := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(line)
        text += written.getvalue().removesuffix("\r\n") + line_end
    path.write_bytes(pack(text.encode(encoding)))
    # Small blocks end inside characters, line ends and quoted cells.
    with patch.object(delimited, "BLOCK_BYTES", block), patch.object(delimited, "HEAD_BYTES", 160):
        cells, read_numbers = cells_of(path)
    assert cells == [(task, cents / 100, remark) for task, cents, remark in rows]
    assert read_numbers.tolist() == numbers


@settings(max_examples=50)
@given(rows=ROWS, encoding=ENCODINGS, indent=st.sampled_from([None, 1]), as_lines=st.booleans())
def test_json_round_trips_in_small_pieces(path, rows, encoding, indent, as_lines):
    rows = [*rows, ("last", 1, "a key that may be new")]
    items = [{"task": t, "amount": a} | ({"remark": r} if r else {}) for t, a, r in rows]
    parts = items if as_lines else [items]
    text = "\n".join(json.dumps(part, indent=indent, ensure_ascii=False) for part in parts)
    path.write_bytes(text.encode(encoding))
    with patch.object(records, "LONGEST_RECORD", 100), patch.object(records, "_BATCH_ROWS", 2):
        assert cells_of(path)[0] == rows


SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%d %H:%M:%S.%f+01",
    "%Y/%m/%d %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d/%m/%Y %H:%M:%S",
    "%d.%m.%y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%B %d %Y %I:%M:%S %p",
    "%Y%m%d%H%M%S",
    1,
    1000,
]


@settings(max_examples=6)
@given(time=st.datetimes(datetime(2002, 1, 1), datetime(2029, 1, 1)))
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_time_reads_the_same_however_it_is_spelt(tmp_path_factory, spelling, time):
    times = [time.replace(microsecond=0), datetime(2030, 2, 25) + timedelta(hours=time.hour)]
    cells = [
        each.strftime(spelling)
        if isinstance(spelling, str)
        else int(each.replace(tzinfo=UTC).timestamp()) * spelling
        for each in times
    ]
    path = tmp_path_factory.mktemp("times") / "points.csv"
    path.write_text("id,time,lat,lon\n" + "".join(f"a,{cell},1,1\n" for cell in cells))
    summary = mcs_sim.trace(path).summary
    assert [summary["first"], summary["last"]] == [each.isoformat() for each in times]


SAMPLES = [
    b"id,time,lat,lon,occupied\na,2024-01-01 10:00,41.5,12.5,1\na,13/01/2024 10:01,41.6,12.5,1\n",
    b"7;2014-02-01 00:00:00.5+01;POINT(41.5 12.5)\n7;2014-02-01 00:09:00+01;POINT(41.6 12.5)\n",
    b'TAXI_ID,TIMESTAMP,POLYLINE\n1,1400000000,"[[-8.5,41.1],[-8.6,41.2]]"\n2,1400000000,[]\n',
    b'[{"id": 1, "time": 1400000000, "lat": 1, "lon": 2, "end_lat": 2, "end_lon": 1}]',
]


@settings(max_examples=150)
@given(
    sample=st.sampled_from(SAMPLES),
    at=st.integers(0, 90),
    removed=st.integers(0, 12),
    inserted=st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"inf", b"9" * 20]),
)
def test_a_damaged_trace_is_refused_or_fully_accounted_for(
    tmp_path_factory, sample, at, removed, inserted
):
    path = tmp_path_factory.mktemp("damaged") / "trace"
    path.write_bytes(sample[:at] + inserted + sample[at + removed :])
    with suppress(InputError):
        summary = mcs_sim.trace(path).summary
        on_trips = summary["rows"] - sum(summary["dropped"].values())
        assert on_trips == summary["trips"] * (2 if "points" in summary["layout"] else 1)
        json.dumps(summary, allow_nan=False)
