"""The description of `backtest`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mcs_sim.record.backtest_result import ALL_HOURS, SCORES, Backtest
from mcs_sim.views.pages.commands import Commands, changed_settings, described
from mcs_sim.views.pages.content import (
    Chart,
    Measure,
    Page,
    Picture,
    Replay,
    Section,
    Table,
    key_of,
    ranged,
    spread,
)
from mcs_sim.views.style import series_styles

_KEY = "forecast.model"


def backtest_page(result: Backtest) -> Page:
    title = "By time of day" if result.risk["hours"].nunique() > 1 else "In all slots"
    by_hours = Chart("along", title, "hours", hold=["policy"], series=_KEY)
    metrics = ["gap", "realised", "promised"] * bool(len(result.reliability)) + ["cover"]
    kept = _section(result, result.risk, by_hours, "hours", metrics, "Were the promises kept?")
    kept.tables.extend(_tables(result))
    sections, pictures = [kept], []
    if len(result.reliability):
        diagram = Chart(
            "against",
            "Reliability diagram",
            "team.promised",
            hold=["policy"],
            series=_KEY,
            diagonal=True,
            caption="A mark is a band of promises. Above the line, more fell short than promised.",
        )
        title, metrics = "Does a promise mean what it says?", ["realised", "promised"]
        sections.append(
            bands := _section(result, result.reliability, diagram, "band", metrics, title)
        )
        caption = (
            "A mark is a band of promises, larger if it has more teams. Bars are 95% intervals."
        )
        pictures.append(Picture("reliability", bands, [diagram], ["team.realised"], caption))
    unit = (
        "Each day counts once, however many teams and seeds share it."
        if result.days
        else "Each seed counts once, however many teams and slots it has."
    )
    method = (
        f"Ranges are 95% intervals. {unit} Cover is the share of open tasks' slots that had a "
        "promise. A lower Brier score is better, but each forecast signs its own teams."
    )
    settings = partial(described, result.setup, [_KEY])
    return Page("backtest", result.answer, method, settings, result.notes, sections, pictures)


def _tables(result: Backtest) -> Iterator[Table]:
    for policy, risk in result.risk.groupby("policy", sort=False):
        risk = risk if risk["teams"].any() else risk[risk["hours"] == ALL_HOURS]
        shares = (_measure(result, risk, name).text for name in ("cover", "promised", "realised"))
        rows = list(
            map(list, zip(risk["forecast"], risk["hours"], *shares, risk["verdict"], strict=True))
        )
        headers = ["Forecast", "Hours", "Cover", "Promised", "Realised", "Verdict"]
        yield Table(f"Promised and realised risk: {policy}", headers, rows, 2)
        scores = result.scores[result.scores["policy"] == policy].groupby("score", sort=False)
        rows = [[SCORES[str(n)], *map(spread, own.to_dict("records"))] for n, own in scores]
        yield Table(f"Welfare and Brier scores: {policy}", ["Score", *result.forecasts], rows)


def _section(
    result: Backtest, rows: pd.DataFrame, chart: Chart, by: str, metrics: list[str], title: str
) -> Section:
    policy, forecast, part = (key_of(rows[name]) for name in ("policy", "forecast", by))
    styles = series_styles(list(result.forecasts))
    looks = [styles[name] for name in forecast.values]
    keys = [
        policy,
        replace(forecast, name=_KEY, label="Forecast", styles=looks),
        replace(part, label=by.title(), axis=by.title()),
    ]
    return Section(
        keys,
        [_measure(result, rows, name) for name in metrics],
        [chart],
        _replays(result, rows),
        title,
        point=int(np.argmax(rows["teams"] > 0)),
        facts={"Teams": [f"{n:,}" for n in rows["teams"]], "Verdict": rows["verdict"].tolist()},
        weights=rows["teams"].tolist(),
    )


def _replays(result: Backtest, rows: pd.DataFrame) -> Iterator[Replay]:
    if setup := result.setup:
        settings = {n: changed_settings(setup, {_KEY: own}) for n, own in result.forecasts.items()}
        for name, label in zip(rows["forecast"], rows["policy"], strict=True):
            command = Commands(setup, settings[name], label).for_a_seed()
            yield Replay(list(map(str, result.seeds)), [command])


def _measure(result: Backtest, table: pd.DataFrame, name: str) -> Measure:
    rows = table[["realised", "low", "high"]].rename(columns={"realised": "mean"})
    if name == "gap":
        rows = rows.sub(table["promised"], axis=0)
    elif name != "realised":
        rows = table[name].to_frame("mean")
    form = {"gap": "{:+.1f}", "cover": "{:.0f}%"}.get(name, "{:.1f}%")
    measure = ranged(f"team.{name}", rows.assign(seeds=len(result.seeds)), form, 100)
    return replace(measure, target=0 if name == "gap" else None)
