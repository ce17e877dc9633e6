"""The verdicts under both readings, side by side: as rows of the report, and for a terminal."""

from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import pandas as pd
from rich.console import Group, RenderableType

from mcs_sim.record.published import READINGS
from mcs_sim.views.text import plain, table

Row = dict[Any, Any]

_TONES = {"holds": "holds", "does not hold": "fails", "cannot be checked": "unknown"}


def under_reading(verdicts: pd.DataFrame, until: str) -> pd.DataFrame:
    """The table with one reading's columns, under their plain names."""
    twins = {name: name.removesuffix("_demand") for name in verdicts.columns if "_demand" in name}
    if until == "welfare":
        return verdicts.drop(columns=list(twins))
    return verdicts.drop(columns=list(twins.values())).rename(columns=twins)


def _pairs(verdicts: pd.DataFrame) -> Iterator[tuple[Row, ...]]:
    return zip(
        *(under_reading(verdicts, until).to_dict("records") for until in READINGS), strict=True
    )


def _words(row: Row, partly: str = "holds only:") -> str:
    verdict = row["verdict"] if row["verdict"] in _TONES else partly
    return f"{verdict} {row['conditions']}".strip()


def _cells(rows: tuple[Row, ...], content: Callable[[Row], str]) -> str:
    """A cell for each reading, or a wide one where the reading makes no difference."""
    shown, span = (rows[:1], ' colspan="2"') if rows[0] == rows[1] else (rows, "")
    return "".join(f'<td class="{_tone(row)}"{span}>{content(row)}</td>' for row in shown)


def _tone(row: Row) -> str:
    is_no_evidence = row["verdict"] == "holds" and row["conditions"]
    return "unknown" if is_no_evidence else _TONES.get(row["verdict"], "partly")


def summary_rows(summary: pd.DataFrame) -> str:
    def content(row: Row) -> str:
        words = _words(row, "partly:").capitalize()
        return f"<b>{escape(words)}</b> <span>{escape(row['example'])}</span>"

    return "\n".join(
        f'<tr><td><a href="#topic-{number}">{escape(rows[0]["topic"])}</a></td>'
        f"{_cells(rows, content)}</tr>"
        for number, rows in enumerate(_pairs(summary))
    )


def claim_rows(claims: pd.DataFrame, summary: pd.DataFrame) -> str:
    """By topic: those of the summary in its order, and then the rest."""

    def content(row: Row) -> str:
        parts = [f"<b>{escape(_words(row).capitalize())}</b>"]
        parts += filter(None, escape(row["measured"]).split("; "))
        parts += [f"<i>{escape(row['cause'])}</i>"] * bool(row["cause"])
        return "<br>".join(parts)

    lines = []
    for number, topic in enumerate(dict.fromkeys([*summary["topic"], *claims["topic"]])):
        lines.append(f'<tr id="topic-{number}"><th colspan="3">{escape(topic)}</th></tr>')
        lines += [
            f'<tr class="claim"><td>{escape(rows[0]["claim"])}</td>{_cells(rows, content)}</tr>'
            for rows in _pairs(claims[claims["topic"] == topic])
        ]
    return "\n".join(lines)


def claims_table(claims: pd.DataFrame, *, quick: bool) -> RenderableType:
    rows = [(pair[0]["claim"], *map(_words, pair)) for pair in _pairs(claims)]
    legend = (
        "The paper does not say when its baselines stop hiring. The second reading is our "
        "inference from its trends, not the authors' statement."
    )
    warning = [plain("These are quick mode's verdicts. Do not cite them.", "bold")] * quick
    return Group(table(["Claim", *READINGS.values()], rows), plain(legend), *warning)
