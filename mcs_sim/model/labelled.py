"""A user's values that carry labels, as a pandas Series does, in the order that we hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def in_order(values: Any, labels: Sequence[Any] | None = None) -> Any:
    """By its index if that holds these labels, and by position if its index suggests no order.

    Any other index raises ValueError, since position and label would then give different answers.
    """
    index = getattr(values, "index", None)
    if not hasattr(index, "is_unique") or index is None or np.ndim(values) != 1:
        return values
    # Repeated labels come from looking up a row for each of our entries, which keeps our order.
    if not index.is_unique or (index.name is None and index.tolist() == list(range(len(index)))):
        return values
    row_of = {_text(label): row for row, label in enumerate(index.tolist())}
    if labels is not None and row_of.keys() >= set(wanted := list(map(_text, labels))):
        return np.asarray(values)[[row_of[label] for label in wanted]]
    if index.dtype.kind in "iu" and index.is_monotonic_increasing:
        return values
    raise ValueError(
        "a Series whose index is neither our ids nor rising row numbers, so its order is in doubt. "
        "Index it by id, or give .to_numpy() if it is in our order"
    )


def _text(label: Any) -> str:
    return repr(tuple(map(int, label))) if _is_numbers(label) else str(label)


def _is_numbers(label: Any) -> bool:
    return isinstance(label, tuple) and all(isinstance(part, int | np.integer) for part in label)
