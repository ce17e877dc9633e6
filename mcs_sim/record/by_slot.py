"""A run's tables a slot at a time, so that a run of any length is read quickly in little memory."""

from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcs_sim.model.market import NOBODY, Ints
from mcs_sim.record.schema import TABLES
from mcs_sim.scenario.settings import Scenario

# Each read has a fixed cost of some milliseconds, so neighbouring slots are read as one block.
_BLOCK_ROWS = 200_000
_BLOCK_SLOTS = 100


class Record(Protocol):
    """What is read of a `Run`."""

    manifest: dict[str, Any]

    @property
    def scenario(self) -> Scenario: ...

    def table(self, name: str, **where: object) -> pd.DataFrame: ...


class Rows:
    """Columns as plain arrays. On one slot's few rows they are many times quicker than pandas."""

    def __init__(self, **columns: Any) -> None:
        self.columns = columns

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Rows":
        return cls(**{str(name): _array(column) for name, column in frame.items()})

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def where(self, chosen: Any) -> "Rows":
        return Rows(**{name: column[chosen] for name, column in self.columns.items()})

    def of_kind(self, *kinds: str) -> "Rows":
        return self.where(np.isin(self["kind"], kinds))


def _array(column: "pd.Series[Any]") -> Any:
    """Text comes as objects, with None for a blank."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    codes, words = pd.factorize(column)
    return np.array([*words, None], dtype=object)[codes]


class SlotTables:
    """A slot's `number` counts over the run. Ids are row numbers of `tasks` and `workers`."""

    def __init__(self, run: Record) -> None:
        self.run, self.scenario = run, run.scenario
        self.tasks, self.workers = run.table("tasks"), run.table("workers")
        self.ids: dict[str, list[str]] = {
            "task": self.tasks["task"].tolist(),
            "worker": self.workers["worker"].tolist(),
        }
        time = self.scenario.time
        self._per_epoch, self._slots = time.slots_per_epoch, time.epochs * time.slots_per_epoch
        a_slot = max(
            2 * run.manifest["exchanges"] // self._slots,
            len(self.tasks) * len(self.workers) // self._per_epoch,
            3 * len(self.workers),
        )
        self._block_slots = min(max(_BLOCK_ROWS // a_slot, 1), _BLOCK_SLOTS)
        self._latest: dict[str, tuple[dict[str, range], Rows, Ints]] = {}

    def read(self, name: str, **where: object) -> pd.DataFrame:
        rows = self.run.table(name, **where)
        for column in self.ids.keys() & set(rows.columns):
            known = pa.array(self.ids[column], pa.large_string())
            found = pc.index_in(pa.array(rows[column], pa.large_string()), known)
            rows[column] = found.fill_null(NOBODY).to_numpy().astype(np.int64)
        return rows

    def numbers(self, rows: Rows | pd.DataFrame) -> Ints:
        return np.asarray(rows["epoch"] * self._per_epoch + rows["slot"])

    def block(self, number: int) -> dict[str, range]:
        """The filters for the slots that are read with this one: whole epochs, or a part of one."""
        epoch, slot = divmod(number, self._per_epoch)
        epochs = max(self._block_slots // self._per_epoch, 1)
        slots = min(self._block_slots, self._per_epoch)
        epoch, slot = epoch - epoch % epochs, slot - slot % slots
        return {"epoch": range(epoch, epoch + epochs), "slot": range(slot, slot + slots)}

    def rows(self, name: str, number: int) -> Rows:
        """A slot's rows of a table, or its epoch's if the table has no slots."""
        block, by_slot = self.block(number), "slot" in TABLES[name].names
        if not by_slot:
            del block["slot"]
        if name not in self._latest or self._latest[name][0] != block:
            rows = Rows.of(self.read(name, **block))
            keys = self.numbers(rows) if by_slot else rows["epoch"]
            if (np.diff(keys) < 0).any():
                order = np.argsort(keys, kind="stable")
                rows, keys = rows.where(order), keys[order]
            self._latest[name] = block, rows, keys
        _, rows, keys = self._latest[name]
        key = number if by_slot else number // self._per_epoch
        return rows.where(slice(*np.searchsorted(keys, [key, key + 1])))
