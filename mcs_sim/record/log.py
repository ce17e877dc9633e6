"""The run's log. An entry is a block of rows for one table, given column by column.

A task is given by its number among all the tasks of the run. The entry `board` is no table: at each
slot's end it shows the market as it truly was, for those who score it.
"""

import math
from typing import Any, Protocol

import numpy as np
import structlog

from mcs_sim.model.market import NOBODY, Floats, Ints
from mcs_sim.record.metrics import Scorer
from mcs_sim.record.schema import EVENT_KINDS

_EVENT_CODES = {kind: code for code, kind in enumerate(EVENT_KINDS)}


class Sink(Protocol):
    def info(self, event: str, **columns: Any) -> None: ...


class Discard:
    """For studies, which need a run's figures but not its tables."""

    def info(self, event: str, **columns: Any) -> None:
        return None


class Log:
    """Sends entries through structlog, past the scorer and into a sink.

    The logger is the run's own, so neither touches the host program's structlog configuration.
    """

    def __init__(self, scorer: Scorer, sink: Sink) -> None:
        self._scorer = scorer
        self._logger = structlog.BoundLogger(sink, [scorer], {})
        # Events are the most frequent entries, so they wait as plain numbers, five each.
        self._events: list[float] = []
        self._event_blocks: list[Floats] = []

    def redirect(self, sink: Sink) -> None:
        self.flush_events()
        self._logger = structlog.BoundLogger(
            sink, [self._scorer], structlog.get_context(self._logger)
        )

    def enter(self, epoch: int, slot: int) -> None:
        """Stamp the entries that follow with this slot."""
        self.flush_events()
        self._logger = self._logger.bind(epoch=epoch, slot=slot)

    def write(self, table: str, **columns: Any) -> None:
        """A column is an array, or one value for all rows."""
        self._logger.info(table, **columns)

    def event(
        self,
        time: float,
        kind: str,
        task: int = NOBODY,
        worker: int = NOBODY,
        value: float = math.nan,
    ) -> None:
        self._events += time, _EVENT_CODES[kind], task, worker, value

    def remark(
        self, time: float, kind: str, detail: str, task: int, worker: int, value: float
    ) -> None:
        """An event with a text."""
        self.flush_events()
        facts = {"task": task, "worker": worker, "value": value, "detail": detail}
        self.write("events", time=time, kind=_EVENT_CODES[kind], **facts)

    def events(self, time: float, kind: str, task: Ints, worker: Ints, value: Floats) -> None:
        """Many events of one kind and time."""
        self._seal_events()
        block = np.empty((len(task), 5))
        block[:, :2] = time, _EVENT_CODES[kind]
        block[:, 2], block[:, 3], block[:, 4] = task, worker, value
        self._event_blocks.append(block)

    def _seal_events(self) -> None:
        if self._events:
            self._event_blocks.append(np.array(self._events, dtype=np.float64).reshape(-1, 5))
            self._events = []

    def flush_events(self) -> None:
        self._seal_events()
        if self._event_blocks:
            rows, self._event_blocks = np.concatenate(self._event_blocks), []
            kind, task, worker = rows[:, 1:4].T.astype(np.int64)
            facts = {"task": task, "worker": worker, "value": rows[:, 4], "detail": None}
            self.write("events", time=rows[:, 0], kind=kind, **facts)
