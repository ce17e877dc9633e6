"""The only figures that the iParts paper gives as text: its privacy table."""

import pandas as pd

PRIVACY_TOLERANCE = 0.02
PRIVACY_TABLE = pd.DataFrame(
    [[0.159, 0.840, 0.165, 0.834, 0.835], [0, 1, 0, 1, 1], [0.158, 0.834, 0.165, 1, 0.941]],
    index=pd.Index(["memoized", "none", "fresh"], name="mode"),
    columns=pd.Index(["aoeie", "aosr", "amfl", "fmsr", "amsr"], name="measure"),
)
_METHODS = {"memoized": "iParts", "none": "NoP", "fresh": "NoMem"}


def beside_the_paper(attacks: pd.DataFrame) -> pd.DataFrame:
    """A row for each published cell: the `paper`'s value, and our `mean` with its interval."""
    cells = PRIVACY_TABLE.reset_index().melt("mode", value_name="paper")
    cells = cells.merge(attacks[attacks["study"] == "table"].drop(columns=["study", "step"]))
    return cells.assign(method=cells["mode"].map(_METHODS))
