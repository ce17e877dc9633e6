"""When Python's garbage collector runs: seldom within a slot, and between large runs."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_PAIRS_BETWEEN_COLLECTIONS = 300_000
_pairs_uncollected = 0


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Each worker's wait is a few objects that end with the slot. The collector would take a city's
    worth of those for lasting growth, and search the whole heap again and again."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _OBJECTS_BETWEEN_COLLECTIONS:  # as during another thread's slot
        yield
        return
    try:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        yield
    finally:
        gc.set_threshold(*usual)


def make_room_for(pairs: int) -> None:
    """Only the collector frees an old world, and it counts objects, not the bytes of arrays."""
    global _pairs_uncollected
    if _pairs_uncollected > _PAIRS_BETWEEN_COLLECTIONS and gc.isenabled():
        gc.collect()
        _pairs_uncollected = 0
    _pairs_uncollected += pairs
