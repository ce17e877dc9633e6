import errno
import json

import pandas as pd
import pyarrow.parquet as pq
import pytest
import structlog
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim import InputError
from mcs_sim.record import writer


def test_tables_stream_in_bounded_blocks_and_json_lines_match(small, tmp_path, monkeypatch):
    whole = mcs_sim.run(small).table("messages")
    monkeypatch.setattr(writer, "_ROWS_HELD", 40)
    run = mcs_sim.run(small, out=tmp_path / "run", jsonl=True)
    metadata = pq.read_metadata(run.path / "messages.parquet")
    assert max(metadata.row_group(n).num_rows for n in range(metadata.num_row_groups)) < 80
    assert_frame_equal(run.table("messages"), whole)
    lines = (run.path / "messages.jsonl").read_text().splitlines()
    assert_frame_equal(pd.DataFrame(map(json.loads, lines)), whole)


def test_the_hosts_structlog_configuration_is_neither_used_nor_changed(small):
    with structlog.testing.capture_logs() as captured:
        run = mcs_sim.run(small)
    assert not captured and len(run.table("messages"))


def test_force_replaces_the_run_and_keeps_the_users_own_files(small, tmp_path):
    out = tmp_path / "run"
    mcs_sim.run(small, out=out, jsonl=True)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"earlier result.*--force"):
        mcs_sim.run(small, seed=2, out=out)
    assert mcs_sim.open_run(out).scenario == small
    assert mcs_sim.run(small, seed=2, out=out, force=True).scenario.seed == 2
    assert (out / "notes.txt").read_text() == "mine"
    assert not (out / "messages.jsonl").exists()


def test_a_folder_that_is_not_a_run_is_never_written_to(small, tmp_path):
    (tmp_path / "tasks.parquet").write_text("my input")
    with pytest.raises(InputError, match="even with --force"):
        mcs_sim.run(small, out=tmp_path, force=True)
    assert (tmp_path / "tasks.parquet").read_text() == "my input"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failure_leaves_no_half_written_run_and_spares_the_old_one(
    small, tmp_path, failure, raised
):
    def fail(done, _total):
        if done == 3:
            raise failure

    mcs_sim.run(small, out=tmp_path / "old")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for name in ("old", "new/nested"):
        with pytest.raises(raised):
            mcs_sim.run(small, seed=2, out=tmp_path / name, force=True, progress=fail)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("run.json", '{"format": 4}', "has format 4.*Upgrade mcs-sim"),
        ("run.json", '{"format": 1}', "lacks 'scenario'"),
        ("run.json", '{"form', "is damaged"),
        ("messages.parquet", "PAR1", "messages.parquet is missing or damaged"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused(small, tmp_path, file, content, message):
    mcs_sim.run(small, out=tmp_path)
    (tmp_path / file).write_text(content)
    with pytest.raises(InputError, match=message):
        mcs_sim.check(tmp_path)
