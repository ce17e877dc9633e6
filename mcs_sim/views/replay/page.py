"""The replay as one HTML file: the sources in web/ with the runs' data, and nothing fetched."""

import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.views.replay.listing import Filter
from mcs_sim.views.replay.pairing import cautions, labels, parting
from mcs_sim.views.replay.payload import CHARTS, run_data, slots_that_fit
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.web_sources import one_file, packed

_ARRAYS = {"b": "uint8", "u": "uint8", "i": "int32"}


def build_page(timelines: Sequence[Timeline], wanted: Filter) -> tuple[str, list[str]]:
    """The page, and its notes on what it summarises or leaves out."""
    first, names, notes = timelines[0], labels(timelines), cautions(timelines)
    clock, chosen = first.clock, wanted.ids(first)
    if len(chosen) > 1:
        raise InputError("A page opens on the story of a task or of a worker. Give only one.")
    if not (asked := wanted.slots(first)):
        raise InputError("No slot passes all of these filters. Drop one of them.")
    numbers = slots_that_fit(timelines, asked)
    opening = numbers[0]
    if (parts_at := parting(timelines)) is not None and parts_at in asked:
        if parts_at not in numbers:
            numbers = slots_that_fit(timelines, asked[asked.index(parts_at) :])
        opening = parts_at
        epoch, slot = clock.locate(parts_at)
        notes.append(f"The runs part at slot {parts_at}, which is slot {slot} of epoch {epoch}.")
    if len(numbers) < clock.slots:
        why = "as asked" if numbers == asked else "since the rest are too many to embed"
        notes.append(
            f"The map and the stories cover {len(numbers):,} of {clock.slots:,} slots, {why}. The "
            "charts cover all. Choose other slots with --epoch, --slot, --from and --to."
        )
    runs = []
    for timeline, name in zip(timelines, names, strict=True):
        data, omissions = run_data(timeline, numbers)
        runs.append({"label": name, **data})
        notes += [f"{name}: {note}" if len(timelines) > 1 else note for note in omissions]
    content = {
        "clock": {"slots": clock.slots, "perEpoch": clock.slots_per_epoch, "length": clock.slot_s},
        "runs": runs,
        "notes": notes,
        "charts": CHARTS,
        "opening": {
            "slot": opening,
            **{key: first.ids[key][number] for key, number in chosen.items()},
        },
    }
    return one_file(files("mcs_sim.views.replay") / "web", {"PACKED_DATA": _pack(content)}), notes


def _pack(content: dict[str, Any]) -> str:
    """Its JSON, a full stop, and its arrays."""
    blob = bytearray()

    def store(array: np.ndarray) -> dict[str, Any]:
        kind = _ARRAYS.get(array.dtype.kind, array.dtype.name)
        blob.extend(bytes(-len(blob) % 8))  # typed arrays must be aligned
        place = {"arrayOf": kind, "offset": len(blob), "length": len(array)}
        blob.extend(array.astype(np.dtype(kind).newbyteorder("<")).tobytes())
        return place

    text = json.dumps(content, default=store, allow_nan=False, separators=(",", ":")).encode()
    return f"{packed(text)}.{packed(blob)}"
