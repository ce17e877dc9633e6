"""A DataFrame in the place of a file."""

import io
from typing import TYPE_CHECKING, Any

from mcs_sim.digests import digest

if TYPE_CHECKING:
    import pandas as pd


class Frame:
    """A copy as Parquet, so that it is read as a file is, and later edits change no scenario."""

    def __init__(self, rows: "pd.DataFrame") -> None:
        import pandas as pd

        rows = rows.reset_index(drop=any(name in (None, *rows) for name in rows.index.names))
        rows = rows.set_axis([str(name) for name in rows.columns], axis=1)
        if rows.columns.has_duplicates:
            raise ValueError(f"has the column '{rows.columns[rows.columns.duplicated()][0]}' twice")
        for name in rows.columns:
            if pd.api.types.infer_dtype(rows[name]).startswith(("mixed", "unknown")):
                rows[name] = rows[name].astype(str).where(rows[name].notna())
        content = io.BytesIO()
        rows.to_parquet(content, index=False)
        self.content = content.getvalue()
        # Of the cells, since Parquet's bytes differ between versions of the library.
        cells = pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes()
        self.digest = digest(repr(list(rows.columns)).encode() + cells)

    def __str__(self) -> str:
        return f"<DataFrame {self.digest[:8]}>"

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame | str) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


def path_or_frame(value: Any) -> "str | Frame | None":
    if value is None or isinstance(value, str | Frame):
        return value
    if hasattr(value, "to_parquet"):
        return Frame(value)
    raise ValueError("should be a path or a DataFrame")
