"""CSV in which users' text stays text."""

import pandas as pd


def _inert(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(cell, str) and (cell.lstrip()[:1] in set("=+-@") or cell[:1] in set("\t\r"))
    return f"'{cell}" if risky else cell


def to_csv(frame: pd.DataFrame) -> bytes:
    safe = frame.astype(object).map(_inert).rename(columns=_inert)
    text = safe.to_csv(index=False, lineterminator="\r\n")
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
