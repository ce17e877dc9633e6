"""`backtest`: the risk that contracts promised against what happened, under each forecast."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.backtest_result import ALL_HOURS, Backtest
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.settings import Scenario, follows_the_trace
from mcs_sim.scenario.values import FORECASTS, duration_s
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.backtesting.tables import (
    FEWEST_BLOCKS,
    reliability_table,
    risk_table,
    score_table,
)
from mcs_sim.studies.backtesting.tally import tally
from mcs_sim.studies.machinery.contenders import Policies, contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.runner import Tallies, studying
from mcs_sim.usercode.names import label_of
from mcs_sim.views.backtest import backtest_plots

_KEY, _TABLES = "forecast.model", ("risk", "reliability", "scores")


def backtest(
    scenario: ScenarioLike = "paper",
    *,
    forecasts: str | Iterable[Any] | None = None,
    policies: Policies | None = None,
    seeds: int = 5,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Backtest:
    """Set the risk that contracts promised against how often their teams fell short.

    `forecasts` are values of `forecast.model`: by default "constant", "learned" and the scenario's
    own. `policies` replace the scenario's. The other arguments are those of `sweep`.

    Attendance that follows a trace needs `market.trace.start`. All seeds then replay the same days,
    so it is more days that narrow the intervals.

    The result has the `answer` in words, and the DataFrames `risk` (overall and by quarter of the
    day), `reliability` (by the risk promised) and `scores` (welfare, completion and Brier scores).

    Examples:
        >>> sizes = {"market.tasks": 5, "market.workers": 30, "time.epochs": 1}
        >>> found = mcs_sim.backtest(mcs_sim.load_scenario("paper", sizes), seeds=2, jobs=1)
        >>> found.risk[["forecast", "verdict"]]
           forecast             verdict
        0  constant  too little to tell
        1   learned  too little to tell
    """
    scenario = load_scenario(scenario)
    _refuse_untestable(scenario)
    entered = contenders([scenario.policy] if policies is None else policies)
    grid = make_grid(scenario, {_KEY: _listed(forecasts, scenario)}, entered, seeds)
    grid = replace(grid, tally=partial(tally, grid.scenario))
    with studying(
        "backtest", jobs, scheduler, time_limit, progress, out, html, force, _TABLES
    ) as runner:
        done = runner.complete(grid)
        names, tallies = _names(runner.grid.vary[_KEY]), runner.tallies()
        slots, bands = _rows(tallies, names)
        periods = tallies[0][1]["periods"]
        has_hours = bool(periods) and duration_s(scenario.market.trace.period) <= 6 * 3600
        risk = risk_table(slots, by_quarter=has_hours)
        overall = risk[risk["hours"] == ALL_HOURS]
        result = Backtest(
            answer=" ".join(_answer(overall, slots)),
            risk=risk,
            reliability=reliability_table(bands),
            scores=score_table(slots),
            days=slots["block"].nunique() if periods else None,
            forecasts={name: stored for stored, name in names.items()},
            seeds=list(grid.seeds),
            path=done.path,
            notes=[*_cautions(scenario, overall, slots, periods), *done.notes],
            setup=grid.setup,
        )
        runner.save(result, backtest_plots)
    return result


def _refuse_untestable(scenario: Scenario) -> None:
    is_real = scenario.market.source == "trace" and follows_the_trace(scenario)
    if is_real and not scenario.market.trace.start:
        raise InputError(
            "A backtest on a trace needs market.trace.start. Without it, the workers and their "
            "chances come from the very days that test them. Set it to a time with some days of "
            "the trace on each side."
        )
    if any("dropout.replay" in change.set for change in scenario.changes):
        raise InputError(
            "A backtest needs one kind of attendance. Let no change set dropout.replay."
        )


def _listed(forecasts: str | Iterable[Any] | None, scenario: Scenario) -> list[Any]:
    if forecasts is None:
        own = scenario.forecast.model
        return [*FORECASTS, *[own] * (own not in FORECASTS)]
    if isinstance(forecasts, str):
        forecasts = [name.strip() for name in forecasts.split(",") if name.strip()]
    if not (listed := [forecasts] if callable(forecasts) else list(forecasts)):
        raise InputError("No forecast is given. Name some, as in --forecasts constant,learned.")
    return listed


def _names(stored: list[str]) -> dict[str, str]:
    """Each forecast goes by its function's name, unless two share one."""
    short = [label_of(name).rsplit(" ", 1)[0].removeprefix("<") for name in stored]
    return {s: name if short.count(name) == 1 else s for s, name in zip(stored, short, strict=True)}


def _rows(tallies: Tallies, names: dict[str, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All runs' slots, and their bands of risk."""
    slots, bands = [], []
    for cell, own in tallies:
        run = {"policy": cell.policy, "forecast": names[cell.point[_KEY]], "seed": cell.seed}
        rows = pd.DataFrame(own["slots"] | run)
        rows["block"] = rows.get("day", cell.seed)
        slots.append(rows)
        if own["bands"]["band"]:
            bands.append(pd.DataFrame(own["bands"]).merge(rows[["number", "block", *run]]))
    whole = pd.concat(slots, ignore_index=True)
    return whole, pd.concat(bands, ignore_index=True) if bands else whole[:0]


def _answer(overall: pd.DataFrame, slots: pd.DataFrame) -> Iterator[str]:
    """Of the first policy that promised anything."""
    if not overall["teams"].any():
        yield "No team was signed, so nothing was promised and there is no risk to test."
        return
    blocks = slots["block"].nunique()
    unit, lack = "seed", "The seeds are too few"
    tested = f"{_count(blocks, unit)} of generated attendance"
    if "day" in slots:
        unit, lack = "day", "The trace as run is too short"
        tested = (
            f"{_count(slots['number'].nunique(), 'slot')} in {_count(blocks, unit)} of the trace"
        )
    if blocks < FEWEST_BLOCKS:
        yield f"{lack} to tell whether promises hold: that takes {FEWEST_BLOCKS} {unit}s."
    policy = overall["policy"][overall["teams"] > 0].iloc[0]
    yield f"The policy is {policy}, over {tested}."
    for row in overall[overall["policy"] == policy].to_dict("records"):
        words = "With '{forecast}' it promised nothing"
        if row["teams"]:
            words = (
                "With '{forecast}' it promised a risk of {promised:.1%} in {cover:.0%} of tasks' "
                "slots, and {realised:.1%} fell short"
            )
            words += " ({low:.1%} to {high:.1%}: {verdict})" * (blocks >= FEWEST_BLOCKS)
        yield f"{words.format(**row)}."


def _count(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'s' * (number != 1)}"


def _cautions(
    scenario: Scenario, overall: pd.DataFrame, rows: pd.DataFrame, periods: int | None
) -> Iterator[str]:
    per_epoch = scenario.time.slots_per_epoch
    slots = scenario.time.epochs * per_epoch
    if periods is None:
        yield (
            "Attendance is generated, so this tests the promises against the model and not against "
            "real workers. For that, use a trace with market.trace.start and dropout.replay = true."
        )
    elif slots > periods:
        yield (
            f"The run goes round the trace's end. Only its first {periods:,} of {slots:,} slots "
            "are counted, since the others repeat them."
        )
    elif slots < periods:
        yield (
            f"The run covers {slots:,} of the {periods:,} periods from market.trace.start on. To "
            f"test on all, set time.epochs = {-(-periods // per_epoch)}."
        )
    if periods and not rows["hour_is_known"].all():
        yield "Some hours of the day never come before the start. Their past rate is taken to be π."
    for policy, own in overall[overall["teams"] == 0].groupby("policy", sort=False):
        under = " or ".join(f"'{name}'" for name in own["forecast"])
        yield f"Policy '{policy}' promised nothing with {under}, which is no promise kept."
