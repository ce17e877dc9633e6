"""The commands that ask where dropout hurts, what mends it, and whether promises hold."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import Html, PolicyName, ScenarioName, Seeds
from mcs_sim.cli.shared import Study, study_command
from mcs_sim.cli.studies import AtLeast, AtMost, MetricName, PolicyNames

_NOT_IN_JSON = ("scenario", "outline", "path", "runs", "setup")


def _as_json(result: Any, *more: str) -> dict[str, Any]:
    names = [field.name for field in fields(result) if field.name not in _NOT_IN_JSON]
    parts = {name: getattr(result, name) for name in (*names, *more)}
    return {n: options.records(p) if hasattr(p, "columns") else p for n, p in parts.items()}


def _conclude(result: Any, study: Study, html: Path | None) -> None:
    options.show(result.answer)
    options.show(
        f"Runs, tables and plots: {study.out}"
        if study.out
        else "Not saved. Add --out DIR to keep the tables and plots, and to resume."
    )
    options.show_page(html)


@study_command(without=("metrics",))
def hotspots(
    study: Study,
    scenario: ScenarioName,
    policy: PolicyName = None,
    seeds: Seeds = 20,
    html: Html = None,
) -> None:
    """Find which tasks fail most in one market, and why.

    The market stays that of market.seed, or else of the scenario's seed, and each seed is another
    draw of luck. Also lists the workers whose absence costs most, and the spread of earnings.
    """
    from mcs_sim.views.dropout_tables import hotspots_summary

    result = study.ask(mcs_sim.hotspots, scenario, policy=policy, seeds=seeds, html=html)
    options.tell_notes(result.notes)
    if study.as_json:
        options.show_json(_as_json(result) | {"market_seed": result.scenario.market.seed})
    else:
        options.show(hotspots_summary(result))
        _conclude(result, study, html)


@study_command()
def remedy(
    study: Study,
    scenario: ScenarioName,
    lever: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=LOW,HIGH",
            help="A key that may move, and its range, such as 300,400 or x0.8,x1; or choices, as "
            "in policy=iparts,greedy or market.workers=300,350,400. Repeatable.",
        ),
    ],
    metric: MetricName = "completion",
    at_least: AtLeast = None,
    at_most: AtMost = None,
    minimise: Annotated[
        str,
        typer.Option(metavar="NAME", help="The cost: a metric, a lever, or FILE.py:FUNCTION."),
    ] = "paid",
    trials: Annotated[
        int | None,
        typer.Option(metavar="N", help="The most settings to try; else about 30 for each lever."),
    ] = None,
    policy: PolicyName = None,
    seeds: Seeds = 10,
    html: Html = None,
) -> None:
    """Find the cheapest settings that meet a target.

    Searches all the levers together and each alone, and checks the winner on seeds that the search
    never saw. Prints its price in every metric, against no change.
    """
    from mcs_sim.scenario.arguments import parse_levers
    from mcs_sim.views.dropout_tables import remedy_summary

    result = study.ask(
        mcs_sim.remedy,
        scenario,
        parse_levers(lever),
        metric=metric,
        at_least=at_least,
        at_most=at_most,
        minimise=minimise,
        trials=trials,
        policy=policy,
        seeds=seeds,
        html=html,
    )
    if study.as_json:
        options.show_json(_as_json(result, "frontier") | {"runs": len(result.runs)})
    else:
        options.show(remedy_summary(result))
        _conclude(result, study, html)
    options.tell_notes(result.notes)


@study_command(without=("metrics",))
def backtest(
    study: Study,
    scenario: ScenarioName,
    forecasts: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="constant, learned or FILE.py:FUNCTION; else the first two and the scenario's.",
        ),
    ] = None,
    policies: PolicyNames = None,
    seeds: Seeds = 5,
    html: Html = None,
) -> None:
    """Test the promised risk against what happened.

    For each forecast, shows how often contracted teams fell short, overall and by time of day, with
    welfare and Brier scores. A trace needs market.trace.start, and five days or more after it.
    """
    from mcs_sim.views.backtest import backtest_summary

    result = study.ask(
        mcs_sim.backtest, scenario, forecasts=forecasts, policies=policies, seeds=seeds, html=html
    )
    options.tell_notes(result.notes)
    if study.as_json:
        options.show_json(_as_json(result))
    else:
        options.show(backtest_summary(result))
        _conclude(result, study, html)
