"""A backtest as tables, which the terminal and the page share, and as a reliability diagram."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Group, RenderableType

from mcs_sim.errors import InputError
from mcs_sim.record.backtest_result import ALL_HOURS, SCORES, Backtest
from mcs_sim.views.labels import title
from mcs_sim.views.pages.content import Table, spread
from mcs_sim.views.style import axes, literal, new_figure, series_styles
from mcs_sim.views.text import plain, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def method(result: Backtest) -> str:
    unit = (
        "Each day counts once, however many teams and seeds share it."
        if result.days
        else "Each seed counts once, however many teams and slots it has."
    )
    return (
        f"Ranges are 95% intervals. {unit} Cover is the share of open tasks' slots that had a "
        "promise. A lower Brier score is better, but each forecast signs its own teams."
    )


def backtest_tables(result: Backtest) -> Iterator[Table]:
    for policy, risk in result.risk.groupby("policy", sort=False):
        rows = [
            [row["forecast"], row["hours"], f"{row['cover']:.0%}", *_risks(row), row["verdict"]]
            for row in risk.to_dict("records")
            if row["hours"] == ALL_HOURS or risk["teams"].any()
        ]
        headers = ["Forecast", "Hours", "Cover", "Promised", "Realised", "Verdict"]
        yield Table(f"Promised and realised risk: {policy}", headers, rows)
        scores = result.scores[result.scores["policy"] == policy].groupby("score", sort=False)
        rows = [[SCORES[str(n)], *map(spread, own.to_dict("records"))] for n, own in scores]
        yield Table(f"Welfare and Brier scores: {policy}", ["Score", *result.forecasts], rows)


def _risks(row: dict[Any, Any]) -> list[str]:
    forms = "{promised:.1%}", "{realised:.1%} ({low:.1%} to {high:.1%})"
    return [form.format(**row) if row["teams"] else "–" for form in forms]


def backtest_summary(result: Backtest) -> RenderableType:
    parts: list[RenderableType] = []
    for name, headers, rows in backtest_tables(result):
        numbers = range(1, len(headers)) if headers[0] == "Score" else range(2, 5)
        parts += plain(name, "bold"), table(headers, rows, numbers)
    return Group(*parts, plain(method(result)))


def plot_backtest(result: Backtest, ax: "Axes | None" = None) -> "Axes":
    """Plot what `backtest` found, as a reliability diagram: realised against promised risk.

    Marks above the diagonal fell short more often than promised. It draws on the Matplotlib axes
    `ax`, or on new ones.

    Examples:
        >>> sizes = {"market.tasks": 5, "market.workers": 30, "time.epochs": 1}
        >>> found = mcs_sim.backtest(mcs_sim.load_scenario("paper", sizes), seeds=2, jobs=1)
        >>> mcs_sim.plot_backtest(found).figure.savefig("reliability.png")
    """
    from matplotlib.ticker import PercentFormatter

    bands = result.reliability
    if bands.empty:
        raise InputError("Nothing was promised, so there is no diagram to draw.")
    ax = axes(new_figure(6.4, 5.2).add_subplot() if ax is None else ax)
    names: pd.Series[str] = bands["policy"] + ", " + bands["forecast"]
    for name, style in series_styles(list(names.unique())).items():
        own = bands[names == name]
        x, y = own["promised"], own["realised"]
        reach = [y - own["low"], own["high"] - y]
        ax.errorbar(x, y, reach, fmt="none", color=style["color"], elinewidth=0.8)
        sizes = 12 + 300 * own["teams"] / own["teams"].sum()
        ax.scatter(x, y, sizes, label=literal(name), zorder=3, **style)
    ax.axline((0, 0), slope=1, color="#555555", linewidth=1, linestyle="--", label="as promised")
    # An interval of a few teams may run off the top, rather than squash the others.
    top = min(1.3 * bands[["promised", "realised"]].to_numpy().max() + 0.02, 1.02)
    ax.set(xlabel=title("team.promised"), ylabel=f"{title('team.realised')}, with its 95% interval")
    ax.set(xlim=(0, 1.1 * bands["promised"].max() + 0.01), ylim=(-0.02 * top, top))
    ax.set_title("A mark is a band of promises, and larger if it has more teams", fontsize="small")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(
        frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3
    )
    return ax


def backtest_plots(result: Backtest) -> Iterator[tuple[str, Any]]:
    if len(result.reliability):
        yield "reliability", plot_backtest(result).figure
