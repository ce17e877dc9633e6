"""The commands that make many runs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import (
    Force,
    Jobs,
    Json,
    Out,
    OwnMetrics,
    PolicyName,
    ScenarioName,
    Scheduler,
    Seed,
    Seeds,
    Settings,
    TimeLimit,
)
from mcs_sim.errors import InputError

PolicyNames = Annotated[
    str | None, typer.Option(metavar="A,B", help="Policies, with commas between.")
]


def _by_policy(rows: Any) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for row in options.records(rows):
        nested.setdefault(row.pop("policy"), {})[row.pop("metric")] = row
    return nested


def compare(
    scenario: ScenarioName,
    policies: PolicyNames = "iparts,greedy,myopic,osm,dpcmab,gdrl",
    seeds: Seeds = 10,
    reference: Annotated[
        str | None, typer.Option(help="The policy to subtract; else the first.")
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add the bound in hindsight. Slow.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    metrics: OwnMetrics = None,
    out: Out = None,
    settings: Settings = None,
    seed: Seed = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run policies on common seeds, and print means, intervals and paired differences."""
    from mcs_sim.views.comparison import comparison_summary

    resolved = options.scenario_from(scenario, settings, seed)
    with options.working("Runs") as progress:
        result = mcs_sim.compare(
            resolved,
            policies or "",
            seeds=seeds,
            reference=reference,
            bound=bound,
            jobs=jobs,
            scheduler=scheduler,
            time_limit=time_limit,
            metrics=options.metrics_from(metrics),
            out=out,
            force=force,
            progress=progress,
        )
    options.tell_notes(result.notes)
    if as_json:
        tables = {"means": _by_policy(result.means), "differences": _by_policy(result.differences)}
        options.show_json({"reference": result.reference, "seeds": seeds, **tables})
        return
    options.show(comparison_summary(result))
    options.show(
        f"Tables and plot: {out}" if out else "Add --out DIR to save the tables and a plot."
    )


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="A key and its values. Repeatable."),
    ] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Settings to run, with a key in each column.")
    ] = None,
    policies: PolicyNames = None,
    seeds: Annotated[int | None, typer.Option(help="How many seeds; else sweep.seeds.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    metrics: OwnMetrics = None,
    out: Out = None,
    settings: Settings = None,
    seed: Seed = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a what-if grid. The same command resumes it. Exit 1 if any run fails."""
    from mcs_sim.scenario.arguments import parse_axes
    from mcs_sim.views.terminal import sweep_summary

    resolved = options.scenario_from(scenario, settings, seed)
    with options.working("Runs") as progress:
        result = mcs_sim.sweep(
            resolved,
            parse_axes(vary) if vary else None,
            points=points,
            policies=policies,
            seeds=seeds,
            jobs=jobs,
            scheduler=scheduler,
            time_limit=time_limit,
            metrics=options.metrics_from(metrics),
            out=out,
            force=force,
            progress=progress,
        )
    options.tell_notes(result.notes)
    failed = len(result.failures)
    if as_json:
        counts = {"runs": len(result.results), "failed": failed}
        options.show_json({**counts, "intervals": options.records(result.intervals)})
    else:
        options.show(sweep_summary(result))
        options.show(
            f"Sweep folder: {out}" if out else "Not saved. Add --out DIR to keep and resume it."
        )
    if failed:
        first = result.failures["error"].iloc[0]
        options.tell(
            f"{failed:,} of {len(result.results):,} runs failed. The first: {first}", "red"
        )
        raise typer.Exit(1)


def breaking_point(
    scenario: ScenarioName,
    key: Annotated[str, typer.Option(help="The scenario key to search over.")],
    between: Annotated[str, typer.Option(metavar="LOW,HIGH", help="The range to search.")],
    metric: Annotated[str, typer.Option(help="The figure to hold.")] = "completion",
    at_least: Annotated[float | None, typer.Option(help="The target, as a floor.")] = None,
    at_most: Annotated[float | None, typer.Option(help="The target, as a ceiling.")] = None,
    policy: PolicyName = None,
    seeds: Seeds = 10,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    metrics: OwnMetrics = None,
    out: Out = None,
    settings: Settings = None,
    seed: Seed = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find the value of one key at which a metric crosses a target."""
    try:
        first, last = map(float, between.split(","))
    except ValueError:
        raise InputError(f"--between takes two numbers, such as 0,0.9, not '{between}'.") from None
    resolved = options.scenario_from(scenario, settings, seed)
    with options.working("Runs") as progress:
        result = mcs_sim.breaking_point(
            resolved,
            key,
            (first, last),
            metric=metric,
            at_least=at_least,
            at_most=at_most,
            policy=policy,
            seeds=seeds,
            jobs=jobs,
            scheduler=scheduler,
            time_limit=time_limit,
            metrics=options.metrics_from(metrics),
            out=out,
            force=force,
            progress=progress,
        )
    options.tell_notes(result.notes)
    if as_json:
        options.show_json(vars(result) | {"curve": options.records(result.curve)})
    else:
        options.show(result.answer + (f"\nRuns and plot: {out}" if out else ""))


def rerun(
    folder: Annotated[
        Path, typer.Argument(metavar="SWEEP_DIR", help="A folder that `sweep` wrote.")
    ],
    row: Annotated[int, typer.Option(help="The row of its results, counted from 0.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Save the run here.")],
    policy: PolicyName = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run one row of a sweep again in full, for replay."""
    with options.working("Slots") as progress:
        result = mcs_sim.rerun(folder, row, out=out, policy=policy, force=force, progress=progress)
    options.show_run(result, out, as_json)
