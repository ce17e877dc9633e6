"""Two runs side by side: whether they can be, and what to call each."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.text import short_id

_MOST_DIFFERENCES = 2


def require_one_clock(first: Timeline, second: Timeline) -> None:
    if first.clock != second.clock:
        raise InputError(
            f"The runs do not share a clock: one has {first.clock}, and the other {second.clock}. "
            "Run both with the same time.epochs, time.slots_per_epoch and time.slot_s."
        )


def labels(timelines: Sequence[Timeline]) -> list[str]:
    """Each run's policy, and the settings in which it differs from the other."""
    settings = [dict(_flatten(timeline.run.manifest["scenario"])) for timeline in timelines]
    differing = [
        key
        for key in settings[0] | settings[-1]
        if key != "policy" and settings[0].get(key) != settings[-1].get(key)
    ]
    names = []
    for own in settings:
        parts = [f"{key} = {short_id(json.dumps(own[key]))}" for key in differing if key in own]
        if len(parts) > _MOST_DIFFERENCES:
            parts[_MOST_DIFFERENCES:] = [f"and {len(parts) - _MOST_DIFFERENCES} more"]
        names.append(", ".join([own["policy"], *parts]))
    if len(set(names)) < len(names):
        return [f"{name} ({side})" for name, side in zip(names, ("left", "right"), strict=True)]
    return names


def cautions(timelines: Sequence[Timeline]) -> list[str]:
    first, last = timelines[0].scenario.seed, timelines[-1].scenario.seed
    if first == last:
        return []
    return [f"The runs have seeds {first} and {last}, so their markets and arrivals differ too."]


def _flatten(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
