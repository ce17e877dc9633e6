"""A result as a titled table, for Jupyter. Users' ids and names are escaped."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from mcs_sim.record.wording import figure, plus_minus, short_id

_MOST_ROWS = 30
_HEADLINES = ("sw", "completion", "ni", "il_ms", "iec_mj")


def headlines(intervals: pd.DataFrame, keys: list[str], own: Iterable[str] = ()) -> pd.DataFrame:
    """A row for each value of the keys, and a column of mean ± half-width for each main figure."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in intervals[intervals["metric"].isin([*_HEADLINES, *own])].to_dict("records"):
        names = {key: str(row[key]) for key in keys}
        rows.setdefault(tuple(names.values()), names)[row["metric"]] = plus_minus(row)
    return pd.DataFrame(list(rows.values()))


def card(title: str, rows: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    more = [f"{len(rows) - _MOST_ROWS:,} more rows are not shown."] * (len(rows) > _MOST_ROWS)
    with pd.option_context("display.max_colwidth", None):
        table = rows[:_MOST_ROWS].to_html(
            index=False,
            border=0,
            float_format=figure,
            formatters={"task": lambda id: short_id(str(id))},
        )
    below = "".join(f"<p>{escape(note)}</p>" for note in (*more, *notes))
    # The classes keep MathJax from reading dollar signs in ids as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong></p>'
        f"{table}{below}</div>"
    )
