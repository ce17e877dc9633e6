import numpy as np
import pyarrow.parquet as pq
import pytest

from mcs_sim.model.market import NOBODY
from mcs_sim.record.schema import EVENT_KINDS, TABLES
from mcs_sim.record.shelves import FolderShelf, MemoryShelf
from mcs_sim.record.writer import TableWriter


# The larger is packed in memory, and its ids overflow a Parquet dictionary.
@pytest.mark.parametrize("rows", [5, 60_000])
def test_coded_texts_are_read_back_as_plain_ones(rows, tmp_path):
    ids = [f"wörker {number:040}" for number in range(30_000)]
    worker = np.append(np.random.default_rng(1).integers(len(ids), size=rows), NOBODY)
    memory, folder = MemoryShelf(), FolderShelf(tmp_path, tmp_path, jsonl=False)
    for writer in map(TableWriter, (memory, folder)):
        writer.info("tasks", id=())
        writer.info("workers", id=ids)
        for own, detail in ((worker[:2], None), (worker[2:], "007")):
            when = {"time": 0.5, "epoch": 0, "slot": 1}
            writer.info("events", **when, kind=3, task=NOBODY, worker=own, value=1, detail=detail)
        writer.flush(["events"])
    folder.close()
    for table in (*memory.parts("events", []), pq.read_table(tmp_path / "events.parquet")):
        assert table.schema == TABLES["events"]
        assert table["worker"].to_pylist() == [*(ids[own] for own in worker[:-1]), None]
        assert table["detail"].to_pylist() == [None, None] + ["007"] * (rows - 1)
        assert table["kind"].unique().to_pylist() == [EVENT_KINDS[3]]
        assert table["task"].null_count == rows + 1
