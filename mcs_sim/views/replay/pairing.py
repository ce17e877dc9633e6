"""Two runs side by side: whether they can be, and what to call each."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.record.wording import short_id
from mcs_sim.scenario.values import shown
from mcs_sim.views.replay.timeline import Timeline

_MOST_DIFFERENCES = 2


def require_one_clock(first: Timeline, second: Timeline) -> None:
    if first.clock != second.clock:
        raise InputError(
            f"The runs do not share a clock: one has {first.clock}, and the other {second.clock}. "
            "Run both with the same time.epochs, time.slots_per_epoch and time.slot_s."
        )


def labels(timelines: Sequence[Timeline]) -> list[str]:
    """Each run's policy, and the settings in which it differs from the other."""
    settings = [dict(_flatten(timeline.scenario.model_dump(mode="json"))) for timeline in timelines]
    differing = [
        key
        for key in settings[0] | settings[-1]
        if key not in ("policy", "changes") and settings[0].get(key) != settings[-1].get(key)
    ]
    names = []
    changes = list(map(_changes, timelines))
    for own, made in zip(settings, changes, strict=True):
        parts = [f"{key} = {short_id(json.dumps(own[key]))}" for key in differing if key in own]
        parts += [text for text in made if not all(text in other for other in changes)]
        if len(parts) > _MOST_DIFFERENCES:
            parts[_MOST_DIFFERENCES:] = [f"and {len(parts) - _MOST_DIFFERENCES} more"]
        names.append(", ".join([own["policy"], *parts]))
    if len(set(names)) < len(names):
        return [f"{name} ({side})" for name, side in zip(names, ("left", "right"), strict=True)]
    return names


def _changes(timeline: Timeline) -> list[str]:
    return [
        f"{key} = {short_id(shown(value))} from slot {stage.slot}"
        for stage in timeline.schedule.stages
        for key, value in stage.changed.items()
    ]


def parting(timelines: Sequence[Timeline]) -> int | None:
    """For two runs that began alike, as forks do, the first slot in which their settings differ."""
    first, last = timelines[0].schedule, timelines[-1].schedule
    if first.stages[0].settings != last.stages[0].settings:
        return None
    slots = sorted({stage.slot for stage in (*first.stages, *last.stages)})
    apart = (slot for slot in slots if first.changed_in(slot) != last.changed_in(slot))
    return next((slot for slot in apart if slot < timelines[0].clock.slots), None)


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
