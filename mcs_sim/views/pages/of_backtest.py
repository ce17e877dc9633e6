"""The page of `backtest`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mcs_sim.record.backtest_result import Backtest
from mcs_sim.record.setup import Setup
from mcs_sim.views.backtest import backtest_tables, method
from mcs_sim.views.pages.commands import Commands, changed_settings, described
from mcs_sim.views.pages.content import Chart, Measure, Page, Replay, Section, key_of, measure_of
from mcs_sim.views.style import series_styles

_KEY = "forecast.model"


def backtest_page(result: Backtest, setup: Setup) -> Page:
    by_hours = Chart(
        "along",
        "By time of day" if result.risk["hours"].nunique() > 1 else "In all slots",
        "hours",
        hold=["policy"],
        series=_KEY,
    )
    first = _section(result, setup, result.risk, by_hours, "hours", ["gap", "realised", "promised"])
    cover = _measure(result, result.risk, "cover")
    sections = [
        replace(
            first,
            title="Were the promises kept?",
            metrics=[*first.metrics, cover] if len(result.reliability) else [cover],
            tables=list(backtest_tables(result)),
        )
    ]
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
        second = _section(
            result, setup, result.reliability, diagram, "band", ["realised", "promised"]
        )
        sections.append(replace(second, title="Does a promise mean what it says?"))
    return Page(
        "backtest", result.answer, method(result), described(setup, [_KEY]), result.notes, sections
    )


def _section(
    result: Backtest, setup: Setup, rows: pd.DataFrame, chart: Chart, by: str, metrics: list[str]
) -> Section:
    policy, forecast, part = (key_of(rows[name]) for name in ("policy", "forecast", by))
    styles = series_styles(list(result.forecasts))
    looks = [styles[name] for name in forecast.values]
    keys = [
        policy,
        replace(forecast, name=_KEY, label="Forecast", styles=looks),
        replace(part, label=by.title(), axis=by.title()),
    ]
    settings = {n: changed_settings(setup, {_KEY: own}) for n, own in result.forecasts.items()}
    replays = [
        Replay(list(map(str, result.seeds)), [Commands(setup, settings[name], label).for_a_seed()])
        for name, label in zip(rows["forecast"], rows["policy"], strict=True)
    ]
    facts = {"Teams": [f"{n:,}" for n in rows["teams"]], "Verdict": rows["verdict"].tolist()}
    measures = [_measure(result, rows, name) for name in metrics]
    opening = int(np.argmax(rows["teams"] > 0))
    return Section(keys, measures, [chart], replays, point=opening, facts=facts)


def _measure(result: Backtest, table: pd.DataFrame, name: str) -> Measure:
    rows = table[["realised", "low", "high"]].rename(columns={"realised": "mean"})
    form = "{:.1f}% ({:.1f}% to {:.1f}%)"
    if name == "gap":
        rows, form = rows.sub(table["promised"], axis=0), "{:+.1f} ({:+.1f} to {:+.1f})"
    elif name != "realised":
        rows, form = rows.assign(mean=table[name], low=np.nan, high=np.nan), "{:.1f}%"
    texts = ["–" if np.isnan(row[0]) else form.format(*row) for row in 100 * rows.to_numpy()]
    measure = measure_of(f"team.{name}", (100 * rows).assign(seeds=len(result.seeds)))
    return replace(measure, text=texts, target=0 if name == "gap" else None)
