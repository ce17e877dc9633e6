"""A page as one HTML file: the sources in web/, the chart library and the data."""

import base64
import gzip
import hashlib
import json
import re
from functools import cache
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.record.folder import versions
from mcs_sim.views.pages.content import Page
from mcs_sim.views.sweep_shape import MOST_BANDS
from mcs_sim.views.web_sources import bundle, with_styles

_WEB = files("mcs_sim.views.pages") / "web"


def document(page: Page, origin: str) -> str:
    script, (library, library_hash) = bundle(_WEB, "main.js"), _library()
    content = {**vars(page), "version": versions()["mcs-sim"], "mostBands": MOST_BANDS}
    parts = {
        '<script type="module" src="main.js"></script>': f'<script type="module">{script}</script>',
        "SCRIPT_HASH": _hash(script.encode()),
        "LIBRARY_HASH": library_hash,
        "PACKED_LIBRARY": library,
        "PACKED_DATA": _pack(json.dumps(_plain(content), allow_nan=False).encode()),
        "ORIGIN": origin,
        "STUDY": page.study,
        # In the markup, for a mail program's preview, which runs no script.
        "ANSWER": escape(page.answer),
    }
    holes = re.compile("|".join(map(re.escape, parts)))
    return holes.sub(lambda hole: parts[hole[0]], with_styles(_WEB, "page.html"))


def _plain(value: Any) -> Any:
    """Dataclasses and named tuples as dicts."""
    if hasattr(value, "_asdict") or hasattr(value, "__dataclass_fields__"):
        value = value._asdict() if hasattr(value, "_asdict") else vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


@cache
def _library() -> tuple[str, str]:
    """plotly.js, packed, and its hash. It comes in the plotly package, which is never imported."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise InputError("A page needs plotly, which mcs-sim depends on. Run: pip install plotly")
    source = (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return _pack(source), _hash(source)


def _pack(content: bytes) -> str:
    """As Base64, no user's text can end the element that holds it."""
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _hash(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()
