"""The replay as one HTML file: the sources in web/ with the runs' data, and nothing fetched."""

import base64
import gzip
import hashlib
import json
import re
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from mcs_sim.errors import InputError
from mcs_sim.views.replay.listing import Filter
from mcs_sim.views.replay.pairing import cautions, labels, parting
from mcs_sim.views.replay.payload import CHARTS, run_data, slots_that_fit
from mcs_sim.views.replay.timeline import Timeline

_IMPORT = re.compile(r'^import [^;]* from "\./([\w-]+\.js)";\n', re.MULTILINE)
_STYLE = re.compile(r'<link rel="stylesheet" href="(\w+\.css)">')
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
    script = _bundle("main.js", set())
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    parts = {
        '<script type="module" src="main.js"></script>': f'<script type="module">{script}</script>',
        "SCRIPT_HASH": digest,
        "PACKED_DATA": _pack(content),
    }
    holes = re.compile("|".join(map(re.escape, parts)))
    styled = _STYLE.sub(lambda link: f"<style>{_source(link[1])}</style>", _source("page.html"))
    return holes.sub(lambda hole: parts[hole[0]], styled), notes


def _source(name: str) -> str:
    return (files("mcs_sim.views.replay") / "web" / name).read_text(encoding="utf-8")


def _bundle(name: str, done: set[str]) -> str:
    """A module after those that it imports. They then share a scope, so names must not clash."""
    if name in done:
        return ""
    done.add(name)
    source = _source(name)
    needed = "".join(_bundle(other, done) for other in _IMPORT.findall(source))
    return needed + re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)


def _pack(content: dict[str, Any]) -> str:
    """Gzipped JSON, a full stop, and its gzipped arrays. As Base64, no id can end the element."""
    blob = bytearray()

    def store(array: np.ndarray) -> dict[str, Any]:
        kind = _ARRAYS.get(array.dtype.kind, array.dtype.name)
        blob.extend(bytes(-len(blob) % 8))  # typed arrays must be aligned
        place = {"arrayOf": kind, "offset": len(blob), "length": len(array)}
        blob.extend(array.astype(np.dtype(kind).newbyteorder("<")).tobytes())
        return place

    text = json.dumps(content, default=store, allow_nan=False, separators=(",", ":")).encode()
    return ".".join(
        base64.b64encode(gzip.compress(part, 6, mtime=0)).decode() for part in (text, blob)
    )
