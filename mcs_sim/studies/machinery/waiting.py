"""Saying what a study is waiting for, when nothing has finished for a while."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mcs_sim.errors import tell

PATIENCE_S = 20.0


@contextmanager
def telling_of_waits(what: Callable[[], str]) -> Iterator[Callable[[], None]]:
    """Yield a function to call whenever a run ends. The reminders grow rarer as a wait goes on."""
    over, since = threading.Event(), time.monotonic()

    def progressed() -> None:
        nonlocal since
        since = time.monotonic()

    def watch() -> None:
        patience = PATIENCE_S
        while not over.wait(PATIENCE_S / 10):
            if (waited := time.monotonic() - since) >= patience:
                tell(f"No run has ended for {waited:.0f} s. Waiting for {what()}")
                patience *= 3

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield progressed
    finally:
        over.set()


def running(jobs: list[object], time_limit: float | None) -> str:
    names = "; ".join(map(str, jobs[:3])) + f"; and {len(jobs) - 3:,} more" * (len(jobs) > 3)
    advice = " --time-limit SECONDS fails a run that takes too long." * (time_limit is None)
    return f"{names or 'the runs to start'}.{advice}"
