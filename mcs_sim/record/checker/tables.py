"""A run's tables as the rules read them, and the wording of what they find."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.folder import Run
from mcs_sim.record.schema import TABLES
from mcs_sim.scenario.values import ends

SLOT = ["epoch", "slot"]
PAIR = ["task", "worker"]
Problems = Iterator[str]


class Tables:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.scenario = run.scenario
        self._frames = {name: run.table(name) for name in TABLES}
        for name, schema in TABLES.items():
            if missing := [column for column in schema.names if column not in self[name]]:
                raise InputError(
                    f"The run's {name} table lacks {', '.join(missing)}. Run it again."
                )

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._frames[name]

    @cached_property
    def slots(self) -> pd.DataFrame:
        """Every slot that the scenario calls for."""
        time = self.scenario.time
        grid = pd.MultiIndex.from_product(
            [range(time.epochs), range(time.slots_per_epoch)], names=SLOT
        )
        return grid.to_frame(index=False)

    @cached_property
    def contracts(self) -> pd.DataFrame:
        return self._with_terms(self["contracts"])

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        """With their pairs' terms in place of their own, which a rule compares."""
        return self._with_terms(self["deliveries"][[*SLOT, *PAIR, "stage"]])

    @cached_property
    def exchanges(self) -> pd.DataFrame:
        """Each online reply, with its worker's presence, its `wave` and when that was `sent`."""
        online = self["messages"].query("stage == 'online'")
        # A wave's requests are logged together, and then its replies.
        is_reply = online["direction"] == "up"
        requests = online.assign(wave=(is_reply.astype(int).diff() < 0).cumsum())[~is_reply]
        sent = requests[["exchange", "wave"]].assign(sent=requests["time"])
        return online[is_reply].merge(sent).merge(self["presence"])

    @cached_property
    def waves(self) -> pd.DataFrame:
        """When each online wave was `sent`, and its `earliest_end` and `latest_end`.

        Those differ where a silent worker left during the wave, as it may have been lost too.
        """
        rows, settings = self.exchanges, self.scenario.messaging
        answered = rows["time"] + rows["latency_ms"] / 1000
        timed_out = rows["sent"] + settings.timeout_s
        timed_out += (rows["kind"] == "offer") * ends(settings.reply_s)[1]
        latest = timed_out.where(~rows["delivered"] & bool(settings.loss), answered)
        earliest = answered.where(rows["left_at"].between(rows["sent"], timed_out), latest)
        rows = rows.assign(earliest_end=earliest, latest_end=latest)
        return rows.groupby([*SLOT, "wave"], as_index=False)[
            ["sent", "earliest_end", "latest_end"]
        ].max()

    def _with_terms(self, rows: pd.DataFrame) -> pd.DataFrame:
        return (
            rows.merge(self["pairs"], on=["epoch", *PAIR])
            .merge(self["tasks"].drop(columns=["x", "y", "power_w"]), on="task")
            .merge(self["workers"][["worker", "assumed_prob", "epsilon"]], on="worker")
        )

    def messages(self, kind: str, direction: str) -> pd.DataFrame:
        messages = self["messages"]
        return messages[(messages["kind"] == kind) & (messages["direction"] == direction)]


def found(rows: pd.DataFrame, problem: str, columns: Sequence[str]) -> str:
    """A sentence about the offending rows, or nothing if there are none."""
    if rows.empty:
        return ""
    first = ", ".join(f"{column} {rows[column].iloc[0]}" for column in columns)
    return f"{problem}: {first}" + (f", and {len(rows) - 1:,} more." if len(rows) > 1 else ".")


def absent_from(rows: pd.DataFrame, other: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The rows whose keys do not occur in the other table."""
    if rows.empty or other.empty:
        return rows
    keys = list(keys)
    marked = rows[keys].merge(other[keys].drop_duplicates(), how="left", indicator=True)
    return rows[(marked["_merge"] == "left_only").to_numpy()]


def differs(left: Any, right: Any) -> Any:
    left, right = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
    return ~np.isclose(left, right, rtol=1e-9, atol=1e-9, equal_nan=True)


def meets(quality: Any, demand: Any) -> Any:
    return quality >= demand * (1 - 1e-12)
