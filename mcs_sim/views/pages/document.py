"""A page as one HTML file: the sources in web/, the chart library and the data."""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.record.folder import versions
from mcs_sim.views.pages.content import MOST_POINTS, Key, Measure, Page, Replay, Section, cut_short
from mcs_sim.views.style import MOST_BANDS
from mcs_sim.views.web_sources import one_file, packed, script_hash


def document(page: Page, origin: str) -> str:
    library, library_hash = _library()
    if any(section.keys and not section.metrics for section in page.sections):
        raise InputError(f"No run of this {page.study} has finished well, so it has no page.")
    cuts = (cut_short(s.size, "points" + f" of “{s.title}”" * bool(s.title)) for s in page.sections)
    sections = list(map(_on_the_page, page.sections))
    page = replace(page, notes=[*chain(*cuts), *page.notes], sections=sections, pictures=())
    content = {**vars(page), "version": versions()["mcs-sim"], "mostBands": MOST_BANDS}
    parts = {
        "LIBRARY_HASH": library_hash,
        "PACKED_LIBRARY": library,
        "PACKED_DATA": packed(json.dumps(_plain(content), allow_nan=False).encode()),
        "ORIGIN": origin,
        "STUDY": page.study,
        # In the markup, for a mail program's preview, which runs no script.
        "ANSWER": escape(page.answer),
    }
    return one_file(files("mcs_sim.views.pages") / "web", parts)


def _on_the_page(section: Section) -> Section:
    """With no more points than a browser can bear, and its numbers as the axes show them."""
    size = min(section.size, MOST_POINTS)
    kept = partial(filter, size.__gt__)
    charts = [
        replace(c, only=c.only and [*kept(c.only)], path=[*kept(c.path)]) for c in section.charts
    ]
    places = section.places
    return replace(
        section,
        keys=[_first_values(key, size) for key in section.keys],
        metrics=[_first_numbers(metric, size) for metric in section.metrics],
        charts=charts,
        replays=list(islice(chain(section.replays, repeat(Replay([], []))), size)),
        point=section.point if section.point < size else 0,
        facts={name: texts[:size] for name, texts in section.facts.items()},
        places=places and replace(places, x=places.x[:size], y=places.y[:size]),
        tables=[table.in_words() for table in section.tables if table.rows and not table.of_points],
    )


def _first_values(key: Key, size: int) -> Key:
    kept = {old: new for new, old in enumerate(sorted(set(key.at[:size])))}
    lists: dict[str, Any] = {
        name: [items[old] for old in kept]
        for name, items in vars(key).items()
        if isinstance(items, list) and name != "at"
    }
    return replace(key, **lists, at=[kept[old] for old in key.at[:size]])


def _first_numbers(measure: Measure, size: int) -> Measure:
    lists: dict[str, Any] = {"seeds": measure.seeds[:size], "text": measure.text[:size]}
    for name in ("mean", "low", "high"):
        lists[name] = [value and measure.scale * value for value in getattr(measure, name)[:size]]
    return replace(
        measure,
        **lists,
        target=measure.target and measure.scale * measure.target,
        difference=measure.difference and _first_numbers(measure.difference, size),
        scale=1,
    )


def _plain(value: Any) -> Any:
    """Dataclasses and named tuples as dicts, and what was left for later."""
    value = value() if callable(value) else value
    if hasattr(value, "_asdict") or hasattr(value, "__dataclass_fields__"):
        value = value._asdict() if hasattr(value, "_asdict") else vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    return [_plain(item) for item in value] if is_many else value


@cache
def _library() -> tuple[str, str]:
    """plotly.js, packed, and its hash. It comes in the plotly package, which is never imported."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise InputError("A page needs plotly, which mcs-sim depends on. Run: pip install plotly")
    source = (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return packed(source), script_hash(source)
