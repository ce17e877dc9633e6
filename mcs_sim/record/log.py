"""The run's log. An entry is a block of rows for one table, given column by column."""

import math
from typing import Any, Protocol

import numpy as np
import structlog

from mcs_sim.model.market import NOBODY
from mcs_sim.record.metrics import Scorer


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
        self._logger = structlog.BoundLogger(sink, [scorer], {})
        self._events: list[tuple[float, str, int, int, float]] = []

    def enter(self, epoch: int, slot: int) -> None:
        """Stamp the entries that follow with this slot."""
        self.flush_events()
        self._logger = self._logger.bind(epoch=epoch, slot=slot)

    def write(self, table: str, **columns: Any) -> None:
        """A column is an array, or one value for all rows. `pair` stands for task and worker."""
        self._logger.info(table, **columns)

    def event(
        self,
        time: float,
        kind: str,
        task: int = NOBODY,
        worker: int = NOBODY,
        value: float = math.nan,
    ) -> None:
        self._events.append((time, kind, task, worker, value))

    def flush_events(self) -> None:
        if self._events:
            time, kind, task, worker, value = zip(*self._events, strict=True)
            self._events = []
            self.write(
                "events",
                time=np.array(time),
                kind=np.array(kind, dtype=object),
                task=np.array(task),
                worker=np.array(worker),
                value=np.array(value),
            )
