"""A result as a titled table, for Jupyter. Users' ids and names are escaped."""

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from mcs_sim.record.wording import figure, short_names

_MOST_ROWS = 30


def card(title: str, rows: pd.DataFrame | None = None, notes: Iterable[str] = ()) -> str:
    parts = [f"<p><strong>{escape(title)}</strong></p>"] * bool(title)
    if rows is not None:
        tasks = short_names(map(str, rows.get("task", ())))
        forms: dict[Any, Any] = {"task": lambda id: tasks[str(id)]}
        with pd.option_context("display.max_colwidth", None):
            shown = rows[:_MOST_ROWS]
            parts.append(
                shown.to_html(index=False, border=0, float_format=figure, formatters=forms)
            )
        if len(rows) > _MOST_ROWS:
            notes = [f"{len(rows) - _MOST_ROWS:,} more rows are not shown.", *notes]
    parts += (f"<p>{escape(note)}</p>" for note in notes if note)
    # The classes keep MathJax from reading dollar signs in ids as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
