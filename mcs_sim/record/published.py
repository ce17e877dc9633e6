"""What the paper's text gives to compare with: its baselines, and its privacy table."""

import pandas as pd

BASELINES = ("greedy", "myopic", "osm", "dpcmab", "gdrl")
MOST_BASELINES = 3
READINGS = {"welfare": "Hiring while welfare rises", "demand": "Hiring until demand is met"}
"""The paper does not say when a baseline stops hiring. These are the values of `until`."""
FRUGAL = ("greedy-offers", "greedy-waves", "random")
"""Our rivals that poll nobody, which the paper has none of."""
NAMES = {
    "iparts": "iParts",
    "greedy": "Greedy",
    "myopic": "Myopic",
    "osm": "OSM",
    "dpcmab": "DPCMAB",
    "gdrl": "GDRL",
    "nop": "NoP",
    "nomem": "NoMem",
    "nor": "NoR",
    "noon": "NoOn",
}
"""As the paper spells them."""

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
