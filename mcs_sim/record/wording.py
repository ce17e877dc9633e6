"""Figures and ids as words, for whatever shows a result."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import Any

MEANINGS = {
    "sw": "social welfare",
    "sw_paper": "social welfare by the paper's sum",
    "tu": "task utility",
    "wu": "worker utility",
    "insw": "interaction-normalised welfare",
    "completion": "share of tasks that met their demand",
    "ni": "online exchanges",
    "il_ms": "interaction latency, ms",
    "iec_mj": "interaction energy, mJ",
    "rt_ms": "time to decide online, ms",
    "paid": "money paid to workers",
    "absent": "share of the pool that did not come",
    "rounds": "waves of online messages",
    "staffing_s": "time to staff the tasks, simulated s",
    "on_time": "share of once-only tasks done by their deadline",
    "wait_slots": "slots that those waited to be done",
    "planned": "share of tasks with a contract",
    "promised_risk": "quality risk of contracted teams, as planned",
    "contract_failure": "share of contracted teams that fell short",
    "mismatch_risk": "mismatch risk of contracts, by the paper",
    "mismatch_posterior": "chance that a contracted worker is unwilling",
    "unwilling": "share of deliveries by unwilling workers",
}
_LONGEST_ID, _LONGEST_LABEL = 24, 32


def short_id(name: str) -> str:
    """Traces have ids of 128 characters. For an id among others, use `short_names`."""
    name = name.replace("\n", "\\n")
    return name if len(name) <= _LONGEST_ID else f"{name[:10]}…{name[-6:]}"


def short_names(names: Iterable[str], cut: Callable[[str], str] = short_id) -> dict[str, str]:
    """A label for each name. Names that `cut` would make alike keep the part where they differ."""
    labels = {name: cut(name) for name in names}
    for longer in (_around_difference, lambda name, _: name.replace("\n", "\\n")):
        alike = defaultdict(list)
        for name, label in labels.items():
            alike[label].append(name)
        for group in (group for group in alike.values() if len(group) > 1):
            are_alike = (len(set(letters)) == 1 for letters in zip(*group, strict=False))
            shared = sum(takewhile(bool, are_alike))
            labels |= {name: longer(name, shared) for name in group}
    return labels


def _around_difference(name: str, at: int) -> str:
    if len(name) > _LONGEST_LABEL:
        start = name[: at + 12] if at <= 18 else f"{name[:10]}…{name[at - 6 : at + 12]}"
        name = start + "…" * (at + 12 < len(name))
    return name.replace("\n", "\\n")


def some_ids(names: Sequence[str], most: int = 12, labels: dict[str, str] | None = None) -> str:
    """`labels` are the `short_names` of all the ids, if these are only some."""
    shown = ", ".join(map((labels or short_names(names)).__getitem__, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def figure(value: float | None) -> str:
    if value is None or value != value:
        return "–"
    return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.3f}"


def plus_minus(row: Any, sign: str = "") -> str:
    """A row's `mean` with the half-width of its interval, or with both ends if one was cut off."""
    mean, low, high = row["mean"], row["low"], row["high"]
    if mean != mean:
        return "–"
    size = abs(mean) if high != high else max(abs(mean), high - mean)
    decimals = 0 if size >= 100 else 1 if size >= 10 else 3
    text = f"{mean:{sign},.{decimals}f}"
    if high != high:
        return text
    above, below = (f"{reach:,.{decimals}f}" for reach in (high - mean, mean - low))
    if above == below or math.isclose(high - mean, mean - low, rel_tol=1e-6):
        return f"{text} ± {above}"
    return f"{text} [{low:,.{decimals}f}, {high:,.{decimals}f}]"
