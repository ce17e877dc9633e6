"""The commands that make many runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mcs_sim
from mcs_sim.cli import options
from mcs_sim.cli.options import Force, Html, Json, Latex, PolicyName, ScenarioName, Seeds, output
from mcs_sim.cli.shared import Study, study_command
from mcs_sim.errors import InputError

if TYPE_CHECKING:
    from mcs_sim.record.arena_result import Arena

PolicyNames = Annotated[
    str | None, typer.Option(metavar="A,B", help="Policies, with commas between.")
]
MetricName = Annotated[
    str, typer.Option(metavar="NAME", help="The metric that has a target, such as completion_p5.")
]
AtLeast = Annotated[float | None, typer.Option(metavar="X", help="The target, as a floor.")]
AtMost = Annotated[float | None, typer.Option(metavar="X", help="The target, as a ceiling.")]


def _by_policy(rows: Any) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for row in options.records(rows):
        nested.setdefault(row.pop("policy"), {})[row.pop("metric")] = row
    return nested


@study_command()
def compare(
    study: Study,
    scenario: ScenarioName,
    policies: PolicyNames = "iparts,greedy,myopic,osm,dpcmab,gdrl",
    seeds: Seeds = 10,
    reference: Annotated[
        str | None, typer.Option(metavar="NAME", help="The policy to subtract; else the first.")
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add the welfare that no policy can exceed. Slow.")
    ] = False,
    regret: Annotated[
        bool,
        typer.Option(
            "--regret", help="Add the welfare lost to what is hidden or blurred, over time."
        ),
    ] = False,
    arena: Annotated[
        int | None,
        typer.Option(metavar="N", help="Compare in N markets, drawn at random around this one."),
    ] = None,
    html: Html = None,
    latex: Latex = None,
) -> None:
    """Compare policies on the same markets.

    Prints each metric's mean with its 95% interval, and each policy's difference from the
    reference, seed by seed. With --arena it prints where each policy loses, and --out resumes.
    """
    from mcs_sim.views.pages.api import LATEX, page_writer

    write_table = page_writer(
        latex, study.out, force=study.force, resumes=arena is not None, form=LATEX
    )
    if arena is not None:
        if reference or bound or regret:
            raise InputError("--reference, --bound and --regret are for one market. Drop --arena.")
        asked = {"markets": arena, "seeds": seeds, "html": html}
        write_table(standings := study.ask(mcs_sim.arena, scenario, policies or "", **asked))
        _show_arena(standings, study, html, latex)
        return
    result = study.ask(
        mcs_sim.compare,
        scenario,
        policies or "",
        seeds=seeds,
        reference=reference,
        bound=bound,
        regret=regret,
        html=html,
    )
    write_table(result)
    options.tell_notes(result.notes)
    if study.as_json:
        tables = {"means": _by_policy(result.means), "differences": _by_policy(result.differences)}
        lost = {} if result.regret is None else {"regret": options.records(result.regret)}
        options.show_json({"reference": result.reference, "seeds": seeds, **tables, **lost})
        return
    options.show_result(result)
    options.show(
        f"Tables and plots: {study.out}"
        if study.out
        else "Add --out DIR to save the tables and plots."
    )
    options.show_page(html)
    options.show_page(latex, "LaTeX")


def _show_arena(result: "Arena", study: Study, html: Path | None, latex: Path | None) -> None:
    from mcs_sim.views.pages.of_arena import WORST_SHOWN, worst_first

    options.tell_notes(result.notes)
    if study.as_json:
        tables = ("standings", "shares", "predictors", "markets")
        options.show_json({name: options.records(getattr(result, name)) for name in tables})
    else:
        for row in worst_first(result).query(f"place <= {WORST_SHOWN}").to_dict("records"):
            options.show(f"To repeat {row['policy']} in market {row['market']}:")
            options.show(f"  {row['command']}")
        options.show_result(result)
        options.show(
            f"Folder: {study.out}" if study.out else "Add --out DIR to keep and resume it."
        )
        options.show_page(html)
        options.show_page(latex, "LaTeX")
    if result.runs["error"].notna().any():
        raise typer.Exit(1)


@study_command()
def sweep(
    study: Study,
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A key and its values: a list such as 0,0.3, or FIRST:LAST:STEP such as "
            "0:0.5:0.1. x0.9 multiplies the scenario's value. Repeatable.",
        ),
    ] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Settings to run, with a key in each column.")
    ] = None,
    policies: PolicyNames = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="How many seeds; else sweep.seeds.")
    ] = None,
    html: Html = None,
    latex: Latex = None,
) -> None:
    """Run every combination of some settings.

    With --out, the same command resumes a sweep that was stopped. Exits with 1 if any run fails.
    """
    from mcs_sim.scenario.arguments import parse_axes
    from mcs_sim.views.pages.api import LATEX, page_writer

    write_table = page_writer(latex, study.out, force=study.force, resumes=True, form=LATEX)
    axes = parse_axes(vary) if vary else None
    result = study.ask(
        mcs_sim.sweep, scenario, axes, points=points, policies=policies, seeds=seeds, html=html
    )
    # Like the page, the table has all of the folder's points.
    write_table(mcs_sim.open_sweep(study.out) if latex and study.out else result)
    options.tell_notes(result.notes)
    failed = len(result.failures)
    if study.as_json:
        counts = {"runs": len(result.results), "failed": failed}
        options.show_json({**counts, "intervals": options.records(result.intervals)})
    else:
        options.show_result(result)
        options.show(
            f"Sweep folder: {study.out}"
            if study.out
            else "Not saved. Add --out DIR to keep and resume it."
        )
        options.show_page(html if failed < len(result.results) else None)
        options.show_page(latex, "LaTeX")
    if failed:
        first = result.failures["error"].iloc[0]
        options.tell(
            f"{failed:,} of {len(result.results):,} runs failed. The first: {first}", "red"
        )
        raise typer.Exit(1)


@study_command()
def breaking_point(
    study: Study,
    scenario: ScenarioName,
    key: Annotated[
        str, typer.Option("--key", metavar="KEY", help="The scenario key to search over.")
    ],
    between: Annotated[
        str, typer.Option(metavar="LOW,HIGH", help="The range to search, such as 0,0.9 or x0.5,x1.")
    ],
    metric: MetricName = "completion",
    at_least: AtLeast = None,
    at_most: AtMost = None,
    policy: PolicyName = None,
    seeds: Seeds = 10,
    html: Html = None,
) -> None:
    """Find the value of a key at which a metric crosses a target."""
    from mcs_sim.scenario.arguments import parse_between
    from mcs_sim.views.pages.api import page_writer

    write_page = page_writer(html, study.out, force=study.force)
    result = study.ask(
        mcs_sim.breaking_point,
        scenario,
        key,
        parse_between(between),
        metric=metric,
        at_least=at_least,
        at_most=at_most,
        policy=policy,
        seeds=seeds,
    )
    write_page(result)
    options.tell_notes(result.notes)
    if study.as_json:
        options.show_json(vars(result) | {"curve": options.records(result.curve)})
    else:
        options.show_result(result)
        if study.out:
            options.show(f"Runs and plot: {study.out}")
        options.show_page(html)


def rerun(
    folder: Annotated[
        Path, typer.Argument(metavar="SWEEP_DIR", help="A folder that `sweep` wrote.")
    ],
    row: Annotated[int, typer.Option(metavar="N", help="The row of its results, counted from 0.")],
    out: Annotated[Path, output("DIR", "Save the run here.")],
    policy: PolicyName = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run one row of a sweep again in full, for replay."""
    with options.working("Slots") as progress:
        result = mcs_sim.rerun(folder, row, out=out, policy=policy, force=force, progress=progress)
    options.show_run(result, out, as_json)
